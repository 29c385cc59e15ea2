"""What the errors in an estimated propensity, caps, shock or heaps do to the sums in each cube."""

from typing import Any

import numpy as np
from scipy import sparse

from rexp._typing import Floats

_CUBES_IN_BATCH = 16


class Effects:
    """
    The ``slopes`` of each cube's sums in each estimate, as cubes × sums × estimates.

    A cell does not move with another cell's shock. So cubes are taken in batches, each with only
    the estimates that move it, or else the work would grow as the third power of the cells.
    """

    def __init__(self, slopes: Floats) -> None:
        self.slopes, self.n_estimates = slopes, slopes.shape[-1]
        starts = range(0, len(slopes) if self.n_estimates else 0, _CUBES_IN_BATCH)
        batches = (slice(start, start + _CUBES_IN_BATCH) for start in starts)
        self.batches = [(own, np.flatnonzero(slopes[own].any(axis=(0, 1)))) for own in batches]

    def add_to(self, sums: Floats, errors: Floats) -> None:
        """Move the ``sums`` (cubes × sums × draws) by the ``errors`` (estimates × draws)."""
        for cubes, moving in self.batches:
            sums[cubes] += self.slopes[cubes].take(moving, axis=2) @ errors[moving]

    def on_squares(
        self, loadings: Floats, errors: Any, cross: Floats | None = None, sums: slice = slice(None)
    ) -> Floats:
        """
        Return what the estimates add to the sums of squares of combinations, as cubes × functions.

        ``loadings`` is cubes × sums × functions, and ``errors`` has the estimates' cross-products,
        dense or sparse. ``cross`` has those of the chosen ``sums`` with the estimates, by cube.
        """
        total = np.zeros((len(loadings), loadings.shape[-1]))
        for cubes, moving in self.batches:
            indirect = self.slopes[cubes].take(moving, axis=2).swapaxes(1, 2) @ loadings[cubes]
            products = _product(errors[moving][:, moving], indirect)
            if cross is not None:
                own = cross[cubes].take(moving, axis=2).swapaxes(1, 2)
                products += 2 * own @ loadings[cubes, sums]
            total[cubes] = np.einsum("cem,cem->cm", indirect, products)
        return total


def _product(matrix: Any, stack: Floats) -> Floats:
    """Multiply each of a stack of matrices by a dense or sparse one."""
    return np.array([matrix @ own for own in stack]) if sparse.issparse(matrix) else matrix @ stack
