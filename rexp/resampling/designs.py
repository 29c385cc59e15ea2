"""How the rows were sampled, and so how to draw them again and how their sums vary."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr, stdtrit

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
#: About the 5% critical value of the largest t-ratio in one cube.
USUAL_CRITICAL = 2.4
#: From this many degrees of freedom, Student's tails are within 1% of normal ones.
_LEAST_DF, _NEARLY_NORMAL_DF = 2, 200
#: A tail rests on some of the primary units, and is given this share of the degrees of freedom.
IN_A_TAIL = 0.5
#: With more primary units than this, even a tail rests on enough of them.
_MANY_UNITS = 2000


class SamplingError(NamedTuple):
    """
    The ``variance`` of each of some sums, and that variance's degrees of freedom.

    A draw's departure from the estimate, times ``scale``, has that variance. Times
    ``student_scale``, it also has the longer tails of Student's distribution.
    """

    variance: Floats
    df: Floats
    scale: Floats
    student_scale: Floats


class Design:
    """
    Independent units: clusters, or else the rows themselves.

    A design gives both the bootstrap's draws and the variance of any sum over rows. That variance
    combines one or more components, such as the variances by person and by wave. For each,
    `component_sums` adds up the rows, and the caller squares those sums. The resulting ``squares``
    may be sums of squares of columns, or whole cross-product matrices.

    ``shares`` are the rows' weights in their sample's mean, if they differ.
    """

    #: Whether the draws already have the long tails that few degrees of freedom call for.
    student_draws = False
    #: Whether the draws lack the design's variance, so that even the published rule scales them.
    needs_scale = False
    #: The share of their full size to which the draws' departures are cut.
    damping = 1.0
    #: The number of components of a variance.
    n_components = 1
    #: The number of replicate weights, each of which moves every row.
    n_replicates = 0
    #: The number of stacked imputations.
    n_imputations = 0

    def __init__(self, n_rows: int, units: Units | None, shares: Floats | None = None) -> None:
        self.n_rows, self.codes, self.shares = n_rows, units.codes if units else None, shares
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

    @property
    def groupings(self) -> list[Ints]:
        """Each row's cluster, under every clustering whose variance is near one of the design's."""
        return [] if self.codes is None else [self.codes]

    @property
    def correction(self) -> float:
        """The factor by which the variance allows for an estimated mean."""
        return self.n_units / (self.n_units - 1)

    @cached_property
    def summing_matrices(self) -> list[sparse.csr_array]:
        """The matrices that take the units' sums to those of each component of the variance."""
        scale = math.sqrt(self.correction)
        return [sparse.eye_array(self.n_units, format="csr") * scale]

    @cached_property
    def membership(self) -> sparse.csc_array:
        """The matrix of units × rows that passes each unit's count on to its rows."""
        return membership(
            self.left_out_together if self.codes is None else self.codes, self.n_units
        )

    def resampler(self, sides: Sequence[slice] = ()) -> Counts:
        """Return a function that draws counts. It redraws any that lack one of the ``sides``."""
        return self._resampler(
            [s if self.codes is None else np.unique(self.codes[s]) for s in sides]
        )

    def _resampler(self, required: Groups) -> Counts:
        return Resampler(self.n_units, required)

    def multipliers(self, rng: np.random.Generator, n_draws: int) -> Floats:
        """Return normal multipliers, as units × draws, that give sums the design's variance."""
        root = self.summing_matrices[0]
        return root.T @ rng.standard_normal((root.shape[0], n_draws))

    def by_unit(self, rows: Any) -> Any:
        """Add up a dense or sparse array of rows within units."""
        return rows if self.codes is None else self.membership @ rows

    def by_row(self, counts: Floats) -> Floats:
        """Turn the counts of units × draws into those of draws × rows."""
        return np.ascontiguousarray((counts if self.codes is None else counts[self.codes]).T)

    def component_sums(self, rows: Any) -> list[Any]:
        """Sum the rows' influence, dense or sparse, in each of the ways that the variance needs."""
        sums = self.by_unit(rows)
        return [root @ sums for root in self.summing_matrices]

    def variance(self, squares: Sequence[Floats]) -> Floats:
        """Combine the squares of the components into a variance."""
        return squares[0]

    def variance_of_draws(self, squares: Sequence[Floats]) -> Floats:
        """
        Return the variance of a sum over the draws, before any correction for Student's tails.
        """
        return self.variance(squares)

    def variance_df(self, squares: Sequence[Floats], independent: Floats) -> Floats:
        """
        Return the degrees of freedom of each variance, which few large clusters make small.

        As Imbens and Kolesár do, this takes a cluster's variance to be that of independent rows
        plus a common part, of the size that the excess over the ``independent`` variance shows.
        """
        if self.codes is None:
            return np.full(independent.shape, np.inf)
        shares = np.ones(self.n_rows) if self.shares is None else self.shares
        own, common = np.bincount(self.codes, shares**2), np.bincount(self.codes, shares) ** 2
        own, common = own / own.sum(), common / common.sum()
        alone = np.minimum(independent / np.maximum(squares[0], 1e-300), 1)
        together = 1 - alone
        overlap = alone**2 * (own @ own) + 2 * alone * together * (own @ common)
        effective = 1 / (overlap + together**2 * (common @ common))
        few = np.clip(effective * (1 - 1 / self.n_units), 1, self.df)
        return np.where(effective < _NEARLY_NORMAL_DF, few, self.df)

    def error_from_squares(self, squares: Sequence[Floats], independent: Floats) -> SamplingError:
        """Return the sampling error of sums, given their variance if rows were ``independent``."""
        variance = np.maximum(self.variance(squares), 0)
        of_draws = np.maximum(self.variance_of_draws(squares), 0)
        scale = np.sqrt((variance + 1e-300) / (of_draws + 1e-300))
        df = self.variance_df(squares, independent)
        student_scale = scale if self.student_draws else scale * student_factor(df)
        return SamplingError(variance, df, scale, student_scale)

    def sampling_error(self, influence: Floats) -> SamplingError:
        """Return the sampling error of the column sums of the rows' ``influence``."""
        own, *squares = (
            np.einsum("um,um->m", a, a) for a in (influence, *self.component_sums(influence))
        )
        return self.error_from_squares(squares, own)

    def local_df(self, sums: Callable[[], Floats]) -> Floats:
        """Return the degrees of freedom of sums, given as units × sums, that rest on few units."""
        return np.full(1, np.inf)

    def covariance(self, influence: Floats) -> Floats:
        """
        Return the covariance of the column sums of ``influence``, which are zero in the sample.
        """
        if self.independent_rows:
            return influence.T @ influence * (self.n_rows / (self.n_rows - 1))
        return self.joint_variance([part.T @ part for part in self.component_sums(influence)])

    def joint_variance(self, squares: Sequence[Floats]) -> Floats:
        """Combine the components' cross-product matrices into a covariance matrix."""
        return self.variance(squares)


