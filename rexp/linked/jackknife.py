"""Least squares, and how far it moves when a group of rows is left out."""

import numpy as np

from rexp._typing import Floats, Ints

#: A group that leaves less than this share of some direction to the others cannot be left out.
_LEAST_LEFT = 1e-9


def jackknife(design: Floats, endog: Floats, groups: Ints) -> tuple[Floats, Floats | None]:
    """
    The coefficients, and each row's part in how far they move when the row's group is left out.

    The second is None if some group cannot be.
    """
    basis, triangle = np.linalg.qr(design)
    projection, sizes = basis.T @ endog, np.bincount(groups)
    params, residuals = np.linalg.solve(triangle, projection), endog - basis @ projection
    if residuals @ residuals <= 1e-24 * (endog @ endog) or len(sizes) <= len(params):
        return params, None
    order, starts = np.argsort(groups, kind="stable"), np.cumsum(sizes) - sizes
    for size in np.unique(sizes):  # groups of one size are solved together
        rows = order[starts[sizes == size, None] + np.arange(size)]
        own, errors = basis[rows], residuals[rows, None]
        # The residuals from the others' fit, by whichever system is the smaller.
        few = size <= len(params)
        inner = own @ own.swapaxes(1, 2) if few else own.swapaxes(1, 2) @ own
        others = np.eye(inner.shape[1]) - inner
        if np.linalg.eigvalsh(others).min() < _LEAST_LEFT:
            return params, None
        moved = np.linalg.solve(others, errors if few else own.swapaxes(1, 2) @ errors)
        residuals[rows] = (moved if few else errors + own @ moved)[..., 0]
    return params, (basis * residuals[:, None]) @ np.linalg.inv(triangle).T
