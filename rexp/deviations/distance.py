"""
Inference on the size of the deviation, from draws of the gap between two quantile functions.

With θ the quantiles of beliefs less those of outcomes, the deviation is θ's isotonic fit, and the
distance is that fit's norm. Both have a kink where there is no deviation, at which percentile
intervals fail. So the draws are added to a fit that is shrunk as far as the data allow.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from rexp._typing import Floats
from rexp.deviations.projection import isotonic
from rexp.resampling.inference import critical_value, uniform_band

_STRETCHES = 200
#: The upper end guards against a true deviation that is a step at any of these ranks.
_STEPS = np.arange(0.05, 0.96, 0.05)


def rank_edges(n_beliefs: int) -> Floats:
    """Equal stretches of ranks, and ever shorter ones toward the extreme beliefs."""
    tails = 2.0 ** np.arange(max(math.ceil(math.log2(n_beliefs / _STRETCHES)), 0)) / n_beliefs
    return np.unique(np.r_[np.linspace(0, 1, _STRETCHES + 1), tails, 1 - tails])


class QuantileGap(NamedTuple):
    """The ``estimate`` of θ between some ``edges`` of rank, and draws of its ``noise``."""

    edges: Floats
    estimate: Floats
    noise: Floats

    def interval(self, distance: float, alpha: float) -> tuple[float, float]:
        """Limits for the norm of the fit, whose estimate is ``distance``."""
        shrunk = self._shrunk(alpha)
        excess = self._norm(self._fit(shrunk + self.noise)) - self._norm(shrunk)
        lower = distance - max(critical_value(excess, alpha / 2), 0)
        # The distance is the largest mean of g·θ over rising g of norm one. So it falls short of
        # the truth by no more than the noise in that mean, for the true g.
        above = self.edges[1:] > _STEPS[:, None] + 1e-9
        steps = [above, above - 1, above - (above @ self._widths)[:, None]]
        shapes = np.vstack([np.ones_like(self.estimate), self._fit(self.estimate[None]), *steps])
        shapes /= np.maximum(self._norm(shapes), 1e-300)[:, None]
        error = (self.noise @ (shapes * self._widths).T).std(axis=0, ddof=1).max()
        return max(lower, 0.0), distance + float(
            stdtrit(len(self.noise) - 1, 1 - alpha / 2) * error
        )

    def reach(self, ranks: Floats, alpha: float) -> Floats:
        """The half-width of a uniform band at these ranks, if the deviation is the shrunk one."""
        shrunk = self._shrunk(alpha)
        _, upper = uniform_band(shrunk, self._fit(shrunk + self.noise), alpha)
        return np.interp(ranks, self.edges[1:] - self._widths / 2, upper - shrunk)

    @property
    def _widths(self) -> Floats:
        return np.diff(self.edges)

    def _fit(self, lines: Floats) -> Floats:
        widths = self._widths
        return np.array([isotonic(line, widths) for line in lines])

    def _norm(self, lines: Floats) -> Floats:
        return np.asarray(np.sqrt(lines**2 @ self._widths))

    def _shrunk(self, alpha: float) -> Floats:
        """The fit, less as much of it as noise alone could give."""
        (fit,) = self._fit(self.estimate[None])
        by_chance = critical_value(self._norm(self._fit(self.noise)), alpha / 2)
        return fit * max(1 - by_chance / max(float(self._norm(fit)), 1e-300), 0)
