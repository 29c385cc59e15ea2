"""Fixed effects: removed without dummies, and counted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rexp._typing import Bools, Floats, Ints
from rexp.resampling.designs import membership
from rexp.samples.ids import lie_within

#: Effects that are well connected need few iterations. The others have a sparse factorization.
_ITERATIONS = 300


def absorbed(columns: Floats, effects: Sequence[Ints], weights: Floats | None) -> Floats:
    """Return the columns less their weighted fit on the effects."""
    from scipy.sparse.linalg import lsmr, splu

    root = np.ones(len(columns)) if weights is None else np.sqrt(weights)
    dummies = _memberships(effects).T * root[:, None]
    dummies = sparse.csr_array(dummies / np.sqrt((dummies**2).sum(axis=0)))
    residuals, factors = columns * root[:, None], None
    for column in residuals.T:
        if factors is None:
            fit, _, steps, *_ = lsmr(dummies, column, atol=1e-13, btol=1e-13, maxiter=_ITERATIONS)
            column -= dummies @ fit
            if steps < _ITERATIONS:
                continue
            gram = dummies.T @ dummies + 1e-13 * sparse.eye_array(dummies.shape[1])
            factors = splu(sparse.csc_matrix(gram), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
        for _ in range(5):  # each pass removes most of what the ridge left
            column -= dummies @ factors.solve(dummies.T @ column)
    return residuals / root[:, None]


def count_effects(effects: Sequence[Ints]) -> int:
    """
    Return how many dummies the effects would take, with those left out that others repeat.

    A set repeats one dummy for each group of rows that it and a larger set connect. That is exact
    for two sets, and for sets that are nested; otherwise it may count a few too many.
    """
    from scipy.sparse.csgraph import connected_components

    def connected(first: Ints, second: Ints) -> int:
        groups = _memberships([first, second])
        return int(connected_components(groups @ groups.T, directed=False)[0])

    by_size = sorted(effects, key=np.max, reverse=True)
    return sum(
        int(codes.max()) + 1 - max((connected(codes, other) for other in by_size[:j]), default=0)
        for j, codes in enumerate(by_size)
    )


def count_beyond_clusters(effects: Sequence[Ints], clusters: Ints) -> int:
    """Return how many dummies there are besides those of sets that are nested in the clusters."""
    return count_effects(effects) - count_effects([e for e in effects if lie_within(e, clusters)])


class FixestCounts(NamedTuple):
    """What fixest's clustered errors count, once it has dropped the singletons."""

    rows: int
    effects: int
    clusters: int

    @classmethod
    def of(cls, effects: Sequence[Ints], clusters: Sequence[Ints]) -> "FixestCounts":
        """Count all but one effect of each set that is not nested in clusters, and a constant."""
        kept = ~_singletons(effects)
        sets, ways = (
            [np.unique(codes[kept], return_inverse=True)[1] for codes in own]
            for own in (effects, clusters)
        )
        free = [codes for codes in sets if not any(lie_within(codes, way) for way in ways)]
        count = 1 + sum(int(codes.max()) for codes in free)
        return cls(int(kept.sum()), count, min(int(way.max()) + 1 for way in ways))


def _singletons(effects: Sequence[Ints]) -> Bools:
    """Mark the rows that have an effect to themselves, or would once such rows are dropped."""
    alone = np.zeros(len(effects[0]), bool)
    while (
        found := ~alone & np.any([np.bincount(e, ~alone)[e] == 1 for e in effects], axis=0)
    ).any():
        alone |= found
    return alone


def _memberships(effects: Sequence[Ints]) -> sparse.csr_array:
    """Return the matrix of all effects × rows."""
    return sparse.csr_array(sparse.vstack([membership(e, int(e.max()) + 1) for e in effects]))