class Stratified(Design):
    """Rao and Wu's bootstrap: of a stratum's n units draw n − 1, and weight them by n/(n − 1)."""

    n_components = 2

    def __init__(self, n_rows: int, units: Units) -> None:
        super().__init__(n_rows, units)
        assert units.strata is not None
        self.strata, self.sizes = units.strata, np.bincount(units.strata)
        self.factors = (self.sizes / (self.sizes - 1))[self.strata]
        # Strata in which no unit has a row carry no information.
        self.df = int((self.sizes - 1)[np.unique(self.strata[units.codes])].sum())

    @cached_property
    def summing_matrices(self) -> list[sparse.csr_array]:
        weights = 1 / np.sqrt(self.sizes - 1)[self.strata]
        totals = sparse.csr_array((weights, (self.strata, np.arange(self.n_units))))
        return [sparse.diags_array(np.sqrt(self.factors), format="csr"), totals]

    def variance(self, squares: Sequence[Floats]) -> Floats:
        """Return the squares of the units' sums, less those of their strata's means."""
        return squares[0] - squares[1]

    def variance_df(self, squares: Sequence[Floats], independent: Floats) -> Floats:
        return np.full(independent.shape, float(self.df))

    def local_df(self, sums: Callable[[], Floats]) -> Floats:
        """
        Apply Satterthwaite's rule to the strata, less half of its bias from squaring estimates.
        """
        if self.n_units > _MANY_UNITS:
            return np.full(1, np.inf)
        totals, own = membership(self.strata, len(self.sizes)), sums()
        spare = (self.sizes - 1)[:, None]
        variances = ((spare + 1) * (totals @ own**2) - (totals @ own) ** 2) / spare
        noise = (variances**2 / (spare + 1)).sum(axis=0) + 1e-300
        return np.maximum(variances.sum(axis=0) ** 2 / noise - 1, _LEAST_DF)

    def _resampler(self, required: Groups) -> Counts:
        return partial(_with_every_group, required, self._counts)

    def multipliers(self, rng: np.random.Generator, n_draws: int) -> Floats:
        normals, totals = rng.standard_normal((self.n_units, n_draws)), self.summing_matrices[1]
        means = (totals.T @ (totals @ normals)) / self.factors[:, None]
        return (normals - means) * np.sqrt(self.factors)[:, None]

    def _counts(self, rng: np.random.Generator, n_draws: int) -> Floats:
        # The units of a stratum are numbered in a row.
        first_units = np.repeat(self.sizes.cumsum() - self.sizes, self.sizes - 1)[:, None]
        sizes = np.repeat(self.sizes, self.sizes - 1)[:, None]
        picks = first_units + (rng.random((len(sizes), n_draws)) * sizes).astype(np.intp)
        cells = picks * n_draws + np.arange(n_draws)
        counts = np.bincount(cells.ravel(), minlength=self.n_units * n_draws)
        return counts.reshape(-1, n_draws) * self.factors[:, None]


