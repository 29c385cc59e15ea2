"""The statistic T, and its bootstrap counterpart with moment selection (QE section 3)."""

import math
from typing import NamedTuple

import numpy as np

from rexp._typing import Bools, Floats
from rexp.data.adjust import Adjuster
from rexp.rationality.cubes import Cubes
from rexp.rationality.draws import Pair, RowDraws, SortedDraws
from rexp.rationality.gaussian import GaussianDraws
from rexp.rationality.moments import (
    Contrast,
    centered_contrasts,
    cluster_variance,
    pooled_variance,
    published_contrasts,
)
from rexp.rationality.tuning import Tuning


class Moment(NamedTuple):
    """A family of moments on the sample. Arrays are cubes × grid × 1, in units of the data."""

    contrast: Contrast
    weight: float
    one_sided: bool
    gap: Floats
    error: Floats
    slack: Bools
    center: Floats


class Criterion:
    """
    Measures how far outcomes are from being a mean-preserving spread of beliefs.

    Without ``equal_means``, the beliefs are an upper bound, and the mean outcome need only
    lie below theirs.
    """

    def __init__(
        self,
        adjuster: Adjuster,
        cubes: Cubes,
        grid: Floats,
        tuning: Tuning,
        gaussian: bool,
        equal_means: bool = True,
    ) -> None:
        self.tuning, self.cubes, self.grid = tuning, cubes, grid
        self.base = base = RowDraws(adjuster, cubes, grid)
        self.nobs = adjuster.sample.nobs
        # A draw that repeats an outlier or a large weight has a large gap and a large error.
        # Dividing the one by the other thins the tail of T*, and the test rejects too often.
        self.cap_errors = tuning.method == "centered" or adjuster.propensity is not None
        self.floor = 1e-12 * pooled_variance(base.observed)
        if tuning.method == "centered":
            inequalities, mean = centered_contrasts(base, equal_means)
        else:
            inequalities, mean = published_contrasts(base, 0.0 if equal_means else base.origin)
        self.moments = [self._observe(inequalities, 1 - tuning.p, True)]
        if tuning.p:
            # With its sign turned, "below" reads "at least zero", like the other inequalities.
            assert mean.line is not None
            turned = Contrast(None, (-mean.line[0], -mean.line[1]))
            self.moments.append(self._observe(turned, tuning.p, not equal_means))
        ratios = [moment.gap / moment.error for moment in self.moments]
        # Where the gap is zero by construction, rounding would leave a statistic of 1e-29.
        self.statistic = float(self._combine([t * (abs(t) > 1e-9) for t in ratios])[0])
        if gaussian:
            self._gaussian = GaussianDraws(base)
        else:
            self._resample = SortedDraws(base) if SortedDraws.handles(adjuster, cubes) else base

    def resampled(self, counts: Floats) -> Floats:
        """T* for each column of counts."""
        pair = self._resample(counts)
        ridge = self.tuning.epsilon * pooled_variance(pair)
        ratios = []
        for moment in self.moments:
            gap = moment.contrast.gap(pair)
            error = self._error(moment.contrast, pair, gap, ridge)
            if self.cap_errors:
                np.minimum(error, moment.error, out=error)
            ratios.append((gap - moment.center) / error)
        return self._combine(ratios)

    def gaussian(self, rng: np.random.Generator, n_draws: int) -> Floats:
        pair = self._gaussian(rng, n_draws)
        return self._combine([(m.contrast.gap(pair) - m.center) / m.error for m in self.moments])

    def _observe(self, contrast: Contrast, weight: float, one_sided: bool) -> Moment:
        pair, tuning = self.base.observed, self.tuning
        gap = contrast.gap(pair)
        error = yardstick = self._error(contrast, pair, gap, tuning.epsilon * pooled_variance(pair))
        if one_sided and self.base.sample.clusters is not None:
            yardstick = np.sqrt((cluster_variance(contrast, self.base) + self.floor) / self.nobs)
        slack = one_sided & (gap > max(tuning.threshold(self.nobs), 1e-6) * yardstick)
        center = gap - slack * tuning.slack(self.nobs) * yardstick
        return Moment(contrast, weight, one_sided, gap, error, slack, center)

    def _error(self, contrast: Contrast, pair: Pair, gap: Floats, ridge: Floats) -> Floats:
        """The paper's (Σ̄/n)^½."""
        if self.tuning.method == "centered":
            variance = contrast.influence_variance(pair)
        else:
            variance = contrast.published_variance(pair, gap)
        variance += ridge
        np.maximum(variance, self.floor, out=variance)
        return np.sqrt(variance, out=variance) / math.sqrt(self.nobs)

    def _combine(self, ratios: list[Floats]) -> Floats:
        total = np.zeros(1)
        for moment, ratio in zip(self.moments, ratios, strict=True):
            violation = np.minimum(ratio, 0) if moment.one_sided else ratio
            weights = moment.weight * self.cubes.weights
            total = total + np.einsum("c,cgb->gb", weights, violation * violation)
        return total.max(axis=0)
