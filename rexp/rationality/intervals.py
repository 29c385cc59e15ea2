"""
The inequalities on values that are known only to lie in an interval.

For beliefs in [L, U], IZA appendix B compares outcomes with ψᵇ, the belief closest to b, for the b
that equates the means. Below b, ψᵇ has the shortfalls of U; above b, the excesses of L. So the
condition of its Proposition 6 is that, for every y,

    E(y − Y)⁺ ≥ E(y − U)⁺  and  E(Y − y)⁺ ≥ E(L − y)⁺,

whose limits are E L ≤ E Y ≤ E U. The second family is the first one on negated values. An outcome
in an interval counts at its lower end in the first family, and at its upper end in the second. If
that end is infinite, the family cannot fail.

With a shock, the mean belief is unknown, and so is the shock. The null says that some shock makes
the inequalities hold, so its p-value is the largest over the shock. As the shock rises, the
outcomes net of it fall: violations of the upper bound fade, and those of the lower bound grow. The
statistic is least where the two meet.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rexp.adjustments.adjust import Adjuster, Adjustments
from rexp.adjustments.influence import BELIEFS, OUTCOMES, Influence, standard_error
from rexp.inequalities.interface import Variable
from rexp.samples.sample import Sample

#: The search goes this many standard errors beyond the shocks that the sample's means allow.
_BEYOND = 4
#: It stops once the shock is known within this share of a standard error.
_TOLERANCE = 0.05


def bound_adjusters(sample: Sample, adjustments: Adjustments) -> list[Adjuster]:
    """Return the families that can fail: against the upper bound, and negated against the lower."""
    assert sample.bounds is not None
    (lower, upper), (outcomes, beliefs), levels = sample.bounds, sample.sides, adjustments.caps
    mirrored = levels and (1 - levels[1], 1 - levels[0])
    adjusters = []
    for name, sign, of_outcomes, of_beliefs, caps in (
        ("upper bound", 1, lower, upper, levels),
        ("lower bound", -1, upper, lower, mirrored),
    ):
        values = sign * np.concatenate([of_outcomes[outcomes], of_beliefs[beliefs]])
        if np.isfinite(values[outcomes]).all():
            # An infinite belief has no shortfall below any y, and nor has the greatest value.
            np.minimum(values, values[np.isfinite(values)].max(), out=values)
            adjusters.append(Adjuster(sample, values, name, Adjustments(caps), sign))
    if len(adjusters) == 1:
        adjusters[0].name = sample.names[0]
    return adjusters


class ShockSearch:
    """Shocks are indexed by the mean that they give to the outcomes, net of the shock."""

    def __init__(self, sample: Sample, adjustments: Adjustments) -> None:
        assert sample.bounds is not None
        self.sample, self.adjustments = sample, adjustments
        self.multiplies = adjustments.shock == "multiplicative"
        upper, lower = map(Influence, bound_adjusters(sample, adjustments))
        outcomes, highest, lowest = upper.mean(OUTCOMES), upper.mean(BELIEFS), lower.mean(BELIEFS)
        self.mean_outcome, self.means = outcomes.estimate, (-lowest.estimate, highest.estimate)
        # Hidden outcomes count as high against the lower bound, so a larger shock may suit it.
        most = -lower.mean(OUTCOMES).estimate
        if np.ptp(sample.bounds[:, sample.sides.outcomes], 0).any():
            ends = [self.means[1], self._net(self.mean_outcome, self._shock(self.means[0], most))]
            self.means = min(ends), max(ends)
        ratio = sum(self.means) / 2 / self.mean_outcome if self.multiplies else 1
        gap = ratio * outcomes.influence - highest.influence
        self.error = max(standard_error(gap, upper.adjuster)[0], 1e-9 * np.ptp(sample.values))

    @property
    def range(self) -> tuple[float, float]:
        """The least and the greatest shock that put the mean outcome within those of the bounds."""
        least, greatest = sorted(map(self._shock, self.means))
        return least, greatest

    def least_violated(
        self, variables_of: Callable[[list[Adjuster]], Sequence[Variable]]
    ) -> Sequence[Variable]:
        """Return the two families of inequalities, at the shock that is kindest to the null."""
        from scipy.optimize import brentq, minimize_scalar

        tried: dict[float, Sequence[Variable]] = {}

        def statistics(mean: float) -> list[float]:
            if mean not in tried:
                tried[mean] = variables_of(self._adjusters(mean))
            return [variable.statistic for variable in tried[mean]]

        def imbalance(mean: float) -> float:
            of_upper, of_lower = statistics(mean)
            return math.sqrt(of_upper) - math.sqrt(of_lower) if squared else of_upper - of_lower

        middle, step = sum(self.means) / 2, _TOLERANCE * self.error
        low, high = self.means[0] - _BEYOND * self.error, self.means[1] + _BEYOND * self.error
        if self.multiplies:  # the shock must stay positive
            low, high = (
                (max(low, middle / 100), high) if middle > 0 else (low, min(high, middle / 100))
            )
        violated = max(statistics(middle)) > 0
        squared = tried[middle][0].tuning.method != "adaptive"
        outcomes = self.sample.values[0, self.sample.sides.outcomes]
        if violated and self.multiplies and outcomes.min() < 0 < outcomes.max():
            # Such outcomes spread out as they rise, which can help both families at once.
            minimize_scalar(
                lambda mean: max(statistics(mean)), bounds=(low, high), options={"xatol": step}
            )
        elif violated:
            end = low if imbalance(middle) > 0 else high
            if imbalance(end) * imbalance(middle) < 0:
                brentq(imbalance, middle, end, xtol=step)
        return tried[min(tried, key=lambda mean: max(statistics(mean)))]

    def _shock(self, mean: float, before: float | None = None) -> float:
        before = self.mean_outcome if before is None else before
        if not self.multiplies:
            return before - mean
        return before / mean if before * mean > 0 else math.inf

    def _net(self, values: Any, shock: float) -> Any:
        return values / shock if self.multiplies else values - shock

    def _adjusters(self, mean: float) -> list[Adjuster]:
        assert self.sample.bounds is not None
        bounds, shock, reach = self.sample.bounds.copy(), self._shock(mean), self.sample.reach
        outcomes = bounds[:, self.sample.sides.outcomes]
        outcomes[:] = self._net(outcomes, shock)
        if reach:
            low, high = (self._net(end, shock) if math.isfinite(end) else end for end in reach)
            reach = low, high
        return bound_adjusters(replace(self.sample, bounds=bounds, reach=reach), self.adjustments)
