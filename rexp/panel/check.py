"""
Whether the shocks look independent of the regressor, as far as two periods can tell.

If they are, ΔY has the mean E U + E V·X₂ + D·E[B | X], and the variance of U + V·X₂ plus
D²·Var(B | X). So among stayers the mean is linear in X₂ and the variance quadratic, and neither
has a kink at D = 0. A shock whose variance grows as D² exactly cannot be told from Var B.
"""

import numpy as np
from scipy.special import chdtrc, ndtr

from rexp._typing import Floats
from rexp.panel.entities import Entities, kernel
from rexp.panel.series import fit_shocks, held, polynomial

#: What each check looks for, and its share of the chance of a false alarm. The last is the
#: likeliest fault, and the one that inflates Var B.
CHECKS = {
    "A mean shock that is not linear in X₂": 0.1,
    "A mean shock that moves with |X₂ − X₁|": 0.1,
    "A variance that is not quadratic in X₂": 0.1,
    "A variance that rises with |X₂ − X₁|": 0.7,
}
#: A kink in the variance shows only against far movers. Its kernel is this many standard
#: deviations of D wide, times the rate at which the estimator's own shrinks.
_WIDE = 8.0


def check_shocks(units: Entities, bandwidth: float) -> Floats:
    """The p-value of each of `CHECKS`."""
    change, x2 = units.x2 - units.x1, held(units.x2)
    basis, ends = polynomial(units.x1, units.x2)
    basis, level = (
        basis[:, : ends[min(3, len(ends) - 1)]],
        np.arctan((x2 - x2.mean()) / (x2.std() or 1)),
    )
    curves, kink = np.column_stack([level, level**2]), np.abs(change)[:, None]
    slopes = change[:, None] ** 2 * np.column_stack([basis[:, :3], level**2, level**3])
    second = np.column_stack([units.variance_design(), slopes])

    near = kernel(change, bandwidth)
    shocks = fit_shocks(units, basis, near)
    means = shocks.mean_design, units.y2 - units.y1, near / shocks.pilot_variance
    variances = second, shocks.squares, near / shocks.pilot_variance**2
    pvalues = [
        _any(_scores(curves, *means)),
        _any(_scores(kink, *means)),
        _any(_scores(curves, *variances)),
    ]

    near = kernel(change, _WIDE * change.std() * len(change) ** (-1 / 9))
    shocks = fit_shocks(units, basis, near)
    # Var(B | X) may itself fall with |D|, which over so wide a kernel looks like a kink. So the
    # null lets the median mover have twice the Var B of the furthest.
    lenient = np.column_stack(
        [units.variance_design(), slopes * (1 + np.median(kink) / np.maximum(kink, 1e-300))]
    )
    rise = _scores(kink, lenient, shocks.squares, near / shocks.pilot_variance**2)
    return np.array([*pvalues, ndtr(-rise.sum() / np.linalg.norm(rise)) if rise.any() else 1.0])


def overall_pvalue(pvalues: Floats) -> float:
    return float(min((pvalues / np.array(list(CHECKS.values()))).min(), 1))


def _scores(extra: Floats, design: Floats, values: Floats, weights: Floats) -> Floats:
    """Each unit's score for adding the ``extra`` columns to a weighted regression."""
    root = np.sqrt(weights)[:, None]
    own, targets = design * root, np.column_stack([values, extra]) * root
    own /= np.maximum(np.linalg.norm(own, axis=0), 1e-300)
    residuals = targets - own @ np.linalg.lstsq(own, targets, rcond=1e-9)[0]
    # A regressor with few values may leave a column nothing to add.
    new = np.linalg.norm(residuals, axis=0) > 1e-6 * np.linalg.norm(targets, axis=0)
    return np.asarray(residuals[:, :1] * residuals[:, 1:][:, new[1:]])


def _any(scores: Floats) -> float:
    """The p-value of a robust score test."""
    if not scores.any():
        return 1.0
    fit = np.linalg.lstsq(scores, np.ones(len(scores)), rcond=None)[0]
    return float(chdtrc(scores.shape[1], max(scores.sum(axis=0) @ fit, 0)))
