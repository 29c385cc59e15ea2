"""The design of a survey that publishes replicate weights."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rexp._typing import Floats, Ints
from rexp.resampling.designs import IN_A_TAIL, Counts, Design, membership
from rexp.samples.units import Replicates

#: Draws move each weight by this share of its standard deviation, so that it stays positive. The
#: departures of an estimate are scaled back up.
DAMPING = 0.25
#: Rows to work on at a time, so that they stay in the processor's cache.
_AT_ONCE = 2048
_NO_WEIGHT = 1e-4


class Replicated(Design):
    """
    A replicate with weights wᵣ moves a sum of influence z by Σ z·(wᵣ/w − 1).

    Each sample's wᵣ are first rescaled to the total of its w, which makes that exact for a mean.
    The variance is the scaled sum of the squares of those moves, and a draw mixes the replicates
    with normal multipliers. The units are the sample itself, whose count is always one, and then
    the replicates.
    """

    needs_scale = True
    damping = DAMPING

    def __init__(
        self, n_rows: int, units: Replicates, shares: Floats | None, sides: Sequence[slice]
    ) -> None:
        super().__init__(n_rows, units)
        weights, root = np.ones(n_rows) if shares is None else shares, np.sqrt(units.scales)
        self.sides = [_Side.of(units, root, weights, rows) for rows in sides or [slice(0, n_rows)]]
        self.n_replicates = len(units.changes)
        self.n_units, self.df = self.n_replicates + 1, units.df
        self._last: tuple[Any, Floats] = None, np.empty(0)

    @property
    def correction(self) -> float:
        return 1.0

    @property
    def left_out_together(self) -> Ints:
        return np.arange(self.n_rows)

    @property
    def groupings(self) -> list[Ints]:
        return []

    def resampler(self, sides: Sequence[slice] = ()) -> Counts:
        return self._counts

    def multipliers(self, rng: np.random.Generator, n_draws: int) -> Floats:
        normals = DAMPING * rng.standard_normal((self.n_units - 1, n_draws))
        return np.vstack([np.zeros(n_draws), normals])

    def by_unit(self, rows: Any) -> Any:
        return np.vstack([rows.sum(axis=0), self._moves(rows)])

    def by_row(self, counts: Floats) -> Floats:
        mixed = np.hstack([side.mixed(counts[1:].T) for side in self.sides])
        return np.maximum(counts[0, :, None] + mixed, 1e-6)

    def component_sums(self, rows: Any) -> list[Any]:
        return [self._moves(rows)]

    def variance_of_draws(self, squares: Sequence[Floats]) -> Floats:
        return DAMPING**2 * squares[0]

    def variance_df(self, squares: Sequence[Floats], independent: Floats) -> Floats:
        return np.full(independent.shape, float(self.df))

    def local_df(self, sums: Callable[[], Floats]) -> Floats:
        """Return a share of the degrees of freedom, since replicates hide the primary units."""
        return np.full(1, max(IN_A_TAIL * self.df, 1))

    def _counts(self, rng: np.random.Generator, n_draws: int) -> Floats:
        counts = self.multipliers(rng, n_draws)
        counts[0] = 1
        return counts

    def _moves(self, rows: Any) -> Floats:
        """Return replicates × columns: how each replicate moves each column's sum, times √scale."""
        if rows is self._last[0]:  # the adaptive test asks twice: for its variances and its draws
            return self._last[1]
        moves = np.zeros((self.n_replicates, rows.shape[1]))
        for side in self.sides:
            moves += side.moves(rows[side.rows])
        if sparse.issparse(rows):
            self._last = rows, moves
        return moves


class _Side(NamedTuple):
    """
    One sample's ``rows``, and their ``places`` in its ``changes``.

    Each replicate raises their total weight by the share ``growth``. ``factors`` undo that, and
    hold the root of the scale.
    """

    rows: slice
    places: Ints
    changes: NDArray[np.float32]
    growth: Floats
    factors: Floats

    @classmethod
    def of(cls, units: Replicates, root: Floats, weights: Floats, rows: slice) -> "_Side":
        first = units.codes[rows].min()
        places = units.codes[rows] - first
        changes = units.changes[:, first : first + places.max() + 1]
        shares = np.bincount(places, weights[rows] / weights[rows].sum())
        growth = (changes @ shares.astype(np.float32)).astype(float)
        # A replicate that leaves out all the rows gives no estimate.
        factors = root / np.where(1 + growth > _NO_WEIGHT, 1 + growth, np.inf)
        return cls(rows, places, changes, growth, factors)

    def mixed(self, multipliers: Floats) -> Floats:
        """Return each weight's change, as draws × rows, from draws × replicates of multipliers."""
        own = multipliers * self.factors
        return (own.astype(np.float32) @ self.changes)[:, self.places] - (own @ self.growth)[
            :, None
        ]

    def moves(self, rows: Any) -> Floats:
        size = self.changes.shape[1]
        placed = membership(self.places, size).tocsr() @ rows
        moves = -np.outer(rows.sum(axis=0), self.growth)
        for start in range(0, size if rows.shape[1] else 0, _AT_ONCE):
            piece = slice(start, start + _AT_ONCE)
            moves += placed[piece].T @ self.changes[:, piece].T.astype(float, order="C")
        moves *= self.factors
        return np.asarray(moves.T)
