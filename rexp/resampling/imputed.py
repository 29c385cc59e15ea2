"""Rubin's rules, on top of any other design."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from rexp._typing import Floats, Ints
from rexp.resampling.designs import Counts, Design, dense, membership


class Imputed(Design):
    """
    Stacked imputations, whose rows were sampled by the design ``stacked``.

    A row's influence in its own imputation is m times that in the stack. So each imputation's
    estimate and variance follow from sums of influence, with no fit of its own. The squares are
    the stack's, then their mean over the imputations, and last those between the imputations.

    Draws are those of the stack, and their departures are scaled to Rubin's variance.
    """

    needs_scale = True

    def __init__(self, stacked: Design, imputations: Ints) -> None:
        self.stacked, self.n_imputations = stacked, int(imputations.max()) + 1
        self.n_rows, self.n_units, self.df = stacked.n_rows, stacked.n_units, stacked.df
        self.codes, self.shares, self.damping = stacked.codes, stacked.shares, stacked.damping
        self.student_draws, self.n_replicates = stacked.student_draws, stacked.n_replicates
        self.n_components = 2 * stacked.n_components + 1
        #: Each row's imputation, or −1 for a row that is in all of them.
        self.imputations = imputations

    @property
    def left_out_together(self) -> Ints:
        return self.stacked.left_out_together

    @property
    def groupings(self) -> list[Ints]:
        return self.stacked.groupings

    @property
    def correction(self) -> float:
        return self.stacked.correction

    @cached_property
    def membership(self) -> sparse.csc_array:
        return self.stacked.membership

    def resampler(self, sides: Sequence[slice] = ()) -> Counts:
        return self.stacked.resampler(sides)

    def multipliers(self, rng: np.random.Generator, n_draws: int) -> Floats:
        return self.stacked.multipliers(rng, n_draws)

    def by_unit(self, rows: Any) -> Any:
        return self.stacked.by_unit(rows)

    def by_row(self, counts: Floats) -> Floats:
        return self.stacked.by_row(counts)

    def local_df(self, sums: Callable[[], Floats]) -> Floats:
        return self.stacked.local_df(sums)

    def component_sums(self, rows: Any) -> list[Any]:
        count, within = self.n_imputations, self._by_imputation(rows)
        stack = (
            membership(np.arange(own.shape[0]) // count, own.shape[0] // count) @ own
            for own in within
        )
        return [
            *(own / count for own in stack),
            *(own / math.sqrt(count) for own in within),
            self._between(rows),
        ]

    def variance(self, squares: Sequence[Floats]) -> Floats:
        return self.stacked.variance(self._within(squares)) + squares[-1]

    def variance_of_draws(self, squares: Sequence[Floats]) -> Floats:
        return self.stacked.variance_of_draws(squares[: self.stacked.n_components])

    def variance_df(self, squares: Sequence[Floats], independent: Floats) -> Floats:
        """Apply Barnard and Rubin's rule."""
        count = self.n_imputations
        complete = self.stacked.variance_df(self._within(squares), count * independent)
        between = np.maximum(squares[-1], 0)  # a sum of squares of zero may round to less
        missing = between / (np.maximum(self.variance(squares), between) + 1e-300)
        observed = complete * (1 - 2 / (complete + 3)) * np.maximum(1 - missing, 1e-12)
        df = 1 / (missing**2 / (count - 1) + 1 / observed)
        return np.maximum(df, np.minimum(complete, count - 1) * missing).clip(1)

    def covariance(self, influence: Floats) -> Floats:
        count, between = self.n_imputations, self._between(influence)
        sums = self._by_imputation(influence)
        within = (
            self.stacked.joint_variance([own[k::count].T @ own[k::count] for own in sums])
            for k in range(count)
        )
        return np.asarray(sum(within) / count + between.T @ between)

    def _by_imputation(self, rows: Any) -> list[Any]:
        """
        Return each component's sums in every imputation, as (sums × imputations) × columns.

        Each imputation gets columns of its own in one sparse matrix, which is summed at once.
        """
        count, width, entries = self.n_imputations, rows.shape[1], sparse.csr_array(rows)
        own = self.imputations.repeat(np.diff(entries.indptr))
        shifted = entries.data * count * (own >= 0), entries.indices + own.clip(0) * width
        wide = sparse.csr_array((*shifted, entries.indptr), shape=(self.n_rows, count * width))
        sums = self.stacked.component_sums(wide)
        sums = [part.reshape((part.shape[0] * count, width)) for part in sums]
        if (shared := own < 0).any():
            common = entries.data * shared, entries.indices, entries.indptr
            common_sums = self.stacked.component_sums(sparse.csr_array(common, shape=rows.shape))
            sums = [
                part + more[np.arange(more.shape[0]).repeat(count)]
                for part, more in zip(sums, common_sums, strict=True)
            ]
        return [sparse.csr_array(part) if sparse.issparse(rows) else dense(part) for part in sums]

    def _within(self, squares: Sequence[Floats]) -> Sequence[Floats]:
        return squares[self.stacked.n_components : -1]

    def _between(self, rows: Any) -> Floats:
        """Return how far each imputation is from their mean, scaled so that squares add up."""
        count = self.n_imputations
        totals = dense(membership(self.imputations + 1, count + 1) @ rows)[1:]
        return (count * totals - totals.sum(axis=0)) * math.sqrt((1 + 1 / count) / (count - 1))
