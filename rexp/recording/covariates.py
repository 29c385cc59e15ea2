"""
Heaps, where the law of exact values differs with the covariates.

Rows are cut into a few groups by the answer that their covariates predict, and each group has its
own law. Within a group, a normal regression shares out each heap's weight among its rows.
"""

from typing import NamedTuple

import numpy as np

from rexp._typing import Floats, Ints
from rexp.recording.coarsening import Coarsening
from rexp.samples.covariates import Covariates, cell_means
from rexp.samples.sample import Sample

#: A group needs this many exact answers.
_EXACT_IN_GROUP, _MOST_GROUPS = 50, 10
#: The regression and the weights depend on each other, and settle within this many iterations.
_ITERATIONS = 5
#: A cell's variance is shrunk toward its group's, which counts as this many rows.
_PRIOR_ROWS = 20


class Predictors(NamedTuple):
    """One sample's covariates: those of the formula, of the shock and of the propensity."""

    tables: list[Covariates]

    @classmethod
    def of(cls, sample: Sample, side: slice) -> "Predictors":
        tables, rows = (
            (sample.covariates, sample.shock_by, sample.propensity),
            np.arange(sample.nobs),
        )
        return cls([table.take(rows[side]) for table in tables if table and table.names])

    def groups(self, answers: Ints, weights: Floats, exact: Floats) -> list[Ints]:
        """
        Return the rows of groups with like predictions, and about as many exact answers each.

        ``exact`` is what each row adds to that number. Rows with the same covariates stay together.
        """
        most = int(min(exact.sum() / _EXACT_IN_GROUP, _MOST_GROUPS)) if self.tables else 1
        if most > 1:
            levels = np.unique(self.predict(_trimmed(answers), weights), return_inverse=True)[1]
            sizes = np.bincount(levels, exact + 1e-6)  # so that no row lies exactly on a cut
            ranks = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
        for count in range(most, 1, -1):
            cut = np.minimum(ranks * count, count - 0.5).astype(np.intp)
            group = (
                np.unique(cut, return_inverse=True)[1]
                if len(sizes) > count
                else np.arange(len(sizes))
            )
            if np.bincount(group, sizes).min() >= _EXACT_IN_GROUP:
                return [np.flatnonzero(group[levels] == j) for j in range(group.max() + 1)]
        return [np.arange(len(answers))]

    def shared_out(
        self,
        answers: Ints,
        weights: Floats,
        fits: list[tuple[Coarsening, Ints, Ints]],
        copies: float,
    ) -> Floats:
        """
        Return the weights, with each heap's total moved to the rows that are likeliest to be exact.

        ``fits`` has each group's fit, its rows, and their places among its points. Each person has
        so many ``copies``, one in each imputation.
        """
        if not self.tables:
            return weights
        values, factors, shared = _trimmed(answers), np.empty(len(answers)), weights.copy()
        cells = [table.cells for table in self.tables if table.cells is not None]
        for fit, rows, places in fits:
            factors[rows] = fit.factors[places]
        for _ in range(_ITERATIONS):
            mass = shared * factors
            means = self.predict(values, mass)
            for fit, rows, places in fits:
                errors = (values - means)[rows]
                errors -= np.average(errors, weights=mass[rows])
                pooled = np.average(errors**2, weights=mass[rows])
                variances = np.full(len(rows), pooled)
                for codes in cells[:1]:
                    sizes = np.bincount(codes[rows])[codes[rows]] / copies
                    within = cell_means(errors**2, mass[rows], codes[rows])
                    variances = (sizes * within + _PRIOR_ROWS * pooled) / (sizes + _PRIOR_ROWS)
                sds = np.sqrt(np.maximum(variances - 1 / 12, 1 / 12))
                likely = weights[rows] * fit.chances_of_being_exact(
                    places, values[rows] - errors, sds
                )
                shared[rows] = likely * (fit.mass / np.bincount(places, likely))[places]
        return shared

    def predict(self, values: Floats, weights: Floats) -> Floats:
        """Return the weighted fit of the ``values`` on each table's cells and continuous terms."""
        predicted = np.full(len(values), np.average(values, weights=weights))
        for table in self.tables:
            predicted += table.predict(values - predicted, weights)
        return predicted


def _trimmed(answers: Ints) -> Floats:
    """Return the answers within twice the range of their central 98%, so that typos move little."""
    low, high = np.quantile(answers, [0.01, 0.99])
    return np.clip(answers, 1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low)
