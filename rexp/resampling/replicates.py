"""The design of a survey that publishes replicate weights."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from rexp._typing import Floats, Ints
from rexp.resampling.designs import Counts, Design, membership
from rexp.samples.units import Replicates

#: Draws move each weight by this share of its standard deviation, so that it stays positive. The
#: departures of an estimate are scaled back up.
DAMPING = 0.25
#: A tail rests on some of the primary units, and is given this share of the degrees of freedom.
_IN_A_TAIL = 0.5
#: Rows to work on at a time, so that they stay in the processor's cache.
_AT_ONCE = 2048


class Replicated(Design):
    """
    To first order, a replicate with weights wᵣ moves a sum of influence z by Σ z·(wᵣ/w − 1).

    The variance is the scale times the sum of the squares of those moves, and a draw mixes the
    replicates with normal multipliers. The units are the sample itself, whose count is always one,
    and then the replicates.
    """

    needs_scale = True
    damping = DAMPING

    def __init__(self, n_rows: int, units: Replicates) -> None:
        super().__init__(n_rows, units)
        self.changes, self.places = units.changes, units.codes
        self.root = math.sqrt(units.scale)
        self.n_replicates = len(self.changes)
        self.n_units, self.df = self.n_replicates + 1, self.n_replicates - 1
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
        mixed = (self.root * counts[1:].T).astype(np.float32) @ self.changes
        return np.maximum(counts[0, :, None] + mixed[:, self.places], 1e-6)

    def component_sums(self, rows: Any) -> list[Any]:
        return [self._moves(rows)]

    def variance_of_draws(self, squares: Sequence[Floats]) -> Floats:
        return DAMPING**2 * squares[0]

    def variance_df(self, squares: Sequence[Floats], independent: Floats) -> Floats:
        return np.full(independent.shape, float(self.df))

    def local_df(self, sums: Callable[[], Floats]) -> Floats:
        """Return a share of the degrees of freedom, since replicates hide the primary units."""
        return np.full(1, max(_IN_A_TAIL * self.df, 1))

    def _counts(self, rng: np.random.Generator, n_draws: int) -> Floats:
        counts = self.multipliers(rng, n_draws)
        counts[0] = 1
        return counts

    def _moves(self, rows: Any) -> Floats:
        """Return replicates × columns: how each replicate moves each column's sum, times √scale."""
        if rows is self._last[0]:  # the adaptive test asks twice: for its variances and its draws
            return self._last[1]
        size = self.changes.shape[1]
        placed = membership(self.places, size).tocsr() @ rows
        moves = np.zeros((rows.shape[1], len(self.changes)))
        for start in range(0, size if rows.shape[1] else 0, _AT_ONCE):
            piece = slice(start, start + _AT_ONCE)
            moves += placed[piece].T @ self.changes[:, piece].T.astype(float, order="C")
        moves *= self.root
        if sparse.issparse(rows):
            self._last = rows, moves.T
        return moves.T
