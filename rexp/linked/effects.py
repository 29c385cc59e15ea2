"""Fixed effects, removed without dummies."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from rexp._typing import Floats, Ints
from rexp.resampling.designs import membership


def absorbed(
    columns: Floats, effects: Sequence[Ints], weights: Floats | None
) -> tuple[Floats, int]:
    """The columns less their fit on the effects, and how many dummies that would have taken."""
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import lsmr

    root = np.ones(len(columns)) if weights is None else np.sqrt(weights)
    groups = sparse.vstack([membership(codes, int(codes.max()) + 1) for codes in effects])
    dummies = groups.T * root[:, None]
    dummies = sparse.csr_array(dummies / np.sqrt((dummies**2).sum(axis=0)))
    scaled = columns * root[:, None]
    fits = [dummies @ lsmr(dummies, x, atol=1e-13, btol=1e-13, maxiter=10_000)[0] for x in scaled.T]
    # Each further set of effects repeats the constant of every connected group of rows.
    repeats = (len(effects) - 1) * connected_components(groups @ groups.T, directed=False)[0]
    return (scaled - np.column_stack(fits)) / root[:, None], groups.shape[0] - repeats
