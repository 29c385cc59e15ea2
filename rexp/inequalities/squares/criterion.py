"""The statistic T as a weighted sum of squared violations, and its draws (QE section 3)."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from rexp._checks import Refusal, check_limit, check_memory
from rexp._typing import Bools, Floats
from rexp.adjustments.adjust import Adjuster
from rexp.inequalities.cubes import ON_SHARED_MEANS, known_tails
from rexp.inequalities.grid import MOST_POINTS, make_grid
from rexp.inequalities.interface import Curves, Method, Request, Tuning
from rexp.inequalities.squares.contrasts import (
    ClusteredSquares,
    Contrast,
    pooled_variance,
    squares_by_row,
)
from rexp.inequalities.squares.draws import Pair, RowDraws, SortedDraws
from rexp.inequalities.squares.gaussian import GaussianDraws, check_gaussian
from rexp.inequalities.squares.instruments import Instruments, instruments_of
from rexp.resampling.designs import student_factor

#: Beyond this many grid points, the limit is on their number over all cubes.
_FINE_GRID = 1000
#: About the t-ratio at which these tests reject at 5%.
_CRITICAL_RATIO = 1.8


class SumOfSquares(Method):
    """The methods that sum squared violations over cubes, and take the largest over the grid."""

    @abstractmethod
    def contrasts(self, base: RowDraws, equal_means: bool) -> tuple[Contrast, Contrast]:
        """Return the inequalities, and the gap in means."""

    @abstractmethod
    def variance(self, contrast: Contrast, pair: Pair, gap: Floats) -> Floats:
        """Return the variance of √n times the gap."""

    @abstractmethod
    def caps_errors(self, adjuster: Adjuster) -> bool:
        """
        Say whether a draw's standard error is capped at the sample's.

        A draw that repeats an outlier or a large weight has a large gap and a large error.
        Dividing the one by the other thins the tail of T*, and the test rejects too often.
        """

    def facts(self, tuning: Tuning) -> list[tuple[str, str]]:
        return [
            ("p, ε", f"{tuning.p:g}, {tuning.epsilon:g}"),
            ("b0, κ", f"{tuning.b0:g}, {tuning.kappa:g}"),
        ]

    def variables(
        self, adjusters: Sequence[Adjuster], tuning: Tuning, request: Request
    ) -> list["Criterion"]:
        design = adjusters[0].design
        if design.n_replicates:
            raise Refusal(
                f"method={self.name!r} draws whole rows or clusters, which replicate weights do "
                "not name. Use fit(method='adaptive')."
            )
        if request.gaussian:
            check_gaussian(adjusters[0])
        cubes = instruments_of(adjusters[0], request.r_max)
        grids = [make_grid(request.grid, request.spacing, adjuster) for adjuster in adjusters]
        if (points := max(map(len, grids))) > _FINE_GRID:
            fix = "Use fewer grid points; 30 to 100 are usual."
            check_limit(points * len(cubes.weights), MOST_POINTS, "inequalities", fix)
        check_memory(
            50 * max(cubes.membership.shape) * (max(map(len, grids)) + 1) * len(grids),
            f"{len(cubes.weights):,} cubes with {len(grids[0]):,} grid points",
            "Use fewer covariates, or lower grid or r_max.",
        )
        tuning = replace(tuning, eta=tuning.eta * cubes.filled)
        return [
            Criterion(self, adjuster, cubes, grid, tuning, request.gaussian)
            for adjuster, grid in zip(adjusters, grids, strict=True)
        ]


class Moment(NamedTuple):
    """A family of moments on the sample. Arrays are cubes × grid × 1, in units of the data."""

    contrast: Contrast
    #: Each cube's weight in the statistic.
    weights: Floats
    one_sided: bool
    gap: Floats
    error: Floats
    slack: Bools
    #: How far a slack inequality is pushed, and what a draw's departure is multiplied by.
    push: Floats
    student_scale: Floats

    def departure(self, drawn: Floats) -> Floats:
        """Center a draw's gap on the sample's, and push slack inequalities out of the way."""
        if self.student_scale.ndim > 1:
            return (drawn - self.gap) * self.student_scale + self.push
        return drawn - (self.gap - self.push)


class Criterion:
    """
    Measures how far outcomes are from being a mean-preserving spread of beliefs.

    Interval beliefs are an upper bound, so the mean outcome need only lie below theirs.
    """

    def __init__(
        self,
        method: SumOfSquares,
        adjuster: Adjuster,
        cubes: Instruments,
        grid: Floats,
        tuning: Tuning,
        gaussian: bool,
    ) -> None:
        self.method, self.adjuster, self.tuning = method, adjuster, tuning
        self.cubes, self.grid, self.nobs = cubes, grid, adjuster.sample.nobs
        # A Gaussian draw holds two sums for each of the two samples.
        self.width = max(cubes.membership.shape) * (len(grid) + 1) * (4 if gaussian else 1)
        self.base = base = RowDraws(adjuster, cubes, grid)
        self.floor = 1e-12 * pooled_variance(base.observed)
        equal_means = adjuster.sample.bounds is None
        inequalities, mean = method.contrasts(base, equal_means)
        low, high = self.known = known_tails(cubes, adjuster)
        tested = low & high if inequalities.line and equal_means else low
        self.inequalities = self._observe(
            inequalities, (1 - tuning.p) * cubes.weights * tested, True
        )
        self.moments = [self.inequalities]
        if tuning.p:
            # With its sign turned, "below" reads "at least zero", like the other inequalities.
            self.moments.append(
                self._observe(
                    mean.negated(), tuning.p * cubes.weights * (low & high), not equal_means
                )
            )
        ratios = [moment.gap / moment.error for moment in self.moments]
        # Where the gap is zero by construction, rounding would leave a statistic of 1e-29.
        self.statistic = self._combine([t * (abs(t) > 1e-9) for t in ratios]).item()
        if gaussian:
            self._gaussian = GaussianDraws(base)
        else:
            self._resample = SortedDraws(base) if SortedDraws.handles(adjuster, cubes) else base

    def resampled(self, counts: Floats) -> Floats:
        pair = self._resample(counts)
        ridge = self.tuning.epsilon * pooled_variance(pair)
        ratios = []
        for moment in self.moments:
            gap = moment.contrast.gap(pair)
            error = self._error(moment.contrast, pair, gap, ridge)
            if self.method.caps_errors(self.adjuster):
                np.minimum(error, moment.error, out=error)
            ratios.append(moment.departure(gap) / error)
        return self._combine(ratios)

    def gaussian(self, rng: np.random.Generator, n_draws: int) -> Floats:
        pair = self._gaussian(rng, n_draws)
        return self._combine([m.departure(m.contrast.gap(pair)) / m.error for m in self.moments])

    def alone(self, ratios: Floats) -> Floats:
        return (1 - self.tuning.p) * self.cubes.weights.sum() * np.minimum(ratios, 0) ** 2

    def curves(self) -> Curves:
        base, moment = self.base, self.inequalities
        y = np.broadcast_to(self.grid[:, None], moment.gap.shape)
        gap = Contrast(base.grid[:, None]).gap(base.observed)
        return Curves._make(a[..., 0] for a in (y, gap, moment.gap, moment.error, moment.slack))

    def cube_labels(self) -> list[str] | None:
        return self.cubes.labels(self.adjuster.sample.covariates)

    def findings(self) -> None:
        """Return None: a sum over cubes does not say which of its terms is beyond chance."""

    def notes(self) -> list[str]:
        return [] if self.known.all() else [ON_SHARED_MEANS]

    @cached_property
    def _squares(self) -> Callable[[Contrast], list[Floats]]:
        if self.adjuster.design.n_imputations:
            return partial(squares_by_row, self.base)
        return ClusteredSquares(self.base)

    def _observe(self, contrast: Contrast, weights: Floats, one_sided: bool) -> Moment:
        pair, tuning = self.base.observed, self.tuning
        gap = contrast.gap(pair)
        error = selection_error = self._error(
            contrast, pair, gap, tuning.epsilon * pooled_variance(pair)
        )
        design, student_scale = self.adjuster.design, np.ones(1)
        if not design.independent_rows:
            squares = self._squares(contrast)
            variance = squares[0]
            if design.needs_scale:
                independent = squares.pop() if design.n_imputations else squares[-1]
                variance, df, scale, _ = design.error_from_squares(squares, independent)
                student_scale = scale * student_factor(df, _CRITICAL_RATIO)
            selection_error = np.sqrt(variance + self.floor / self.nobs)
        slack = one_sided & (gap > max(tuning.threshold(self.nobs), 1e-6) * selection_error)
        push = slack * tuning.slack(self.nobs) * selection_error
        return Moment(contrast, weights, one_sided, gap, error, slack, push, student_scale)

    def _error(self, contrast: Contrast, pair: Pair, gap: Floats, ridge: Floats) -> Floats:
        """Return the gap's regularized standard error, the paper's (Σ̄/n)^½."""
        variance = self.method.variance(contrast, pair, gap)
        variance += ridge
        np.maximum(variance, self.floor, out=variance)
        return np.sqrt(variance, out=variance) / math.sqrt(self.nobs)

    def _combine(self, ratios: list[Floats]) -> Floats:
        total = np.zeros(1)
        for moment, ratio in zip(self.moments, ratios, strict=True):
            violation = np.minimum(ratio, 0) if moment.one_sided else ratio
            total = total + np.einsum("c,cgb->gb", moment.weights, violation * violation)
        return total.max(axis=0)
