"""
The default estimator: weighted series regressions, tuned on the data.

With D = X₂ − X₁ and the controls removed, ΔY = U + V·X₂ + B·D. Near D = 0 this gives the
moments of the shocks, and terms in D take out the bias from B. Each unit then has unbiased but
noisy values of its own A and B. Regressing these on a polynomial in (X₁, X₂), weighted by their
precision, lets movers speak for the stayers near them, so that nobody is trimmed.
"""

from typing import NamedTuple

import numpy as np

from rexp._typing import Floats
from rexp.panel.entities import Entities, Estimate, kernel, weighted_fit

_HIGHEST_DEGREE = 6
#: The series is held flat in this share of each tail of the regressor.
_TAIL = 0.01


def default_bandwidth(change: Floats) -> float:
    """A normal-reference width, at the slow rate that the terms in D allow."""
    spread = np.abs(change - np.median(change)).mean()
    return float(2.0 * spread * len(change) ** (-1 / 9))


def polynomial(x1: Floats, x2: Floats) -> tuple[Floats, list[int]]:
    """A basis in (X₁, X₂), and the number of its columns up to each degree."""
    first, second = held(x1), held(x2)
    scale = np.sqrt((first.var() + second.var()) / 2) or 1.0
    # Bounded arguments keep high powers from chasing the tails.
    u, v = (np.arctan(x / scale / 2) for x in (first, second))
    level, change = ((w - w.mean()) / (w.std() or 1) for w in (u + v, v - u))
    linear = (first + second) / scale, (second - first) / ((second - first).std() or 1)
    columns, ends = [np.ones_like(u), *linear], [1, 3]
    for degree in range(1, _HIGHEST_DEGREE + 1):
        if (len(columns) + degree + 1) * 30 > len(u):
            break
        columns += [level ** (degree - j) * change**j for j in range(degree + 1)]
        ends.append(len(columns))
    return np.array(columns).T, ends


def held(x: Floats) -> Floats:
    """Far units get no weight in a fit, so a straight line through the rest must not reach them."""
    return np.clip(x, *np.quantile(x, [_TAIL, 1 - _TAIL]))


def smooth(
    basis: Floats, ends: list[int], values: Floats, weights: Floats, count: Floats
) -> Floats:
    """
    Weighted least squares on the degree that best predicts each unit from the others.

    A unit's copies are one row of weight ``count``, so they are left out together.
    """
    from scipy.linalg import solve_triangular

    mass = weights * count
    gram = (basis.T * mass) @ basis
    lower = np.linalg.cholesky(gram + 1e-10 * np.diag(gram.diagonal() + 1e-10 * gram[0, 0]))
    orthogonal = basis @ solve_triangular(lower, np.eye(len(gram)), lower=True).T
    upto = np.arange(len(gram))[:, None] < np.array(ends)
    fits = orthogonal @ (upto * ((mass * values) @ orthogonal)[:, None])
    leverage = mass[:, None] * (orthogonal**2 @ upto)
    errors = (values[:, None] - fits) / np.maximum(1 - leverage, 1e-6)
    loss = mass @ errors**2
    # The fit is averaged over all units, so its noise counts also where the weights are small.
    reach = (count / count.sum() * mass.sum() - mass) @ orthogonal**2 @ upto
    return fits[:, np.argmin(loss + loss.min() / count.sum() * reach)]


def estimate_series(units: Entities, bandwidth: float) -> Estimate:
    x1, x2, count = units.x1, units.x2, units.copies
    basis, ends = polynomial(x1, x2)
    # An exact stayer gets no weight below; a tiny change spares the division by zero.
    change = np.where(x2 == x1, 1e-9 * bandwidth, x2 - x1)
    near = count * kernel(change, bandwidth)
    means, variances, pilot, *_ = fit_shocks(units, basis[:, : ends[min(3, len(ends) - 1)]], near)
    y1, y2 = units.net_of_controls(means[2:])
    slope = (y2 - y1 - means[0] - means[1] * x2) / change
    own = y1 - x1 * slope, slope
    loadings = -x1 / change, 1 / change
    noise, rough = units.variance_design() @ variances, pilot[0] + pilot[1] * x2**2

    # The weights need only be roughly right, so a first guess at Var(A, B | X) serves.
    spreads = [float(units.mean((y1 - units.mean(y1)) ** 2)) / 4, pilot[2]]
    for _ in range(2):
        weights = [1 / (s + rough * load**2) for s, load in zip(spreads, loadings, strict=True)]
        fits = [smooth(basis, ends, v, w, count) for v, w in zip(own, weights, strict=True)]
        pairs = (0, 0), (1, 1), (0, 1)
        products = [
            (own[j] - fits[j]) * (own[k] - fits[k]) - noise * loadings[j] * loadings[k]
            for j, k in pairs
        ]
        spreads = [
            max(np.average(products[j], weights=count * weights[j] ** 2), spreads[j] / 4)
            for j in range(2)
        ]
    centers = [units.mean(fit) for fit in fits]
    second = [
        units.mean(
            smooth(basis, ends, product, weights[j] * weights[k], count)
            + (fits[j] - centers[j]) * (fits[k] - centers[k])
        )
        for (j, k), product in zip(pairs, products, strict=True)
    ]
    return Estimate(
        shocks=np.concatenate([means[:2], variances]),
        coefficients=np.array([*centers, *second]),
        controls=means[2:],
        conditional=np.column_stack(fits),
        used=np.ones(len(x1), bool),
        trimmed=(0.0, 0.0),
        bandwidth=bandwidth,
        stayers=float(near.sum()),
    )


class Shocks(NamedTuple):
    """
    The shocks' means with the controls, their variances, and a positive model of Var ΔY.

    The rest are by unit: that model's values, the regressors of ΔY, and its squared residuals.
    """

    means: Floats
    variances: Floats
    pilot: Floats
    pilot_variance: Floats
    mean_design: Floats
    squares: Floats


def fit_shocks(units: Entities, basis: Floats, near: Floats) -> Shocks:
    from scipy.optimize import nnls

    change, growth, own = units.x2 - units.x1, units.y2 - units.y1, units.shock_design()
    design = np.column_stack([own, change[:, None] * basis])
    shape = np.column_stack([np.ones_like(change), units.x2**2, change**2])
    sizes, variance = np.average(shape, axis=0, weights=near), np.ones_like(change)
    for _ in range(3):
        means = weighted_fit(design, growth, near / variance, own.shape[1])
        squares, root = (growth - design @ means) ** 2, np.sqrt(near) / variance
        total = np.average(squares, weights=near) + 1e-20 * growth.var()
        pilot = np.maximum(nnls(shape / sizes * root[:, None], squares / total * root)[0], 0.05)
        variance, pilot = shape @ (pilot / sizes), total * pilot / sizes
    second = np.column_stack([units.variance_design(), change[:, None] ** 2 * basis[:, :3]])
    variances = weighted_fit(second, squares, near / variance**2, 3)
    return Shocks(means[: own.shape[1]], variances[:3], pilot, variance, design, squares)
