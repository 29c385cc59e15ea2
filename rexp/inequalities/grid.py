"""The values of y at which the inequalities are tested."""

import numpy as np

from rexp._checks import check_choice, check_count, check_limit, check_memory
from rexp._typing import Columns, Floats, Ints
from rexp.adjustments.adjust import Adjuster
from rexp.frames.columns import to_finite

MOST_POINTS, _LONG = 100_000, 50_000


def make_grid(grid: Columns, spacing: str, adjuster: Adjuster, ends: bool = True) -> Floats:
    """Return the sorted points of the grid, with or without the least and the greatest value."""
    return np.unique(np.clip(_points(grid, spacing, adjuster, ends), *adjuster.reach))


def _points(grid: Columns, spacing: str, adjuster: Adjuster, ends: bool) -> Floats:
    check_choice("spacing", spacing, ("quantile", "uniform"))
    if np.ndim(grid):
        return adjuster.sign * to_finite(grid, "grid")
    size = check_count("grid", grid, 3)  # at the two ends, the inequalities say nothing of spread
    check_limit(size, MOST_POINTS, "grid points", "Lower grid; 30 to 100 are usual.")
    values = adjuster.observed.values[0]
    size, kept = (size, slice(None)) if ends else (size + 2, slice(1, -1))
    if spacing == "uniform":
        return np.linspace(*adjuster.span, size)[kept]
    fraction, whole = np.modf(np.linspace(0, len(values) - 1, size)[kept])
    ranks = np.minimum(whole.astype(np.intp) + np.arange(2)[:, None], len(values) - 1)
    lower, upper = _order_statistics(adjuster, ranks)
    return np.asarray(lower + fraction * (upper - lower))


def _order_statistics(adjuster: Adjuster, ranks: Ints) -> Floats:
    """Return the pooled values at these ranks. Long sorted samples are bisected, not merged."""
    values = adjuster.observed.values[0]
    if len(values) < _LONG or not adjuster.is_sorted:
        return np.sort(values, kind="stable")[ranks]
    first, second = (values[side] for side in adjuster.sample.sides)
    # Find how many of the lowest rank + 1 values come from the first sample.
    low, high = np.maximum(ranks + 1 - len(second), 0), np.minimum(ranks + 1, len(first))
    while (searching := low < high).any():
        middle = (low + high) // 2
        more = first.take(middle, mode="clip") < second.take(ranks - middle, mode="clip")
        low, high = np.where(searching & more, middle + 1, low), np.where(more, high, middle)
    last = (
        np.where(low > 0, first[low - 1], -np.inf),
        np.where(low <= ranks, second.take(ranks - low, mode="clip"), -np.inf),
    )
    return np.maximum(*last)


def interior_grid(grid: Columns, spacing: str, adjuster: Adjuster) -> Floats:
    """
    Return the grid points that lie strictly within the values, and within both sides' caps.

    Beyond one side's cap, a gap would seem not to depend on that cap's error.
    """
    points, values = make_grid(grid, spacing, adjuster, ends=False), adjuster.observed.values[0]
    for sign in (-1, 1):
        if (held := adjuster.at_cap(sign)) is not None:
            limit = min((sign * values[side][held[side]]).max() for side in adjuster.sample.sides)
            points = sign * np.minimum(sign * points, limit)
    points = np.unique(points)
    # Points that only rounding tells from a neighbour, or from an end, would give empty bins.
    low, high = adjuster.span
    noise = 1e-10 * (high - low)
    points[np.abs(points - low) <= noise], points[np.abs(points - high) <= noise] = low, high
    return points[np.append(True, np.diff(points) > noise)]


def kinks(points: Floats, values: Floats) -> Floats:
    """
    Return the change in slope at each point, of functions that are linear between the points.

    ``values`` is points × functions. The functions are taken to be flat beyond the two ends.
    """
    slopes = np.diff(values, axis=0) / np.diff(points)[:, None]
    return np.diff(slopes, axis=0, prepend=0, append=0)


def added_by_noise(adjuster: Adjuster, points: Floats) -> Floats:
    """
    Return points × points: what the beliefs' noise adds to (y − u)⁺, for an outcome u and each y.

    An outcome beyond a code counts as at the code, where the noise adds the most.
    """
    assert adjuster.sample.noise is not None
    check_memory(8 * len(points) ** 2, f"noise with {len(points):,} grid points", "Lower grid.")
    return adjuster.sample.noise.added_shortfall(np.clip(points, *adjuster.reach), points)
