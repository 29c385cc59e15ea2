"""The adaptive test: the largest t-ratio over several families of convex functions."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rexp._checks import Refusal, check_memory
from rexp._typing import Bools, Floats, Ints
from rexp.adjustments.adjust import Adjuster
from rexp.inequalities.adaptive.allowances import (
    ABSORBED,
    LONE_WEIGHT,
    df_of_tails,
    for_cubes_of_a_census,
    for_fewer_units,
    for_missing_tails,
    for_skewness,
    priorities,
)
from rexp.inequalities.adaptive.hats import HatSums, Variances
from rexp.inequalities.adaptive.subsamples import LEAST_ROWS, Subsamples, make_subsamples
from rexp.inequalities.cubes import ON_SHARED_MEANS, checked_r_max, known_tails
from rexp.inequalities.grid import interior_grid
from rexp.inequalities.interface import (
    CAREFUL_KAPPA,
    Curves,
    Findings,
    Kind,
    Method,
    Request,
    Tuning,
)
from rexp.resampling.inference import relative_tails, student_tails
from rexp.samples.sample import Sample

#: A gap that is zero by construction leaves a ratio of rounding errors, which is below this.
_ROUNDING = 1e-3
#: No variance is below this share of the pooled one, nor this of the squared range of values.
_LEAST_OF_POOLED, _LEAST_OF_RANGE = 1e-10, 1e-24
#: The families with a function at each grid point, and those that are one line.
ON_GRID, LINES = (Kind.LOW, Kind.HIGH, Kind.SPREAD), (Kind.MEAN_HIGH, Kind.MEAN_LOW)


class Families(NamedTuple):
    """Each function's ``kind`` and point ``y``, and its ``values`` as cubes × knots × functions."""

    kind: Ints
    y: Floats
    values: Floats
    #: Its slope far to the right, as cubes × functions.
    rising: Floats

    @classmethod
    def of(cls, grid: Floats, knots: Floats, cdf: Floats) -> "Families":
        """Evaluate every function at the knots, given each cube's ``cdf`` there."""
        excess, below = knots[:, None] - grid, cdf[:, None, np.searchsorted(knots, grid)]
        puts, calls = np.maximum(-excess, 0), np.maximum(excess, 0)
        line = (knots - np.median(knots))[:, None]
        families = {Kind.LOW: puts, Kind.HIGH: calls, Kind.SPREAD: puts + below * (calls - puts)}
        families |= {Kind.MEAN_HIGH: line, Kind.MEAN_LOW: -line}
        parts = [np.broadcast_to(h, (*cdf.shape, h.shape[-1])) for h in families.values()]
        kind = np.repeat(list(families), [part.shape[-1] for part in parts])
        y = np.concatenate([grid if family in ON_GRID else [np.nan] for family in families])
        ones = np.ones_like(below[:, 0])
        rising = np.hstack([0 * ones, ones, below[:, 0], ones[:, :1], -ones[:, :1]])
        return cls(kind, y, np.concatenate(parts, axis=2), rising)

    def among(self, *kinds: Kind) -> Bools:
        return np.isin(self.kind, kinds)


class Adaptive(Method):
    name = label = "adaptive"
    defaults = Tuning(name, p=0.0, epsilon=0.0, b0=math.inf, kappa=CAREFUL_KAPPA)

    def tuning(self, adjuster: Adjuster, given: Mapping[str, float | None]) -> Tuning:
        for name in ("p", "epsilon", "b0"):
            if given.get(name) is not None:
                raise Refusal(f"method='adaptive' has no {name} to tune. Leave it out.")
        return self.defaults.overridden(given)

    def facts(self, tuning: Tuning) -> list[tuple[str, str]]:
        return [("κ", f"{tuning.kappa:g}")]

    def cubes(self, sample: Sample, r_max: int) -> Subsamples:
        return make_subsamples(sample, r_max)

    def variables(
        self, adjusters: Sequence[Adjuster], tuning: Tuning, request: Request
    ) -> list["LargestRatio"]:
        sample = adjusters[0].sample
        cubes = self.cubes(sample, checked_r_max(sample, request.r_max))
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
    """In docs/method.md: s, which divides the gaps, and √(s₀s₁), which divides the draws."""

    cautious: Floats
    of_draws: Floats


