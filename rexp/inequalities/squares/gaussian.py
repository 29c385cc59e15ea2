"""
Draws from the joint normal law of the sums within bins, at a cost that does not depend on n.

The moments are ratios of these sums, so passing the draws through the resampling formulas is
the delta method. It carries the error of an estimated shock with it.
"""

import numpy as np
from scipy import sparse

from rexp._checks import check_memory
from rexp._typing import Floats
from rexp.adjustments.adjust import Adjuster
from rexp.inequalities.interface import refuse_gaussian
from rexp.inequalities.squares.draws import Pair, RowDraws, ShockRemover, side_terms
from rexp.inequalities.squares.tallies import BinnedTally, PowerSums, bin_of, summing_matrix
from rexp.resampling.designs import symmetric_root


def check_gaussian(adjuster: Adjuster) -> None:
    """Refuse the options whose errors Gaussian draws of these sums cannot carry."""
    if adjuster.sample.units and not adjuster.sample.units.are_clusters:
        raise refuse_gaussian(
            "strata, time, imputations or two designs under this method",
            ", or method='adaptive'",
        )
    if adjuster.winsorize:
        raise refuse_gaussian("winsorizing", ", or cap the values yourself at a fixed amount")
    if adjuster.propensity:
        raise refuse_gaussian("a propensity score")
    if adjuster.sample.reweighting:
        raise refuse_gaussian("unheap under this method", ", or method='adaptive'")
    if adjuster.shock and callable(adjuster.shock.form):
        raise refuse_gaussian("a user-defined shock")
    if adjuster.shock and adjuster.shock.basis is not None:
        raise refuse_gaussian(
            "a shock that varies with a continuous covariate",
            ", or give shock_by='1' or categorical cells",
        )


class GaussianDraws:
    """Draws the two samples' sums from their estimated normal distribution."""

    def __init__(self, base: RowDraws) -> None:
        self.base, self.finish = base, ShockRemover(base)
        self.root = _cluster_root(base) if base.sample.units else _row_root(base.bins)

    def __call__(self, rng: np.random.Generator, n_draws: int) -> Pair:
        noise = self.root @ rng.standard_normal((self.root.shape[1], n_draws))
        tallies = []
        for observed, own in zip(
            self.base.bins, noise.reshape(2, 2, *self.base.shape, -1), strict=True
        ):
            bins = np.repeat(observed, n_draws, axis=-1)
            drawn = PowerSums.of(bins)
            for sums, error in zip((drawn.weight, drawn.value), own, strict=True):
                sums += error
            tallies.append(BinnedTally(bins))
        outcomes, beliefs = tallies
        return self.finish(outcomes, beliefs, self.base.sizes)


def _row_root(bins: list[Floats]) -> sparse.csr_array:
    """Return a root of the bins' covariance for independent rows: a 2 × 2 factor for each bin."""
    blocks = []
    for side in bins:
        sums = PowerSums.of(side.reshape(len(side), -1))
        zero, one, two = sums.weight_w, sums.value_w, sums.square_w
        first = np.sqrt(zero)
        cross = one / np.where(first > 0, first, 1)
        second = np.sqrt(np.maximum(two - cross**2, 0))
        blocks.append(sparse.diags_array([np.r_[first, second], cross], offsets=[0, -len(cross)]))
    return sparse.csr_array(sparse.block_diag(blocks))


def _cluster_root(base: RowDraws) -> Floats | sparse.csr_array:
    sample, n_slots = base.sample, base.shape[0] * base.shape[1]
    blocks = []
    for side, atoms in zip(sample.sides, base.atoms, strict=True):
        values = base.adjuster.observed.values[0, side] - base.origin
        terms, units = side_terms(base.adjuster, side, values)
        slots = bin_of(values, atoms, base.cuts)
        own = PowerSums.of(terms)
        blocks.append(summing_matrix([own.weight, own.value], slots, n_slots, units))
    by_cluster = sparse.csr_array(sparse.vstack(blocks))
    size = by_cluster.shape[0]
    if by_cluster.nnz <= size**2 / 10:  # the clusters' own sums are then the cheaper root
        return by_cluster
    check_memory(
        4 * size**2, f"A covariance matrix of {size:,} sums", "Lower grid or r_max, or resample."
    )
    return symmetric_root((by_cluster @ by_cluster.T).toarray())
