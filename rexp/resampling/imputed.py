"""Rubin's rules, on top of any other design."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from rexp._typing import Floats, Ints
from rexp.resampling.designs import Counts, Design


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
        are_in = imputations == np.arange(self.n_imputations)[:, None]
        #: Imputations × rows: what each row's influence is multiplied by.
        self.factors = np.where(imputations < 0, 1.0, self.n_imputations * are_in)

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
        count, width = self.n_imputations, rows.shape[1]
        each = [sparse.diags_array(factors, format="csr") @ rows for factors in self.factors]
        # One call for all, since replicates are slow to go through.
        sums = self.stacked.component_sums(_joined(each, axis=1))
        apart = [[own[:, k * width : (k + 1) * width] for k in range(count)] for own in sums]
        within = [_joined(own, axis=0) / math.sqrt(count) for own in apart]
        return [*(sum(own) / count for own in apart), *within, self._between(rows)]

    def variance(self, squares: Sequence[Floats]) -> Floats:
        return self.stacked.variance(self._within(squares)) + squares[-1]

    def variance_of_draws(self, squares: Sequence[Floats]) -> Floats:
        return self.stacked.variance_of_draws(squares[: self.stacked.n_components])

    def variance_df(self, squares: Sequence[Floats], independent: Floats) -> Floats:
        """Apply Barnard and Rubin's rule."""
        count = self.n_imputations
        complete = self.stacked.variance_df(self._within(squares), count * independent)
        missing = squares[-1] / (np.maximum(self.variance(squares), squares[-1]) + 1e-300)
        observed = complete * (1 - 2 / (complete + 3)) * np.maximum(1 - missing, 1e-12)
        df = 1 / (missing**2 / (count - 1) + 1 / observed)
        return np.maximum(df, np.minimum(complete, count - 1) * missing).clip(1)

    def covariance(self, influence: Floats) -> Floats:
        within = [self.stacked.covariance(own[:, None] * influence) for own in self.factors]
        between = self._between(influence)
        return np.mean(within, axis=0) + between.T @ between

    def _within(self, squares: Sequence[Floats]) -> Sequence[Floats]:
        return squares[self.stacked.n_components : -1]

    def _between(self, rows: Any) -> Floats:
        """Return how far each imputation is from their mean, scaled so that squares add up."""
        count = self.n_imputations
        return (rows.T @ (self.factors - 1).T).T * math.sqrt((1 + 1 / count) / (count - 1))


def _joined(parts: list[Any], axis: int) -> Any:
    if not sparse.issparse(parts[0]):
        return np.concatenate(parts, axis)
    return sparse.csr_array(sparse.hstack(parts) if axis else sparse.vstack(parts))
