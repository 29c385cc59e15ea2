"""
Each group's mean error as a normal score, and draws of those scores under the null.

There are three ways, which share one interface: `Bernoulli`, `SignFlips` and `Multipliers`.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from rexp._typing import Floats, Ints
from rexp.errors.groups import Groups
from rexp.resampling.designs import Design

_TINY = 1e-300
#: Chances are kept this far from 0 and 1, so that an impossible event has a finite score.
SURE = 1e-12
#: In an interval, the floor counts as so many degrees of freedom.
_PRIOR_DF = 20


class Means(NamedTuple):
    """
    The groups' mean errors, with two standard errors each. Both must find a mean to be far out.

    ``std_error`` is the group's own, with ``df`` degrees of freedom. ``floor`` is the null's.
    """

    estimates: Floats
    std_error: Floats
    df: Floats
    floor: Floats
    #: The least and the greatest mean that the null allows for each group.
    leeway: Floats = np.zeros((2, 1))
    #: The degrees of freedom of the rows' own variance, if ``std_error`` also has a known part.
    df_of_rows: Floats | None = None

    @property
    def excess(self) -> Floats:
        """How far each mean lies beyond what the null allows."""
        return np.asarray(self.estimates - self.estimates.clip(*self.leeway))

    def scores(self) -> Floats:
        """Return how many standard deviations of a normal each mean lies from zero."""
        sizes = np.abs(self.excess)
        ratios = np.minimum(sizes / np.maximum(self.std_error, 1e-12 * sizes + _TINY), 1e12)
        tails = np.maximum(stdtr(self.df, -ratios), _TINY)
        own = np.where(np.isinf(self.df), ratios, np.where(ratios < 1e11, -ndtri(tails), ratios))
        return np.minimum(own, sizes / np.maximum(self.floor, 1e-12 * sizes + _TINY))

    def widened(self, variance: Floats) -> "Means":
        """Return the means with more variance of their own."""
        return self._replace(std_error=np.sqrt(self.std_error**2 + variance))

    def margins(self, scores: Floats | float) -> Floats:
        """Return how far from zero each mean must lie to have such a score."""
        student = np.where(np.isinf(self.df), scores, -stdtrit(self.df, ndtr(-scores)))
        return np.maximum(student * self.std_error, scores * self.floor)

    def moderated_margins(self) -> Floats:
        """Return those of 95% intervals by Smyth's (2004) moderated t, which mixes in the floor."""
        own = 1 / (1 + _PRIOR_DF / (self.df if self.df_of_rows is None else self.df_of_rows))
        variance = own * self.std_error**2 + (1 - own) * self.floor**2
        return np.asarray(stdtrit(self.df + _PRIOR_DF, 0.975) * np.sqrt(variance))


class Rates(NamedTuple):
    """The groups' mean ``chances``, and the number of tosses of a coin that vary as much."""

    chances: Floats
    tosses: Floats

    @classmethod
    def of(cls, groups: Groups, chances: Floats, variance: Floats) -> "Rates":
        means = np.where(groups.is_slope, 0.5, groups.means(chances)).clip(SURE, 1 - SURE)
        return cls(means, means * (1 - means) / np.maximum(variance, _TINY))

    def scores(self, rates: Floats, truth: Floats) -> Floats:
        """
        Return the root of the binomial likelihood ratio, which is near normal for rare events.
        """
        rates = rates.clip(0, 1)
        divergence = sum(
            seen * np.log((seen + _TINY) / (true + _TINY))  # several times as quick as rel_entr
            for seen, true in ((rates, truth), (1 - rates, 1 - truth))
        )
        return np.sqrt(2 * self.tosses * np.maximum(divergence, 0))

    def bounds(self, errors: Floats, scores: Floats) -> Floats:
        """Return the mean errors that lie these ``scores`` below and above two lines of others."""
        rates = (self.chances + errors).clip(0, 1)
        inner, outer = rates, np.zeros_like(rates) + np.array([[0], [1]])
        for _ in range(50):
            middle = (inner + outer) / 2
            is_far = self.scores(rates, middle) > scores
            inner, outer = np.where(is_far, inner, middle), np.where(is_far, middle, outer)
        return np.asarray(outer - self.chances)


