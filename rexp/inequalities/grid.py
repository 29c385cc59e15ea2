"""The values of y at which the inequalities are tested."""

import numpy as np

from rexp._typing import Columns, Floats
from rexp.adjustments.adjust import Adjuster
from rexp.data.checks import check_choice, check_count, check_memory
from rexp.data.columns import to_finite


def make_grid(grid: Columns, spacing: str, adjuster: Adjuster) -> Floats:
    """The distinct points, in order. A number of points runs from the least value to the most."""
    check_choice("spacing", spacing, ("quantile", "uniform"))
    if np.ndim(grid):
        return np.unique(adjuster.sign * to_finite(grid, "grid"))
    size = check_count("grid", grid, 3)  # at the two ends, the inequalities say nothing of spread
    check_memory(100 * size, f"grid={size:,}", "Use fewer points; 30 to 100 are usual.")
    values = adjuster.observed.values[0]
    if spacing == "uniform":
        return np.linspace(values.min(), values.max(), size)
    ordered = np.sort(values, kind="stable")  # merges the two sorted samples in one pass
    fraction, whole = np.modf(np.linspace(0, len(values) - 1, size))
    lower = whole.astype(np.intp)
    upper = np.minimum(lower + 1, len(values) - 1)
    return np.unique(ordered[lower] + fraction * (ordered[upper] - ordered[lower]))
