"""How the rows were sampled, and so how to draw them again and how their sums vary."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rexp._typing import Floats, Ints
from rexp.resampling.blocks import degrees_of_freedom, effective_length, taper
from rexp.resampling.counts import Resampler
from rexp.samples.units import Units

#: Takes a generator and a number of draws, and returns counts as units × draws.
Counts = Callable[[np.random.Generator, int], Floats]
Groups = Sequence[slice | Ints]
#: Blocks start at every period while they hold this many numbers in all. Longer ones start far
#: enough apart that this many overlap, which gives the same variance in memory linear in the rows.
_ALL_STARTS, _OVERLAP = 100_000, 32


class Root(NamedTuple):
    """A term ``sign``·‖matrix·z‖² of a variance, where z holds the units' sums."""

    sign: int
    matrix: sparse.csr_array


class Design:
    """Independent units: clusters, or else the rows themselves."""

    #: Whether the draws already have the long tails that few degrees of freedom call for.
    student_draws = False

    def __init__(self, n_rows: int, units: Units | None) -> None:
        self.n_rows, self.codes = n_rows, units.codes if units else None
        self.n_units = units.size if units else n_rows
        #: The degrees of freedom of a variance.
        self.df: float = self.n_units - 1

    @property
    def independent_rows(self) -> bool:
        return self.codes is None

    @property
    def left_out_together(self) -> Ints:
        """Each row's group in a jackknife."""
        return np.arange(self.n_rows) if self.codes is None else self.codes

    @cached_property
    def roots(self) -> list[Root]:
        scale = math.sqrt(self.n_units / (self.n_units - 1))
        return [Root(1, sparse.eye_array(self.n_units, format="csr") * scale)]

    def resampler(self, sides: Sequence[slice] = ()) -> Counts:
        """A draw that holds no row of one of the ``sides`` is made again."""
        return self._resampler(
            [s if self.codes is None else np.unique(self.codes[s]) for s in sides]
        )

    def _resampler(self, required: Groups) -> Counts:
        return Resampler(self.n_units, required)

    def multipliers(self, rng: np.random.Generator, n_draws: int) -> Floats:
        """Units × draws of normals, which give a sum over units the design's variance."""
        root = self.roots[0].matrix
        return root.T @ rng.standard_normal((root.shape[0], n_draws))

    def by_unit(self, rows: Any) -> Any:
        """Add up a dense or sparse array of rows within units."""
        return rows if self.codes is None else self._membership @ rows

    def by_row(self, counts: Floats) -> Floats:
        """From units × draws to draws × rows."""
        return np.ascontiguousarray((counts if self.codes is None else counts[self.codes]).T)

    def covariance(self, influence: Floats) -> Floats:
        """The covariance of the column sums of ``influence``, which are zero in the sample."""
        if self.independent_rows:
            return influence.T @ influence * (self.n_rows / (self.n_rows - 1))
        sums = self.by_unit(influence)
        terms = ((root.sign, root.matrix @ sums) for root in self.roots)
        return np.asarray(sum(sign * (part.T @ part) for sign, part in terms))

    @cached_property
    def _membership(self) -> sparse.csc_array:
        entries = np.ones(self.n_rows), self.codes, np.arange(self.n_rows + 1)
        return sparse.csc_array(entries, shape=(self.n_units, self.n_rows))


