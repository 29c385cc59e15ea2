"""Stated chances against realized shares, on arrays."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rexp._typing import Floats
from rexp.adjustments.adjust import Adjustments
from rexp.adjustments.errors import estimation_errors
from rexp.resampling.designs import SamplingError
from rexp.resampling.inference import relative_tails, student_tails
from rexp.samples.sample import Sample

#: The mean and the spread are two functions among many, and the likeliest to be wrong.
MOMENT_WEIGHT = 1.2
#: A rounded zero next to the bins used hides about `USUALLY` of the rounding step. To allow all
#: that would cost a small sample most of its power, so `_IGNORED` standard errors are taken off,
#: down to `AT_LEAST`. These were set on normal answers, rounded to 5% and to 10%.
AT_LEAST, USUALLY, _IGNORED = 0.04, 0.25, 2.7
#: The most that was hidden, on wide and on long-tailed answers: next to the bins used, and beyond.
AT_MOST, BEYOND = 0.35, 0.05


class Gaps(NamedTuple):
    """For each function of the bin: its realized less its stated mean. ``influence`` is by row."""

    gap: Floats
    influence: Floats
    own_error: Floats
    error: Floats
    spread: SamplingError


class Comparison:
    """
    The largest t-ratio over the mean, the spread, and the cdf at each edge.

    Each is a function of the bin alone, so the null needs no shape within bins. ``chances`` has a
    line for each row: an answer's shares, or for an outcome a one in its bin. With ``worst``,
    rounding is taken to hide as much as it can.
    """

    def __init__(
        self, sample: Sample, chances: Floats, steps: Floats, middles: Floats, worst: bool = False
    ) -> None:
        self.sample, self.chances = sample, chances
        (adjuster,) = Adjustments().adjusters(sample)
        self.design, self.errors = adjuster.design, estimation_errors(adjuster)
        self.shares = adjuster.observed.weights[0].copy()
        for side in sample.sides:
            self.shares[side] /= self.shares[side].sum()
        self.realized, self.stated = (self.shares[side] @ chances[side] for side in sample.sides)
        distance = middles - middles @ (self.realized + self.stated) / 2
        self._design_effect = self._effect_on_outcomes(chances @ middles)
        functions = np.column_stack(
            [distance, distance**2, np.triu(np.ones((len(middles),) * 2))[:, :-1]]
        )
        functions /= np.abs(functions).max(axis=0)
        gaps, weights = self.gaps(functions), np.r_[[MOMENT_WEIGHT] * 2, np.ones(len(middles) - 1)]
        # Only the part of a gap that rounding small chances to zero cannot explain counts.
        beliefs, sizes = (
            sample.sides.beliefs,
            gaps.error * relative_tails(gaps.spread.df, self.design),
        )
        near, far = (
            self.shares[beliefs] @ h @ functions
            for h in _hidden_by_rounding(chances[beliefs], steps)
        )
        # That of the spread: the cdf at an edge that nobody reaches has no error to measure by.
        precision = abs(near[1] / gaps.error[1]) + 1e-9
        excess = _excess(gaps.gap, max(AT_LEAST, USUALLY - _IGNORED / precision) * near)
        if worst:
            excess = _excess(_excess(gaps.gap, AT_MOST * near), BEYOND * far)
        self.scores = weights * excess / sizes
        self.statistic = float(np.abs(self.scores).max())
        scale = weights / np.sqrt(gaps.own_error * gaps.error)
        scale *= gaps.spread.scale
        self._by_unit = self.design.by_unit(gaps.influence * scale).T

    def gaps(self, functions: Floats) -> Gaps:
        values, (outcomes, beliefs) = self.chances @ functions, self.sample.sides
        realized, stated = self.realized @ functions, self.stated @ functions
        influence = self.shares[:, None] * np.vstack(
            [values[outcomes] - realized, stated - values[beliefs]]
        )
        squares = [(influence[side] ** 2).sum(axis=0) + 1e-20 for side in self.sample.sides]
        if self.sample.propensity:
            influence = self.errors.of_sum(influence)
        spread = self.design.sampling_error(influence)
        own = spread.variance + 1e-20
        # A bin in which almost no outcome fell still has the variance that the null gives it.
        under_null = self.stated @ (functions - stated) ** 2 * (self.shares[outcomes] ** 2).sum()
        lacking = np.maximum(under_null - squares[0], 0) * (not self.sample.is_census)
        inflation = np.maximum(own / sum(squares), self._design_effect)
        return Gaps(
            realized - stated, influence, np.sqrt(own), np.sqrt(own + inflation * lacking), spread
        )

    def _effect_on_outcomes(self, values: Floats) -> float:
        """How many outcomes count as one, as those of one period do."""
        outcomes, influence = self.sample.sides.outcomes, np.zeros(self.sample.nobs)
        shares = self.shares[outcomes]
        influence[outcomes] = shares * (values[outcomes] - shares @ values[outcomes])
        if np.ptp(values[outcomes]) == 0:  # all in one bin: take each unit's rows to be alike
            influence[outcomes] = shares
            groupings = self.design.groupings or [np.arange(len(influence))]
            return float(
                max(np.sum(np.bincount(g, influence) ** 2) for g in groupings) / (shares @ shares)
            )
        return max(
            float(self.design.covariance(influence[:, None]).item() / (influence @ influence)), 1.0
        )

    def resampled(self, counts: Floats) -> Floats:
        largest = np.abs(self._by_unit @ counts).max(axis=0)
        return largest if self.design.student_draws else student_tails(largest, self.design)

    def variances(self, means: Floats, variances: Floats) -> tuple[float, float, float]:
        """The mean stated variance, V(Y) − V(stated means), and the standard error of their gap."""
        (outcomes, beliefs), terms = self.sample.sides, np.empty(self.sample.nobs)
        for side, values, sign in (
            (outcomes, self.sample.values[0, outcomes], 1),
            (beliefs, means, -1),
        ):
            shares = self.shares[side]
            correction = 1 if sign > 0 and self.sample.is_census else 1 - shares @ shares
            terms[side] = sign * (values - shares @ values) ** 2 / correction
        stated, implied = float(self.shares[beliefs] @ variances), float(self.shares @ terms)
        terms[beliefs] -= variances
        for side in self.sample.sides:
            terms[side] -= self.shares[side] @ terms[side]
        variance = self.design.covariance(self.errors.of_sum((self.shares * terms)[:, None])).item()
        return stated, implied, max(variance, 0) ** 0.5


def _excess(gap: Floats, hidden: Floats) -> Floats:
    return gap - np.clip(gap, np.minimum(hidden, 0), np.maximum(hidden, 0))


def _hidden_by_rounding(shares: Floats, steps: Floats) -> Iterator[Floats]:
    """How each answer would change with a step in each empty bin: next to used ones, and beyond."""
    used = np.pad(shares > 0, ((0, 0), (1, 1)))
    near = used[:, :-2] | used[:, 2:]
    for bins in near, ~near:
        extra = bins * (shares == 0) * steps[:, None]
        yield extra - shares * extra.sum(axis=1, keepdims=True)
