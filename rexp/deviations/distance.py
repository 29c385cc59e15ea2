"""
Inference on the size of the deviation, from draws of the gap between two quantile functions.

With θ the quantiles of beliefs less those of outcomes, the deviation is θ's isotonic fit, and the
distance is that fit's norm. Both have a kink where there is no deviation, at which percentile
intervals fail. So the draws are added to a fit that is shrunk as far as the data allow.
"""

import math
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from rexp._typing import Floats
from rexp.deviations.projection import isotonic
from rexp.resampling.inference import critical_value, percentile_interval, uniform_band

STRETCHES = 200
_LINES_AT_ONCE = 32
#: The upper end guards against a true deviation that is a step at any of these ranks.
_STEPS = np.arange(0.05, 0.96, 0.05)


def rank_edges(n_beliefs: int, stretches: int) -> Floats:
    """Equal stretches of ranks, and ever shorter ones toward the extreme beliefs."""
    tails = 2.0 ** np.arange(max(math.ceil(math.log2(n_beliefs / stretches)), 0)) / n_beliefs
    return np.unique(np.r_[np.linspace(0, 1, stretches + 1), tails, 1 - tails])


class QuantileGap:
    """
    The ``estimate`` of θ between some ``edges`` of rank, and draws of its noise.

    ``noises`` holds the bootstrap's draws, and then the same draws as if both samples came from the
    outcomes, and from the beliefs. A small sample usually lacks its tail, which its own draws
    cannot show. So the limits of the distance are the widest of the three.
    """

    def __init__(self, edges: Floats, estimate: Floats, noises: Floats) -> None:
        self.edges, self.widths, self.noises = edges, np.diff(edges), noises
        (self.fit,) = self._fit(estimate[None])

    def interval(self, distance: float, alpha: float) -> tuple[float, float]:
        """Return limits for the norm of the fit, whose estimate is ``distance``."""
        margin = 0.0
        for j, noise in enumerate(self.noises):
            shrunk = self._shrunk(alpha, j)
            norms = self._norm(self._fit(shrunk + noise)) if shrunk.any() else self._by_chance[j]
            margin = max(margin, critical_value(norms - self._norm(shrunk), alpha / 2))
        ratio = float(stdtrit(self.noises.shape[1] - 1, 1 - alpha / 2))
        return max(distance - margin, 0.0), distance + ratio * self._largest_error

    def margins(self, ranks: Floats, alpha: float, uniform: bool) -> Floats:
        """Return the limits less the estimate at these ranks, if the truth is the shrunk fit."""
        shrunk = self._shrunk(alpha, 0)
        draws = self._fit(shrunk + self.noises[0])
        limits = (
            uniform_band(shrunk, draws, alpha) if uniform else percentile_interval(draws, alpha)
        )
        # The estimate errs as the draws do, so the truth lies on the other side of it.
        reach = np.array(
            [shrunk - limits[1], limits[1] - shrunk] if uniform else shrunk - limits[::-1]
        )
        return np.array([np.interp(ranks, self.edges[1:] - self.widths / 2, end) for end in reach])

    @cached_property
    def _largest_error(self) -> float:
        """
        The standard error that sets the upper limit.

        The distance is the largest mean of g·θ over rising g of norm one. So it falls short of the
        truth by no more than the noise in that mean, for the true g.
        """
        above = self.edges[1:] > _STEPS[:, None] + 1e-9
        steps = [above, above - 1, above - (above @ self.widths)[:, None]]
        shapes = np.vstack([np.ones_like(self.fit), self.fit, *steps])
        shapes /= np.maximum(self._norm(shapes), 1e-300)[:, None]
        return float((self.noises @ (shapes * self.widths).T).std(axis=1, ddof=1).max())

    @cached_property
    def _by_chance(self) -> list[Floats]:
        """For each set of noise, the distance that each draw of it gives alone."""
        return [self._norm(self._fit(noise)) for noise in self.noises]

    def _fit(self, lines: Floats) -> Floats:
        """Fit each line. Lifted above the one before, many can be fitted as one."""
        fits = []
        for some in np.array_split(lines, math.ceil(len(lines) / _LINES_AT_ONCE)):
            lifts = 3 * np.abs(some).max() * np.arange(len(some))[:, None]
            fit = isotonic((some + lifts).ravel(), np.tile(self.widths, len(some)))
            fits.append(fit.reshape(some.shape) - lifts)
        return np.vstack(fits)

    def _norm(self, lines: Floats) -> Floats:
        return np.asarray(np.sqrt(lines**2 @ self.widths))

    def _shrunk(self, alpha: float, j: int) -> Floats:
        """Return the fit, less as much of it as the j-th set of noise could give alone."""
        by_chance = critical_value(self._by_chance[j], alpha / 2)
        return self.fit * max(1 - by_chance / max(float(self._norm(self.fit)), 1e-300), 0)
