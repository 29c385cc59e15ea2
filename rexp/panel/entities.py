"""What both panel estimators take and give, and the regressions they share."""

from typing import NamedTuple

import numpy as np

from rexp._checks import Refusal
from rexp._typing import Bools, Floats

MOMENTS = (
    "mean_U",
    "mean_V",
    "var_U",
    "var_V",
    "cov_UV",
    "mean_A",
    "mean_B",
    "var_A",
    "var_B",
    "cov_AB",
)


class NotIdentified(Refusal):
    """The units at hand cannot give an estimate."""


class Entities(NamedTuple):
    """One entry for each unit. ``copies`` is how often a bootstrap draw holds it."""

    y1: Floats
    y2: Floats
    x1: Floats
    x2: Floats
    z1: Floats
    z2: Floats
    copies: Floats

    def variance_of_draws(self, count: Floats) -> "Entities":
        return Entities(*(array[count > 0] for array in self._replace(copies=count)))

    def mean(self, values: Floats) -> Floats:
        return np.einsum("i,i...->...", self.copies, values) / self.copies.sum()

    def net_of_controls(self, controls: Floats) -> tuple[Floats, Floats]:
        first, second = np.split(controls, 2)
        return self.y1 - self.z1 @ first, self.y2 - self.z2 @ second

    def shock_design(self) -> Floats:
        """The regressors of ΔY among stayers, for E U, E V, β₁ and β₂."""
        return np.column_stack([np.ones_like(self.x2), self.x2, -self.z1, self.z2])

    def variance_design(self) -> Floats:
        """The regressors of its squared residual, for Var U, Var V and Cov(U, V)."""
        return np.column_stack([np.ones_like(self.x2), self.x2**2, 2 * self.x2])


class Estimate(NamedTuple):
    """
    ``shocks`` and ``coefficients`` each hold two means, two variances and a covariance.

    ``conditional`` is E[A, B | X₁, X₂] at each unit, and ``used`` marks those not trimmed from
    the means. ``trimmed`` is the share trimmed from first and from second moments.
    """

    shocks: Floats
    coefficients: Floats
    controls: Floats
    conditional: Floats
    used: Bools
    trimmed: tuple[float, float]
    bandwidth: float
    stayers: float

    def params(self, center: float) -> Floats:
        """The moments for a regressor whose zero lies ``center`` below that of these units."""
        parts = [
            [a - center * b, b, va - 2 * center * cov + center**2 * vb, vb, cov - center * vb]
            for a, b, va, vb, cov in (self.shocks, self.coefficients)
        ]
        return np.concatenate([*parts, self.controls])


def kernel(distance: Floats, bandwidth: float) -> Floats:
    return np.exp(-0.5 * (distance / bandwidth) ** 2)


def weighted_fit(design: Floats, values: Floats, weights: Floats, needed: int) -> Floats:
    """Weighted least squares, in which the first ``needed`` columns must have full rank."""
    root = np.sqrt(weights)
    scaled = design * root[:, None]
    norms = np.linalg.norm(scaled, axis=0)
    norms[norms == 0] = 1
    scaled /= norms
    if needed and np.linalg.eigvalsh(scaled[:, :needed].T @ scaled[:, :needed])[0] < 1e-11:
        raise NotIdentified(
            "Among the units with X₁ near X₂, the regressor takes too few values or the controls "
            "are collinear. The regressor must be continuous, and each control must change "
            "between the periods."
        )
    return np.linalg.lstsq(scaled, values * root, rcond=1e-9)[0] / norms
