"""The tuning parameters, their defaults, and the grid."""

import math
from dataclasses import dataclass

import numpy as np

from rexp._typing import Columns, Floats
from rexp.data.checks import check_choice, check_count, check_memory, check_number
from rexp.data.columns import to_finite
from rexp.resampling.inference import ETA

DEFAULTS = {
    "dgm": {"p": 0.05, "epsilon": 0.05, "b0": 0.3, "kappa": 0.001, "eta": ETA},
    "centered": {"p": 0.25, "epsilon": 0.02, "b0": 2.0, "kappa": 0.3, "eta": ETA},
}
#: The paper's κ treats every inequality that holds in the sample as slack. It was calibrated
#: on the plain test, and with one covariate it doubles the size. Covariates and the other
#: extensions therefore take the κ of the centered method.
CAREFUL_KAPPA = 0.3
LARGEST_R = 100


@dataclass(frozen=True)
class Tuning:
    method: str
    p: float
    epsilon: float
    b0: float
    kappa: float
    eta: float

    @classmethod
    def resolve(cls, method: str, careful: bool, **given: float | None) -> "Tuning":
        check_choice("method", method, tuple(DEFAULTS))
        values = DEFAULTS[method] | ({"kappa": CAREFUL_KAPPA} if careful else {})
        for name, value in given.items():
            if value is not None:
                values[name] = check_number(name, value, 0, 1 if name == "p" else math.inf)
        return cls(method, **values)

    def slack(self, nobs: int) -> float:
        """The paper's B_n: how far a slack inequality is pushed, in standard deviations."""
        return math.sqrt(self.b0 * math.log(nobs) / math.log(math.log(nobs)))

    def threshold(self, nobs: int) -> float:
        """The paper's κ_n: the t-ratio above which an inequality counts as slack."""
        return math.sqrt(self.kappa * math.log(nobs))


def make_grid(grid: Columns, spacing: str, values: Floats) -> Floats:
    """The distinct points, in order, at which the inequalities are tested."""
    check_choice("spacing", spacing, ("quantile", "uniform"))
    if np.ndim(grid):
        return np.unique(to_finite(grid, "grid"))
    size = check_count("grid", grid, 3)  # at the two ends, the inequalities say nothing of spread
    check_memory(100 * size, f"grid={size:,}", "Use fewer points; 30 to 100 are usual.")
    if spacing == "uniform":
        return np.linspace(values.min(), values.max(), size)
    ordered = np.sort(values, kind="stable")  # merges the two sorted samples in one pass
    fraction, whole = np.modf(np.linspace(0, len(values) - 1, size))
    lower = whole.astype(np.intp)
    upper = np.minimum(lower + 1, len(values) - 1)
    return np.unique(ordered[lower] + fraction * (ordered[upper] - ordered[lower]))