class Bernoulli:
    """
    Independent events with weights of one, whose whole law the null gives. The test is then exact.
    """

    def __init__(self, groups: Groups, errors: Floats, chances: Floats) -> None:
        spreads = np.sqrt(np.maximum(chances * (1 - chances), SURE))
        variance = groups.variance(spreads)
        self.groups, self.rates = groups, Rates.of(groups, chances, variance)
        self.size, sizes = len(errors), np.bincount(groups.cells)
        # Sorted by cell, and in the units of a random integer.
        self._thresholds = (chances[np.argsort(groups.cells, kind="stable")] * (2**32 - 1)).astype(
            np.uint32
        )
        self._starts, self._expected = np.cumsum(sizes) - sizes, groups.totals(chances)
        std_error = np.sqrt(variance)
        self.means = Means(
            groups.means(errors), std_error, np.full(len(variance), np.inf), std_error
        )

    def scores(self, means: Means) -> Floats:
        return self._scores(means.excess)

    def __call__(self, rng: np.random.Generator, n_draws: int) -> Floats:
        bits = rng.bit_generator.random_raw((self.size * n_draws + 1) // 2)
        luck = bits.view(np.uint32)[: self.size * n_draws].reshape(n_draws, self.size)
        counts = np.add.reduceat(luck < self._thresholds, self._starts, 1, np.uint32)
        totals = (counts - self._expected).T
        return self._scores((self.groups.matrix @ totals).T)

    def _scores(self, errors: Floats) -> Floats:
        of_rates = self.rates.scores(self.rates.chances + errors, self.rates.chances)
        return np.where(self.groups.is_slope, np.abs(errors) / self.means.floor, of_rates)


class SignFlips:
    """Independent rows or clusters, each of whose errors change their sign together."""

    def __init__(
        self,
        groups: Groups,
        errors: Floats,
        units: Ints | None,
        floor: Floats,
        other: Design | None,
    ) -> None:
        """``other`` is a design that crosses these units, and adds what its rows share."""
        self.groups, self._sums = groups, groups.by_cell(errors, units).T
        variance = groups.variance(errors, units)
        self.size, self._std_error = self._sums.shape[1], np.sqrt(variance) + _TINY
        if other:
            shared = Multipliers(groups, errors, other, floor).means.std_error ** 2
            variance = variance + np.maximum(shared - groups.variance(errors), 0)
        self.means = Means(
            groups.means(errors), np.sqrt(variance), np.full(len(floor), np.inf), np.sqrt(floor)
        )
        # Errors that sum to zero in each unit, as those of a question's answers do, say nothing.
        self._std_error[self._std_error < 1e-9 * self.means.floor] = np.inf

    scores = staticmethod(Means.scores)

    def __call__(self, rng: np.random.Generator, n_draws: int) -> Floats:
        signs = 2.0 * rng.integers(2, size=(self.size, n_draws), dtype=bool) - 1
        return np.asarray(np.abs(self.groups.matrix @ (self._sums @ signs)).T / self._std_error)


class Multipliers:
    """
    Any design: Student's t-ratios, and normal draws with their correlations.

    ``common`` is the standard deviation of an error that all the rows of each cell share.
    ``corrections`` multiply the groups' variances.
    """

    def __init__(
        self,
        groups: Groups,
        errors: Floats,
        design: Design,
        floor: Floats,
        common: Floats | None = None,
        corrections: Floats | float = 1.0,
    ) -> None:
        self.groups, self.design, self.size = groups, design, design.n_units
        matrix, means = groups.matrix, groups.means(errors)
        # Each group's errors are centred on its own mean, or on its own line.
        products = matrix * matrix
        fitted = sparse.diags_array(means / (products @ groups.mass)) @ products
        rows = groups.by_cell(errors) @ matrix.T - groups.by_cell(np.ones(len(errors))) @ fitted.T
        squares = [groups.squares(part) for part in design.component_sums(rows)]
        sampling = design.error_from_squares(squares, groups.squares(rows))
        self._sums, variance = design.by_unit(rows).T, sampling.variance * corrections
        self._scale = np.sqrt(variance / np.maximum(design.variance_of_draws(squares), _TINY))
        self._common = groups.mass * (0 if common is None else common)
        shared = groups.squares(sparse.diags_array(self._common) @ matrix.T)
        self._lacking = np.sqrt(np.maximum(floor - variance, 0))
        sizes = groups.effective_size(next(iter(design.groupings), None))
        of_rows = np.minimum(sampling.df, sizes - 1).clip(1)
        # Satterthwaite's rule
        df = of_rows * np.clip((variance + shared) / (variance + _TINY), 1, 1e6) ** 2
        variance[variance < 1e-18 * floor] = 0
        #: One person, or a few with one error, show no variance, and skewed errors have far longer
        #: tails than the floor allows for. A test gives such a group this variance, around zero.
        self.unseen = (variance == 0) * means**2 / sizes
        self.means = Means(
            groups.net(means),
            np.sqrt(variance + shared),
            df,
            np.sqrt(floor + shared),
            df_of_rows=of_rows,
        )

    scores = staticmethod(Means.scores)

    def __call__(self, rng: np.random.Generator, n_draws: int) -> Floats:
        groups = self.groups
        draws = groups.net((self._sums @ self.design.multipliers(rng, n_draws)).T) * self._scale
        draws += self._lacking * rng.standard_normal(draws.shape)
        common = self._common * rng.standard_normal((n_draws, len(self._common)))
        draws += groups.net((groups.matrix @ common.T).T)
        return np.asarray(
            np.abs(draws) / np.maximum(np.maximum(self.means.std_error, self.means.floor), _TINY)
        )


def floors(groups: Groups, spreads: Floats, units: Ints | None, correlation: float) -> Floats:
    """Return the variances of means whose rows have these spreads, and are alike within units."""
    alone = groups.variance(spreads)
    if units is None or not correlation:
        return alone
    return (1 - correlation) * alone + correlation * groups.variance(spreads, units)
