"""The algorithm of the FHHPS manual, with its slips put right."""

from dataclasses import dataclass, fields

import numpy as np

from rexp._checks import Refusal, check_number
from rexp._typing import Floats
from rexp.panel.entities import Entities, Estimate, NotIdentified, kernel, weighted_fit
from rexp.resampling.bootstrap import BLOCK


@dataclass(frozen=True)
class ManualTuning:
    shocks_bw: float = 0.1
    mean_bw1: float = 0.1
    mean_bw2: float = 0.1
    cov_bw1: float = 0.1
    cov_bw2: float = 0.1
    mean_rcond_bnd: float = 0.1
    cov_rcond_bnd: float = 0.1
    q1_low: float = 0.01
    q1_high: float = 0.99
    q2_low: float = 0.0
    q2_high: float = 0.98

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            is_width = "bw" in name
            check_number(name, getattr(self, name), 0, np.inf if is_width else 1, strict=is_width)
        if self.q1_low >= self.q1_high or self.q2_low >= self.q2_high:
            raise Refusal("q1_low and q2_low must lie below q1_high and q2_high.")


def estimate_manual(units: Entities, tuning: ManualTuning) -> Estimate:
    x1, x2, count = units.x1, units.x2, units.copies
    near = count * kernel(x2 - x1, tuning.shocks_bw)
    design = units.shock_design()
    means = weighted_fit(design, units.y2 - units.y1, near, design.shape[1])
    squares = (units.y2 - units.y1 - design @ means) ** 2
    variances = weighted_fit(units.variance_design(), squares, near, 3)

    y1, y2 = units.net_of_controls(means[2:])
    own = np.column_stack([x1, x2, units.z1, units.z2])
    diagonal = np.column_stack([x2, own[:, 1:]])
    levels = np.column_stack([y1, y2, y1**2, y2**2, y1 * y2])
    widths = [tuning.mean_bw1] * 2 + [tuning.cov_bw1] * 3
    m1, m2, m11, m22, m12 = leave_one_out(own, own, levels, count, widths).T
    changes = np.column_stack([y2 - y1, (y2 - y1) ** 2])
    d1, d2 = leave_one_out(diagonal, own, changes, count, [tuning.mean_bw2, tuning.cov_bw2]).T

    one = np.ones_like(x1)
    first = _solve([[one, x1], [one, x2]], [m1, m2 - d1], tuning.mean_rcond_bnd, "mean_rcond_bnd")
    second = _solve(
        [[one, x1**2, 2 * x1], [one, x2**2, 2 * x2], [one, x1 * x2, x1 + x2]],
        [m11, m22 - d2 - 2 * (m2 - d1) * d1, m12 - m1 * d1],
        tuning.cov_rcond_bnd,
        "cov_rcond_bnd",
    )
    kept = (
        _trim(first, count, tuning.q1_low, tuning.q1_high),
        _trim(second, count, tuning.q2_low, tuning.q2_high),
    )
    (a, b), (aa, bb, ab) = (
        np.einsum("ij,ij->j", w, np.nan_to_num(v)) / w.sum(axis=0)
        for v, w in zip((first, second), kept, strict=True)
    )
    trimmed = [float(1 - weights.sum(axis=0).mean() / count.sum()) for weights in kept]
    return Estimate(
        shocks=np.concatenate([means[:2], variances]),
        coefficients=np.array([a, b, aa - a * a, bb - b * b, ab - a * b]),
        controls=means[2:],
        conditional=first,
        used=kept[0].min(axis=1) > 0,
        trimmed=(trimmed[0], trimmed[1]),
        bandwidth=tuning.shocks_bw,
        stayers=float(near.sum()),
    )


def leave_one_out(
    points: Floats, data: Floats, values: Floats, count: Floats, widths: list[float]
) -> Floats:
    """Nadaraya-Watson fits at ``points[i]`` without any copy of unit i, a bandwidth a column."""
    center = data.mean(axis=0)
    points, data = points - center, data - center
    # Minus half the squared distance, up to a term of the point's own, which cancels.
    left = np.column_stack([points, np.ones(len(points))])
    right = np.vstack([data.T, -0.5 * (data**2).sum(axis=1)])
    fits, step = np.empty_like(values), max(BLOCK // len(data), 1)
    for width in set(widths):
        columns = np.equal(widths, width)
        terms = np.column_stack([count, count[:, None] * values[:, columns]])
        for start in range(0, len(points), step):
            rows = np.arange(start, min(start + step, len(points)))
            logs = (left[rows] / width**2) @ right
            logs[rows - start, rows] = -np.inf
            # Measured from the nearest neighbour, the weights cannot all underflow.
            logs -= logs.max(axis=1, keepdims=True)
            sums = np.exp(np.maximum(logs, -500, out=logs), out=logs) @ terms
            fits[np.ix_(rows, columns)] = sums[:, 1:] / sums[:, :1]
    return fits


def _solve(matrix: list[list[Floats]], right: list[Floats], bound: float, name: str) -> Floats:
    """Each unit's conditional moments, or NaN where its matrix is too ill-conditioned."""
    systems, targets = np.moveaxis(np.array(matrix), 2, 0), np.transpose(right)
    singular = np.linalg.svd(systems, compute_uv=False)
    stable = singular[:, -1] > max(bound, 1e-14) * singular[:, 0]
    if stable.sum() < 3:
        raise NotIdentified(
            f"{name}={bound:g} leaves fewer than three units. Lower it, rescale the regressor, or "
            "use the default method of RandomCoefficients."
        )
    solved = np.full(targets.shape, np.nan)
    solved[stable] = np.linalg.solve(systems[stable], targets[stable, :, None])[:, :, 0]
    return solved


def _trim(moments: Floats, count: Floats, low: float, high: float) -> Floats:
    """Each unit's weight in the mean of each moment."""
    stable = ~np.isnan(moments[:, 0])
    copies = np.repeat(moments[stable], count[stable].astype(np.intp), axis=0)
    bottom, top = np.quantile(copies, [low, high], axis=0)
    weights = count[:, None] * ((moments >= bottom) & (moments <= top))
    if not weights.any(axis=0).all():
        raise NotIdentified(f"No unit lies between the quantiles {low:g} and {high:g}. Widen them.")
    return weights
