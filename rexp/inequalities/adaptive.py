"""The adaptive test: the largest t-ratio over several families of convex functions."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rexp._typing import Bools, Floats
from rexp.adjustments.adjust import Adjuster
from rexp.data.checks import check_memory
from rexp.inequalities.cubes import checked_r_max
from rexp.inequalities.grid import interior_grid
from rexp.inequalities.hats import HatSums
from rexp.inequalities.method import Findings, Kind, Method, Panel, Request
from rexp.inequalities.partitions import LEAST_ROWS, Partitions, make_partitions
from rexp.inequalities.tuning import CAREFUL_KAPPA, Tuning
from rexp.resampling.designs import design_of
from rexp.resampling.inference import student_tails

#: The gap in means is one function among ninety, and the commonest fault, so it counts for more.
MEAN_WEIGHT = 1.1
#: A restriction of its own, such as a bound on the slope, gets about half of the false alarms.
LONE_WEIGHT = 1.25
#: The whole sample gets this many times the chance of a false alarm that the other cubes share.
WHOLE_ODDS = 3.0
#: About the 5% critical value of one cube, at which those odds are set.
_USUAL_CRITICAL = 2.4
#: A shock that takes this share of the variance of a cube's mean gap leaves nothing to test.
_ABSORBED = 0.9
#: Rows to work on at a time, so that they stay in the processor's cache.
_CACHED = 50_000
_ON_GRID, _MEANS = (Kind.LOW, Kind.HIGH, Kind.SPREAD), (Kind.MEAN_HIGH, Kind.MEAN_LOW)


class Adaptive(Method):
    name = label = "adaptive"
    defaults = Tuning(name, p=0.0, epsilon=0.0, b0=math.inf, kappa=CAREFUL_KAPPA)

    def tuning(self, adjuster: Adjuster, given: Mapping[str, float | None]) -> Tuning:
        for name in ("p", "epsilon", "b0"):
            if given[name] is not None:
                raise ValueError(f"method='adaptive' has no {name} to tune. Leave it out.")
        return self.defaults.overridden(given)

    def facts(self, tuning: Tuning) -> list[tuple[str, str]]:
        return [("κ", f"{tuning.kappa:g}")]

    def variables(
        self, adjusters: Sequence[Adjuster], tuning: Tuning, request: Request
    ) -> list["LargestRatio"]:
        sample = adjusters[0].sample
        cubes = make_partitions(sample, checked_r_max(sample, request.r_max))
        grids = [interior_grid(request.grid, request.spacing, adjuster) for adjuster in adjusters]
        points = max(map(len, grids)) + 2
        check_memory(
            len(grids) * points * (50 * points * len(cubes.labels) + 200 * cubes.n_atoms),
            f"{len(cubes.labels):,} cubes with {points - 2:,} grid points",
            "Use fewer covariates, or lower grid or r_max.",
        )
        return [
            LargestRatio(adjuster, cubes, grid, tuning, request.gaussian)
            for adjuster, grid in zip(adjusters, grids, strict=True)
        ]


class StandardErrors(NamedTuple):
    """What the sample's gaps are divided by, and what the draws are, which is no larger."""

    cautious: Floats
    of_draws: Floats