class MovingBlocks(Design):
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
        self.taper = taper(self.length) / taper(self.length).sum()
        # One block fewer than fit the series makes up for measuring it from its own mean.
        self.n_blocks = self.n_units / effective_length(self.length) - 1
        self.df = degrees_of_freedom(self.n_units, self.length)

    def variance_df(self, squares: Sequence[Floats], independent: Floats) -> Floats:
        return np.full(independent.shape, self.df)

    @property
    def left_out_together(self) -> Ints:
        return super().left_out_together * round(self.n_blocks + 1) // self.n_units

    @cached_property
    def summing_matrices(self) -> list[sparse.csr_array]:
        size, length = self.n_units, self.length
        count = min(size, max(_ALL_STARTS, _OVERLAP * size) // length)
        kind: Any = np.int32 if max(count * length, 2 * size) < 2**31 else np.int64
        firsts = (np.arange(count) * size // count).astype(kind)
        periods = (firsts[:, None] + np.arange(length, dtype=kind)).ravel() % size
        weights = np.tile(self.taper * (size / math.sqrt(count * self.n_blocks)), count)
        starts = np.arange(count + 1, dtype=kind) * length
        return [sparse.csr_array((weights, periods, starts), shape=(count, size))]

    def _resampler(self, required: Groups) -> Counts:
        return partial(_with_every_group, required, self._counts)

    def _counts(self, rng: np.random.Generator, n_draws: int) -> Floats:
        blocks = np.maximum(np.rint(self.n_blocks * rng.chisquare(self.df, n_draws) / self.df), 1)
        return self.in_blocks(rng, blocks)

    def in_blocks(self, rng: np.random.Generator, blocks: Floats) -> Floats:
        """Draw the periods' counts, given the number of blocks in each draw."""
        windows, n_draws = self.summing_matrices[0], len(blocks)
        size = windows.shape[0]
        edges = np.append(0, np.cumsum(blocks.astype(np.intp)))
        heights = np.repeat(math.sqrt(size * self.n_blocks) / blocks, np.diff(edges))
        picks = heights, rng.integers(size, size=edges[-1]), edges
        drawn = sparse.csr_array(picks, shape=(n_draws, size)) @ windows
        return np.ascontiguousarray(drawn.toarray().T)


def membership(codes: Ints, size: int) -> sparse.csc_array:
    """Return the matrix that adds up rows within groups."""
    entries = np.ones(len(codes)), codes, np.arange(len(codes) + 1)
    return sparse.csc_array(entries, shape=(size, len(codes)))


def dense(matrix: Any) -> Floats:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


def _with_every_group(
    required: Groups, draw: Counts, rng: np.random.Generator, n_draws: int
) -> Floats:
    """Draw counts, and draw again those that lack one of the ``required`` groups of units."""
    counts = draw(rng, n_draws)
    again = np.zeros(n_draws, bool)
    for group in required:
        again |= ~counts[group].any(axis=0)
    if again.any():
        counts[:, again] = _with_every_group(required, draw, rng, int(again.sum()))
    return counts


def symmetric_root(covariance: Floats) -> Floats:
    """Return the symmetric square root, which is the same whatever signs the solver picks."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), 0))
    safe = np.where(scale > 0, scale, 1)
    eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(safe, safe))
    return scale[:, None] * ((vectors * np.sqrt(np.maximum(eigenvalues, 0))) @ vectors.T)


def student_factor(df: Any, ratio: float = USUAL_CRITICAL) -> Floats:
    """Return Student's quantile over the normal one, at the level where the latter is ``ratio``."""
    distinct, which = np.unique(df, return_inverse=True)
    factors = np.where(np.isinf(distinct), 1, stdtrit(distinct, ndtr(ratio)) / ratio)
    return factors[which].reshape(np.shape(df))
