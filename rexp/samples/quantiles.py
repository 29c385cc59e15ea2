"""
Weighted quantiles.

A quantile is the least value whose cdf reaches a level. A cap is the mean of that step function
over one row's width, which makes it move smoothly with the weights.
"""

from bisect import bisect_left
from functools import cached_property

import numpy as np

from rexp._typing import Floats


class Distribution:
    """A sample of sorted ``values`` and their ``shares``, usable as a scipy distribution."""

    def __init__(self, values: Floats, shares: Floats) -> None:
        self.values, self.shares = values, shares
        #: The share of the first 0, 1, 2, … rows.
        self.ranks = np.append(0, np.cumsum(shares))

    @classmethod
    def of(cls, values: Floats, weights: Floats | None = None) -> "Distribution":
        """Return the distribution of values in any order, without those that have no weight."""
        if weights is None:
            return cls(np.sort(values), np.ones(len(values)))
        values, weights = values[weights > 0], weights[weights > 0]
        order = slice(None) if (values[1:] >= values[:-1]).all() else np.argsort(values)
        return cls(values[order], weights[order])

    def quantiles(self, levels: Floats) -> Floats:
        """Return the values at these ranks."""
        return self.reaching(levels * self.ranks[-1])

    def reaching(self, totals: Floats) -> Floats:
        """Return the least values at which the shares add up to these totals."""
        return self.values[np.searchsorted(self.ranks[1:-1], totals)]

    def ppf(self, levels: Floats) -> Floats:
        """Return the `quantiles` at ranks that came from a cdf, and carry its rounding error."""
        return self.quantiles(levels - 1e-12)

    def cdf(self, x: Floats) -> Floats:
        return self.ranks[np.searchsorted(self.values, x, side="right")] / self.ranks[-1]

    @cached_property
    def sums(self) -> Floats:
        """The sum of share times value over the first 0, 1, 2, … rows."""
        return np.append(0, np.cumsum(self.shares * self.values))

    @cached_property
    def negated(self) -> "Distribution":
        """The distribution of minus the values, whose puts are this one's calls."""
        return Distribution(-self.values[::-1], self.shares[::-1])

    def puts(self, strikes: Floats) -> Floats:
        """Return the sum of share times (t − u)⁺ over the values u, for each strike t."""
        below = np.searchsorted(self.values, strikes)
        return np.maximum(strikes * self.ranks[below] - self.sums[below], 0)

    def calls(self, strikes: Floats) -> Floats:
        """Return the sum of share times (u − t)⁺ over the values u, for each strike t."""
        return self.negated.puts(-strikes)


def quantile_of_draws(values: Floats, cumulative: Floats, sizes: Floats, level: float) -> Floats:
    """
    Return one weighted quantile in each draw.

    With the weights scaled to sum to the sample size n, this is the mean of the step
    quantile function over the unit window that starts at (n − 1)·level. Equal weights
    give NumPy's and R's default quantile, and the order of ties does not matter.

    Parameters
    ----------
    values : ndarray
        Sorted values.
    cumulative : ndarray
        Values × draws: the weight at or below each value.
    sizes : ndarray
        The number of rows in each draw.
    """
    width = cumulative[-1] / sizes
    start = (sizes - 1) * level * width
    # Only the steps that some draw's window touches are worth visiting.
    low = bisect_left(range(len(values) - 1), True, key=lambda j: (cumulative[j] > start).any())
    end = start + width
    high = bisect_left(range(len(values) - 1), True, key=lambda j: (cumulative[j] >= end).all())
    above = np.clip((end - cumulative[low:high]) / width, 0, 1)
    return values[low] + np.einsum("j,jb->b", np.diff(values[low : high + 1]), above)


def quantiles(values: Floats, weights: Floats | None, levels: Floats | list[float]) -> Floats:
    """Return weighted quantiles of one unsorted sample, as `quantile_of_draws` defines them."""
    if weights is None:
        return np.quantile(values, levels)
    order = np.argsort(values)
    ordered, cumulative = values[order], np.cumsum(weights[order])[:, None]
    size = np.array([float(len(values))])
    return np.array([quantile_of_draws(ordered, cumulative, size, level)[0] for level in levels])


def winsorized(
    values: Floats, weights: Floats | None, levels: tuple[float, float] | None
) -> Floats:
    """Return a copy of one sample, capped at its own quantiles."""
    if levels is None:
        return values.copy()
    low, high = quantiles(values, weights, list(levels))
    return np.clip(values, low if levels[0] > 0 else -np.inf, high if levels[1] < 1 else np.inf)