class LargestRatio:
    """
    One variable's inequalities E h(Y) ≥ E h(ψ). Arrays are cubes × functions.

    A draw has two columns: the statistic, and the largest error of the integrated cdf gap.
    """

    def __init__(
        self, adjuster: Adjuster, cubes: Partitions, grid: Floats, tuning: Tuning, gaussian: bool
    ) -> None:
        self.adjuster, self.cubes, self.grid, self.tuning = adjuster, cubes, grid, tuning
        sample = adjuster.sample
        self.design = design_of(sample.units, sample.nobs)
        self.knots = knots = np.unique([*adjuster.span, *grid])
        self.sums = sums = HatSums(adjuster, cubes, knots, self.design)
        self.kinds = np.append(np.repeat(_ON_GRID, len(grid)), _MEANS)
        functions = self._functions()
        self.gap, loadings = sums.gaps(functions), sums.loadings(functions)
        errors, self.tested = self._errors(functions, loadings)
        self.error = errors.cautious

        # Dividing by these weights gives each cube and function its chance of a false alarm.
        odds = np.append(1, WHOLE_ODDS / cubes.shares[1:])[:, None]
        cube_weights = 1 / np.sqrt(1 + 2 * np.log(odds) / _USUAL_CRITICAL**2)
        is_mean = np.isin(self.kinds, _MEANS)
        weights = cube_weights * np.where(is_mean, MEAN_WEIGHT, 1)
        self.scale = self.error / weights
        # A gap that is zero by construction leaves a ratio of rounding errors.
        ratios = -self.gap / self.scale
        self.scores = np.where(self.tested & (ratios > 1e-3), ratios, 0)
        self.statistic = float(self.scores.max())
        self.slack = ~is_mean & (self.gap > tuning.threshold(sample.nobs) * self.error)

        # A t-ratio is skewed the other way from its numerator, so the draws keep the gap's sign.
        loadings = (loadings * (weights / errors.of_draws)[:, None]).swapaxes(1, 2)
        drawn = self.tested & ~self.slack
        self.n_drawn = int(drawn.any(axis=0).sum())
        self.loadings = np.concatenate(
            [(loadings * drawn[..., None])[:, drawn.any(axis=0)], loadings[:, : len(grid)]], axis=1
        )
        self.width = max(
            len(loadings) * max(self.loadings.shape[1:]), 2 * cubes.n_atoms * len(knots)
        )
        if gaussian:
            self.width = max(self.width, sums.gaussian_width)

    def resampled(self, counts: Floats) -> Floats:
        return self._largest(self.sums.resampled(counts), self.design.student_draws)

    def gaussian(self, rng: np.random.Generator, n_draws: int) -> Floats:
        return self._largest(self.sums.gaussian(rng, n_draws), False)

    def alone(self, ratios: Floats) -> Floats:
        return LONE_WEIGHT * np.maximum(-ratios, 0)

    def panel(self) -> Panel:
        """At each grid point, the moment is that of the family with the lowest t-ratio."""
        shape = (len(self.gap), len(_ON_GRID), len(self.grid))
        gap, error, slack, tested = (
            array[:, : -len(_MEANS)].reshape(shape)
            for array in (self.gap, self.error, self.slack, self.tested)
        )
        worst = np.where(tested, gap / error, np.inf).argmin(axis=1, keepdims=True)
        chosen = [np.take_along_axis(a, worst, axis=1)[:, 0] for a in (gap, error, slack)]
        y = np.broadcast_to(self.grid, gap[:, 0].shape)
        return Panel._make([y, gap[:, 0], *chosen, *self.sums.means[0] @ self.knots])

    def cube_labels(self) -> list[str] | None:
        return self.cubes.labels if self.adjuster.sample.covariates.names else None

    def findings(self) -> Findings:
        y = np.append(np.tile(self.grid, len(_ON_GRID)), [np.nan] * len(_MEANS))
        band = self.scale[:, : len(self.grid)]
        return Findings(self.kinds, y, self.gap, self.error, self.scores, band)

    def notes(self) -> list[str]:
        if not (small := self.cubes.too_small):
            return []
        return [
            f"{len(small):,} cell(s), such as {small[0]}, have under {LEAST_ROWS} independent "
            "outcomes or beliefs, and are tested only as part of larger groups."
        ]

    def _functions(self) -> Floats:
        """Cubes × knots × functions: puts, calls, their mix by the cube's cdf, and ±u."""
        knots, excess = self.knots, self.knots[:, None] - self.grid
        puts, calls = np.maximum(-excess, 0), np.maximum(excess, 0)
        below = self.sums.cdf()[:, None, np.searchsorted(knots, self.grid)]
        line = (knots - np.median(knots))[:, None]
        parts = puts, calls, puts + below * (calls - puts), line, -line
        shape = (len(below), len(knots))
        return np.concatenate([np.broadcast_to(p, (*shape, p.shape[-1])) for p in parts], axis=2)

    def _errors(self, functions: Floats, loadings: Floats) -> tuple[StandardErrors, Bools]:
        """The standard errors, and which inequalities are tested."""
        # One more column gives the variance that the mean gap would have with no estimates.
        bare = loadings[:, :, -1:].copy()
        bare[:, 2 * len(self.knots) :] = 0
        gaps = np.column_stack([self.gap, self.gap[:, -1]])
        design, independent, pooled = self.sums.variances(np.dstack([loadings, bare]), gaps)
        least = 1e-10 * pooled + 1e-24 * (self.knots[-1] - self.knots[0]) ** 2
        # A small sample that lacks its tail has a low variance of its own. Pooling gives it one.
        variance = (design + least) * np.maximum(pooled / (independent + least), 1)
        tested = np.ones(self.gap.shape, bool)
        if self.adjuster.shock:  # with equal means, the three families are one
            absorbed = pooled[:, -2] < (1 - _ABSORBED) * pooled[:, -1]
            tested[absorbed] = self.kinds == Kind.SPREAD
        if self.adjuster.sample.bounds is not None:  # an upper bound limits only falling h
            tested &= np.isin(self.kinds, (Kind.LOW, Kind.MEAN_LOW))
        own, floored = np.sqrt(design + least)[:, :-1], np.sqrt(variance[:, :-1])
        cautious = floored + self.sums.doubt_from_shock(functions)
        if not self.design.independent_rows:
            # The draws get Student's tails for the whole design, but a cube has fewer units.
            # At a ratio of 3, those tails lengthen it by about 2.5 over the degrees of freedom.
            tails = 1 + 2.5 / (self.design.df * self.cubes.coverage)
            cautious *= (tails / tails[0])[:, None]
        # Johnson's correction, (2t² + 1)/6t at t = 2, on the side where skewness rejects too often.
        skewness = _skewness_of_mean_gap(self.adjuster)
        cautious[0, -2:] *= 1 + 0.75 * np.maximum([skewness, -skewness], 0)
        return StandardErrors(cautious, np.sqrt(own * floored)), tested

    def _largest(self, sums: Floats, student: bool) -> Floats:
        ratios = self.loadings @ sums
        test, band = ratios[:, : self.n_drawn], ratios[:, self.n_drawn :]
        draws = np.column_stack([test.max(axis=(0, 1), initial=0), np.abs(band).max(axis=(0, 1))])
        return draws if student else student_tails(draws, self.design)


def _skewness_of_mean_gap(adjuster: Adjuster) -> float:
    second = third = 0.0
    for sign, side in zip((1, -1), adjuster.sample.sides, strict=True):
        values = adjuster.observed.values[0, side]
        weights = adjuster.observed.weights[0, side] if adjuster.is_weighted else None
        mean, total = np.average(values, weights=weights, returned=True)
        for rows in (slice(start, start + _CACHED) for start in range(0, len(values), _CACHED)):
            terms = values[rows] - mean
            if weights is not None:
                terms *= weights[rows]
            squares = terms * terms
            second += squares.sum() / total**2
            third += sign * np.einsum("i,i->", squares, terms) / total**3
    return third / second**1.5
