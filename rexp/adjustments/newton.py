"""Newton's method for a series regression, in many draws at once."""

from collections.abc import Callable

import numpy as np

from rexp._typing import Bools, Floats

_MAX_STEPS = 50
#: The products of all pairs of columns serve many draws at once, while they are no more than this.
_MOST_PRODUCTS = 5_000_000


def solve_series(
    basis: Floats,
    mass: Floats,
    start: Floats,
    residual: Callable[[Floats], tuple[Floats, Floats]],
    largest_step: float = np.inf,
    is_linear: bool = False,
) -> tuple[Floats, Bools]:
    """
    Solve Σ mass·basis·residual(basis·θ) = 0 for θ, in each line of ``mass``.

    ``residual`` maps the index to the residuals and to minus their derivatives. A trace of
    ridge keeps the starting value in directions that a draw does not identify. Returns θ
    and whether each draw converged. If the residual ``is_linear``, one step is enough.
    """
    size = basis.shape[1]
    rows, columns = np.triu_indices(size)
    products = (
        basis[:, rows] * basis[:, columns] if len(basis) * len(rows) <= _MOST_PRODUCTS else None
    )
    theta = np.tile(start, (len(mass), 1))
    with np.errstate(all="ignore"):
        for turn in range(_MAX_STEPS):
            # Every draw starts from the same index.
            errors, slopes = residual((theta if turn else start[None]) @ basis.T)
            score = (mass * errors) @ basis
            if products is None:
                hessian = np.array([(basis.T * line) @ basis for line in mass * slopes])
            else:
                hessian = np.empty((len(mass), size, size))
                hessian[:, rows, columns] = hessian[:, columns, rows] = (mass * slopes) @ products
            ridge = 1e-10 * np.trace(hessian, axis1=1, axis2=2)
            broken = ~np.isfinite(ridge + score.sum(axis=1)) | (ridge == 0)
            hessian += ridge[:, None, None] * np.eye(size)
            hessian[broken], score[broken] = np.eye(size), 0
            step = np.linalg.solve(hessian, score[:, :, None])[:, :, 0]
            length = np.linalg.norm(step, axis=1)
            theta += step / np.maximum(1, length / largest_step)[:, None]
            # Convergence is quadratic: after a step this small, the error is its square.
            done = is_linear | (length <= 1e-6 * np.maximum(np.linalg.norm(theta, axis=1), 1e-3))
            if done.all():
                break
    return theta, done & ~broken
