"""Weighted quantiles."""

from bisect import bisect_left

import numpy as np

from rexp._typing import Floats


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