class LargestRatio:
    """
    One variable's inequalities E h(Y) ≥ E h(ψ). Arrays are cubes × functions.

    A draw has two columns: the statistic, and the largest error of the integrated cdf gap.
    """

    def __init__(
        self, adjuster: Adjuster, cubes: Subsamples, grid: Floats, tuning: Tuning, gaussian: bool
    ) -> None:
        self.adjuster, self.cubes, self.grid, self.tuning = adjuster, cubes, grid, tuning
        self.design, self.known = adjuster.design, known_tails(cubes, adjuster)
        self.knots = knots = np.unique([*adjuster.span, *grid])
        self.sums = sums = HatSums(adjuster, cubes, knots, self.design)
        self.families = families = Families.of(grid, knots, sums.cdf())
        self.gap, loadings = sums.gaps(families.values), sums.loadings(families.values)
        errors, self.tested = self._errors(loadings)
        self.error, is_mean = errors.cautious, families.among(*LINES)

        weights = priorities(cubes.shares, is_mean)
        self.scale = self.error / weights
        ratios = -self.gap / self.scale
        self.scores = np.where(self.tested & (ratios > _ROUNDING), ratios, 0)
        self.statistic = float(self.scores.max())
        self.slack = ~is_mean & (self.gap > tuning.threshold(adjuster.sample.nobs) * self.error)

        # A t-ratio is skewed the other way from its numerator, so the draws keep the gap's sign.
        loadings = (loadings * (weights / errors.of_draws)[:, None]).swapaxes(1, 2)
        drawn, puts = self.tested & ~self.slack, loadings[:, families.among(Kind.LOW)]
        self.n_drawn = int(drawn.any(axis=0).sum())
        of_test = (loadings * drawn[..., None])[:, drawn.any(axis=0)]
        self.loadings = np.concatenate([of_test, puts], axis=1)
        lines = self.loadings.shape[1]
        if adjuster.sample.noise:  # so that every size of noise gets the same draws
            lines = loadings.shape[1] + puts.shape[1]
        lines = max(lines, loadings.shape[2] + sums.effects.n_estimates)
        self.width = max(len(loadings) * lines, 2 * cubes.n_atoms * len(knots))
        if gaussian:
            self.width = max(self.width, sums.gaussian_width)

    def resampled(self, counts: Floats) -> Floats:
        return self._largest(self.sums.resampled(counts), self.design.student_draws)

    def gaussian(self, rng: np.random.Generator, n_draws: int) -> Floats:
        return self._largest(self.sums.gaussian(rng, n_draws), False)

    def alone(self, ratios: Floats) -> Floats:
        return LONE_WEIGHT * np.maximum(-ratios, 0)

    def curves(self) -> Curves:
        """Return, at each grid point, the moment of the family that has the lowest t-ratio."""
        gap, error, slack, tested = (
            np.stack([array[:, self.families.among(kind)] for kind in ON_GRID], axis=1)
            for array in (self.gap, self.error, self.slack, self.tested)
        )
        worst = np.where(tested, np.divide(gap, error), np.inf).argmin(axis=1, keepdims=True)
        chosen = [np.take_along_axis(a, worst, axis=1)[:, 0] for a in (gap, error, slack)]
        puts = self.gap[:, self.families.among(Kind.LOW)]
        y = np.broadcast_to(self.grid, puts.shape)
        return Curves._make([y, puts, *chosen])

    def cube_labels(self) -> list[str] | None:
        return self.cubes.labels if self.adjuster.sample.covariates.names else None

    def findings(self) -> Findings:
        families, band = self.families, self.scale[:, self.families.among(Kind.LOW)]
        scale = np.where(self.tested, self.scale, np.nan)
        return Findings(families.kind, families.y, self.gap, self.error, self.scores, band, scale)

    def notes(self) -> list[str]:
        notes = [] if self.known.all() else [ON_SHARED_MEANS]
        if small := self.cubes.too_small:
            notes.append(
                f"Cells with under {LEAST_ROWS} independent outcomes or beliefs are tested only as "
                f"part of larger groups. That applies to {len(small):,}, such as {small[0]}."
            )
        return notes

    def standard_errors(self, values: Floats) -> Floats:
        """Return those of the gaps in other functions, from their values as knots × functions."""
        functions = np.broadcast_to(values, (len(self.gap), *values.shape))
        loadings = self.sums.loadings(functions)
        variances = self.sums.variances(loadings, np.zeros(1))
        return self._allowing(functions, loadings, variances).cautious

    def _errors(self, loadings: Floats) -> tuple[StandardErrors, Bools]:
        """Return the standard errors, and which inequalities are tested."""
        families, mean = self.families, self.families.among(Kind.MEAN_LOW)
        # One more column gives the variance that the mean gap would have with no estimates.
        gaps = np.column_stack([self.gap, self.gap[:, mean]])
        estimated = np.arange(gaps.shape[1]) < len(mean)
        variances = self.sums.variances(np.dstack([loadings, loadings[..., mean]]), gaps, estimated)
        *squares, independent, pooled = (a[:, :-1] for a in (*variances.squares, *variances[1:]))
        errors = self._allowing(families.values, loadings, Variances(squares, independent, pooled))
        errors.cautious[0, families.among(*LINES)] *= for_skewness(self.adjuster)
        tested = np.ones(self.gap.shape, bool)
        if self.adjuster.shock:  # with equal means, the three families are one
            absorbed = pooled[:, mean][:, 0] < (1 - ABSORBED) * variances.pooled[:, -1]
            tested[absorbed] = families.among(Kind.SPREAD)
        low, high = self.known[..., None]
        one_tail = (low & families.among(Kind.LOW)) | (high & families.among(Kind.HIGH))
        tested = np.where(low & high, tested, one_tail)
        if self.adjuster.sample.bounds is not None:  # an upper bound limits only falling h
            tested &= families.among(Kind.LOW, Kind.MEAN_LOW)
        return errors, tested

    def _allowing(
        self, functions: Floats, loadings: Floats, variances: Variances
    ) -> StandardErrors:
        """Return the standard errors, with the allowances for tails, a shock and few units."""
        squares, independent, pooled = variances
        design, df, scale, _ = self.design.error_from_squares(squares, independent)
        least = _LEAST_OF_POOLED * pooled + _LEAST_OF_RANGE * np.ptp(self.knots) ** 2
        own = np.sqrt(design + least)
        if self.adjuster.sample.is_census:  # whose rows say nothing of a sample's tails
            pooled = independent * for_cubes_of_a_census(self.adjuster, self.cubes)
        floored = np.sqrt((design + least) * for_missing_tails(independent + least, pooled))
        cautious = floored + self.sums.error_from_shock(functions)
        if not self.design.independent_rows:
            cautious *= for_fewer_units(self.design.df * self.cubes.coverage)
            local = self.design.local_df(partial(self.sums.by_unit, loadings))
            df = np.minimum(df, df_of_tails(self.adjuster.sample, self.sums.design_effects[:, 0]))
            df = np.minimum(df, local.reshape(df.shape) if local[1:].size else local)
            cautious *= relative_tails(df, self.design)
        return StandardErrors(cautious, np.sqrt(own * floored) / scale)

    def _largest(self, sums: Floats, student: bool) -> Floats:
        ratios = self.loadings @ sums
        highest, band = ratios.max(axis=0), ratios[:, self.n_drawn :].min(axis=0)
        of_band = np.maximum(highest[self.n_drawn :], -band).max(axis=0)
        draws = np.column_stack([highest[: self.n_drawn].max(axis=0, initial=0), of_band])
        return draws if student else student_tails(draws, self.design)
