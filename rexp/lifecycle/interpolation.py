"""Interpolation on the grids of the life-cycle model."""

import numpy as np
from scipy import sparse

from rexp._typing import Floats, Ints


def cubic_weights(grid: Floats, x: Floats) -> tuple[Ints, Floats]:
    """Four lines of nodes and of weights, for the points x. Beyond the grid, a straight line."""
    first = np.clip(np.searchsorted(grid, x) - 2, 0, len(grid) - 4)
    nodes = first + np.arange(4)[:, None]
    points = grid[nodes]
    gaps, weights = x - points, np.ones(nodes.shape)
    for j in range(4):
        for k in set(range(4)) - {j}:
            weights[j] *= gaps[k] / (points[j] - points[k])
    for outside, j in (x < grid[0], 0), (x > grid[-1], 2):
        share = gaps[j, outside] / (points[j + 1, outside] - points[j, outside])
        weights[:, outside] = 0
        weights[j, outside], weights[j + 1, outside] = 1 - share, share
    return nodes, weights


def blend(grids: list[Floats], coordinates: list[Floats]) -> sparse.csr_array:
    """The matrix that takes values at the nodes of a product grid to values at some points."""
    size = len(coordinates[0])
    nodes, weights, total = np.zeros((1, size), np.int32), np.ones((1, size)), 1
    for grid, x in zip(grids, coordinates, strict=True):
        own_nodes, own_weights = cubic_weights(grid, x)
        nodes = (nodes[:, None] * len(grid) + own_nodes.astype(np.int32)).reshape(-1, size)
        weights = (weights[:, None] * own_weights).reshape(-1, size)
        total *= len(grid)
    starts = np.arange(size + 1, dtype=np.int32) * len(nodes)
    return sparse.csr_array((weights.T.ravel(), nodes.T.ravel(), starts), shape=(size, total))


def invert_rows(table: Floats, grid: Floats, x: Floats, floor: float) -> Floats:
    """
    Solve table[i](a) = x[i, j] for a, where each row of the table rises along ``grid``.

    The ends are extended by straight lines, and no answer lies below ``floor``.
    """
    if x.shape[1] == 1:  # one point a row: counting the entries below it is quicker than a search
        below = (table < x).view(np.uint8) @ np.ones(
            len(grid), np.uint8 if len(grid) < 256 else np.intp
        )
        cell = np.clip(below, 1, len(grid) - 1).astype(np.intp)[:, None] - 1
        places = cell + len(grid) * np.arange(len(table))[:, None]
        left, right = table.take(places), table.take(places + 1)
        return np.maximum(grid[cell] + (x - left) / (right - left) * np.diff(grid)[cell], floor)
    low, high = table[:, :1], table[:, -1:]
    inside = np.minimum(np.maximum(x, low), high)
    # Shifting the rows apart lets one call to np.interp serve them all.
    shifts = (high.max() - low.min() + 1) * np.arange(len(table))[:, None]
    answer = np.interp(inside + shifts, (table + shifts).ravel(), np.tile(grid, len(table)))
    slope = (grid[-1] - grid[-2]) / (high - table[:, -2:-1])
    excess = np.subtract(x, inside, out=inside)
    excess *= slope
    answer += excess
    return np.maximum(answer, floor, out=answer)
