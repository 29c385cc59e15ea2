"""Influence functions of means and variances, which give standard errors without draws."""

import math
from typing import NamedTuple

import numpy as np

from rexp._typing import Floats
from rexp.adjustments.adjust import Adjuster
from rexp.adjustments.errors import estimation_errors, sparsity

OUTCOMES, BELIEFS = 0, 1


class Linearized(NamedTuple):
    estimate: float
    influence: Floats


class Influence:
    """
    Linearizes weighted means of the adjusted values.

    Each estimate is a weighted mean over one side. Its influence has an entry for every row,
    and the estimate's error is about the sum of those entries.
    """

    def __init__(self, adjuster: Adjuster) -> None:
        self.adjuster, self.sample = adjuster, adjuster.sample
        self.values, weights = adjuster.observed.values[0], adjuster.observed.weights[0]
        self.shares = [weights[side] / weights[side].sum() for side in self.sample.sides]
        # Estimated weights, or a shock that varies, have many parameters that move all the rows.
        is_general = adjuster.estimates_weights or (adjuster.shock and adjuster.shock.terms.names)
        self.errors = estimation_errors(adjuster) if is_general else None

    def mean(self, j: int) -> Linearized:
        """Return the mean of side j, with the shock held at its estimate."""
        values = self.values[self.sample.sides[j]]
        return self._linearize(j, values, np.ones_like(values), with_shock=False)

    def variance(self, j: int) -> Linearized:
        """Return the variance of side j, with the error of the shock. Outcomes get any noise."""
        values = self.values[self.sample.sides[j]]
        errors, correction = values - self.shares[j] @ values, len(values) / (len(values) - 1)
        if j == OUTCOMES and self.sample.is_census:
            correction = 1
        terms, derivatives = errors**2, 2 * errors
        if j == OUTCOMES and (noise := self.sample.noise):
            added, slopes = noise.added_variance(values)
            terms, derivatives = terms + added / correction, derivatives + slopes / correction
        variance, influence = self._linearize(j, terms, derivatives, j == OUTCOMES)
        if j == OUTCOMES and self.errors is None and (shock := self.adjuster.shock):
            slope = shock.slope(self.adjuster.capped[0, : len(values)], shock.by_row()[0])
            shock_error = (self.mean(BELIEFS).influence - self.mean(OUTCOMES).influence) / (
                self.shares[OUTCOMES] @ slope
            )
            influence += self.shares[OUTCOMES] @ (derivatives * slope) * shock_error
        return Linearized(variance * correction, influence * correction)

    def pooling_factor(self, influence: Floats) -> float:
        """Return the factor by which a standard error would change if both sides had one spread."""
        own = np.array([influence[side] @ influence[side] for side in self.sample.sides])
        sizes = np.array([1 / (shares @ shares) for shares in self.shares])
        copies = self.sample.copies
        own, sizes = own * copies, sizes / copies
        pooled = own @ sizes**2 / sizes.prod()
        return math.sqrt(pooled / own.sum()) if own.any() and not self.sample.is_census else 1.0

    def _linearize(
        self, j: int, terms: Floats, derivatives: Floats, with_shock: bool
    ) -> Linearized:
        side, shares = self.sample.sides[j], self.shares[j]
        estimate, (influence, slopes) = float(shares @ terms), np.zeros((2, self.sample.nobs))
        if self.errors is None:
            terms = terms + self._cap_effect(j, derivatives)
        influence[side] = shares * (terms - shares @ terms)
        if self.errors is None:
            return Linearized(estimate, influence)
        slopes[side] = shares * derivatives
        errors = self.errors if with_shock else self.errors.without_shock()
        return Linearized(estimate, errors.of_sum(influence, slopes))

    def _cap_effect(self, j: int, derivatives: Floats) -> Floats:
        """Return each row's effect through the caps, which a row beyond one moves outward."""
        adjuster, side = self.adjuster, self.sample.sides[j]
        raw, capped, shares = adjuster.values[side], adjuster.capped[0, side], self.shares[j]
        effect = np.zeros(len(raw))
        for level, sign in zip(adjuster.winsorize or (), (-1, 1), strict=False):
            beyond = sign * (raw - capped) > 0
            if not beyond.any():
                continue
            ends, ranks = sparsity(raw, shares, level)
            if j == OUTCOMES and adjuster.shock:
                ends = adjuster.shock.remove(ends, adjuster.shock.estimate[:1])
            low, high = ends
            effect += (
                sign * ((high - low) / ranks) * (shares[beyond] @ derivatives[beyond]) * beyond
            )
        return effect


def standard_error(influence: Floats, adjuster: Adjuster) -> tuple[float, float]:
    """Return the standard error and its degrees of freedom: Welch's, or the design's."""
    sample, design = adjuster.sample, adjuster.design
    if sample.units:
        spread = design.sampling_error(influence[:, None])
        return math.sqrt(spread.variance.item()), spread.df.item()
    sizes = np.array([sample.n_outcomes, sample.n_beliefs])
    parts = np.array([influence[s] @ influence[s] for s in sample.sides]) * sizes / (sizes - 1)
    if not parts.any():
        return 0.0, sample.nobs - 2
    return math.sqrt(parts.sum()), 1 / np.sum((parts / parts.sum()) ** 2 / (sizes - 1))