class Stratified(Design):
    """Rao and Wu's bootstrap: of a stratum's n units draw n − 1, and weight them by n/(n − 1)."""

    def __init__(self, n_rows: int, units: Units) -> None:
        super().__init__(n_rows, units)
        assert units.strata is not None
        self.strata, self.sizes = units.strata, np.bincount(units.strata)
        self.factors = (self.sizes / (self.sizes - 1))[self.strata]
        # Strata in which no unit has a row carry no information.
        self.df = int((self.sizes - 1)[np.unique(self.strata[units.codes])].sum())

    @cached_property
    def roots(self) -> list[Root]:
        """The squares of the units' sums, less those of their strata's means."""
        weights = 1 / np.sqrt(self.sizes - 1)[self.strata]
        totals = sparse.csr_array((weights, (self.strata, np.arange(self.n_units))))
        return [Root(1, sparse.diags_array(np.sqrt(self.factors), format="csr")), Root(-1, totals)]

    def _resampler(self, required: Groups) -> Counts:
        return partial(_holding, required, self._counts)

    def multipliers(self, rng: np.random.Generator, n_draws: int) -> Floats:
        normals, totals = rng.standard_normal((self.n_units, n_draws)), self.roots[1].matrix
        means = (totals.T @ (totals @ normals)) / self.factors[:, None]
        return (normals - means) * np.sqrt(self.factors)[:, None]

    def _counts(self, rng: np.random.Generator, n_draws: int) -> Floats:
        # The units of a stratum are numbered in a row.
        starts, sizes = (
            np.repeat(a, self.sizes - 1)[:, None]
            for a in (self.sizes.cumsum() - self.sizes, self.sizes)
        )
        picks = starts + (rng.random((len(sizes), n_draws)) * sizes).astype(np.intp)
        counts = np.bincount(
            (picks * n_draws + np.arange(n_draws)).ravel(), None, self.n_units * n_draws
        )
        return counts.reshape(-1, n_draws) * self.factors[:, None]


class Serial(Design):
    """
    Periods, drawn in tapered blocks that start anywhere and wrap around the end.

    The variance is that of those draws. Each draw takes a random number of blocks, chi-squared
    around the right one, which gives a sum Student's tails for the noise in that variance.
    """

    student_draws = True

    def __init__(self, n_rows: int, units: Units) -> None:
        super().__init__(n_rows, units)
        assert units.block_length is not None
        self.length = units.block_length
        self.shares = taper(self.length) / taper(self.length).sum()
        # One block fewer than fit the series makes up for measuring it from its own mean.
        self.n_blocks = self.n_units / effective_length(self.length) - 1
        self.df = degrees_of_freedom(self.n_units, self.length)

    @property
    def left_out_together(self) -> Ints:
        return super().left_out_together * round(self.n_blocks + 1) // self.n_units

    @cached_property
    def roots(self) -> list[Root]:
        size, length = self.n_units, self.length
        count = min(size, max(_ALL_STARTS, _OVERLAP * size) // length)
        periods = (np.arange(count)[:, None] * size // count + np.arange(length)).ravel() % size
        weights = np.tile(self.shares * (size / math.sqrt(count * self.n_blocks)), count)
        starts = np.arange(count + 1) * length
        return [Root(1, sparse.csr_array((weights, periods, starts), shape=(count, size)))]

    def _resampler(self, required: Groups) -> Counts:
        return partial(_holding, required, self._counts)

    def _counts(self, rng: np.random.Generator, n_draws: int) -> Floats:
        windows = self.roots[0].matrix
        size = windows.shape[0]
        blocks = np.maximum(np.rint(self.n_blocks * rng.chisquare(self.df, n_draws) / self.df), 1)
        edges = np.append(0, np.cumsum(blocks.astype(np.intp)))
        heights = np.repeat(math.sqrt(size * self.n_blocks) / blocks, np.diff(edges))
        picks = heights, rng.integers(size, size=edges[-1]), edges
        drawn = sparse.csr_array(picks, shape=(n_draws, size)) @ windows
        return np.ascontiguousarray(drawn.toarray().T)


def design_of(units: Units | None, n_rows: int) -> Design:
    if units is None or units.are_clusters:
        return Design(n_rows, units)
    return Serial(n_rows, units) if units.calendar else Stratified(n_rows, units)


def _holding(required: Groups, draw: Counts, rng: np.random.Generator, n_draws: int) -> Floats:
    counts = draw(rng, n_draws)
    again = np.zeros(n_draws, bool)
    for group in required:
        again |= ~counts[group].any(axis=0)
    if again.any():
        counts[:, again] = _holding(required, draw, rng, int(again.sum()))
    return counts


def symmetric_root(covariance: Floats) -> Floats:
    """Unlike other roots, this does not depend on the signs that the solver gives its vectors."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), 0))
    safe = np.where(scale > 0, scale, 1)
    eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(safe, safe))
    return scale[:, None] * ((vectors * np.sqrt(np.maximum(eigenvalues, 0))) @ vectors.T)
