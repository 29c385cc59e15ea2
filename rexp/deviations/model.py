"""Minimal deviations from rational expectations."""

from dataclasses import replace

import numpy as np

from rexp._checks import check_count, check_limit, check_memory, warn
from rexp._typing import Floats, Ints, Progress, Seed
from rexp.adjustments.adjust import Adjuster
from rexp.adjustments.probes import gap_terms
from rexp.base.model import TwoSampleModel
from rexp.deviations.projection import Steps, project_unsorted
from rexp.deviations.results import MinimalDeviationResults
from rexp.resampling.bootstrap import block_size, resampled, run_draws

#: Draws are kept at this many beliefs of a cell at most, evenly spaced in rank.
MOST_KNOTS = 2000
SMALL_CELL, MOST_CELLS = 10, 1000


class MinimalDeviation(TwoSampleModel):
    """
    Estimate the smallest change to beliefs that would make them rational.

    The estimate is the non-decreasing map ĝ* closest to the identity such that outcomes are
    a mean-preserving spread of ĝ*(ψ). Someone with ψ > ĝ*(ψ) is too optimistic.

    Parameters
    ----------
    endog, source : array_like
        The stacked values, and True or 1 for the outcomes.
    exog : array_like, optional
        Categorical covariates. Each cell gets its own ĝ*.
    weights, cluster, strata, time, block_length, shock, shock_by, winsorize, propensity, missing
        As in `RETest`. With a shock, beliefs are compared with outcomes net of it.

    References
    ----------
    D'Haultfœuille, Gaillac and Maurel (2018), "Rationalizing rational expectations? Tests and
    deviations", IZA Discussion Paper 11989, section 4.1 and equation (7).

    Examples
    --------
    >>> import rexp
    >>> model = rexp.MinimalDeviation.from_samples(outcomes=[4, 5, 6], beliefs=[1, 5, 9])
    >>> model.fit(n_boot=0).predict([1, 5, 9])
    array([4., 5., 6.])
    """

    def _check(self) -> None:
        super()._check()
        covariates = self._sample.covariates
        for name in covariates.continuous_names:
            raise ValueError(
                f"MinimalDeviation fits one map for each cell, but {name!r} is continuous. Write "
                f"C({name}) if it holds codes, or cut it into groups with pandas.qcut."
            )
        self._sample.require_both_sides(covariates, "the deviation")

    def fit(
        self,
        n_boot: int = 200,
        seed: Seed = None,
        *,
        n_jobs: int | None = 1,
        progress: Progress = "auto",
    ) -> MinimalDeviationResults:
        """
        Estimate ĝ*, and draw it again for intervals.

        Parameters
        ----------
        n_boot : int
            The number of bootstrap draws; 0 skips the intervals.
        seed, n_jobs, progress
            As in `RETest.fit`.

        Returns
        -------
        MinimalDeviationResults
        """
        sample, observed = self._sample, self._adjusters[0].observed
        mass = observed.mass[0] if self._adjusters[0].is_weighted else None
        if check_count("n_boot", n_boot, 0):
            fix = "Merge cells, or pass n_boot=0 for the estimates alone."
            check_limit(len(sample.covariates.labels), MOST_CELLS, "cells with draws", fix)
        curves = [_project(observed.values[0], mass, *rows) for rows in _cells(self._adjusters[0])]
        knots = [_knots(curve.beliefs) for curve in curves]
        draws, notes = np.empty((0, sum(map(len, knots)))), []
        smallest = sample.cell_sizes(sample.covariates).min(axis=0)
        if n_boot:
            check_memory(5 * n_boot * draws.shape[1], f"n_boot={n_boot:,}", "Lower n_boot.")
            if smallest.min() < SMALL_CELL:
                notes.append(
                    f"The cell {sample.covariates.describe(int(smallest.argmin()))} has only "
                    f"{smallest.min()} row(s) in one sample, so its intervals are too narrow."
                )
                warn(notes[-1])
            (ordered,) = self._adjustments.adjusters(sample.sorted())
            draw = resampled(_Redraw(ordered, knots), ordered.design.resampler(sample.sides))
            draws = run_draws(draw, n_boot, block_size(sample.nobs), seed, n_jobs, progress)
        beliefs, cells = sample.sides.beliefs, sample.covariates.cells
        return MinimalDeviationResults(
            info=self._info,
            cells=None if cells is None else sample.covariates.labels,
            _curves=curves,
            _knots=knots,
            _draws=draws,
            _smallest=smallest,
            _beliefs=observed.values[0, beliefs],
            _belief_cells=None if cells is None else cells[beliefs],
            _index=self._index,
            _source=self._source,
            _notes=tuple(notes),
        )


Rows = slice | Ints


def _cells(adjuster: Adjuster) -> list[tuple[Rows, Rows]]:
    """The rows of the outcomes and of the beliefs in each cell."""
    sample = adjuster.sample
    cells = sample.covariates.cells
    if cells is None:
        return [sample.sides]
    outcomes, beliefs = (
        np.split(side.start + np.argsort(cells[side], kind="stable"), np.cumsum(sizes)[:-1])
        for side, sizes in zip(sample.sides, sample.cell_sizes(sample.covariates), strict=True)
    )
    return list(zip(outcomes, beliefs, strict=True))


def _project(values: Floats, mass: Floats | None, outcomes: Rows, beliefs: Rows) -> Steps:
    own = (None, None) if mass is None else (mass[outcomes], mass[beliefs])
    return project_unsorted(values[outcomes], own[0], values[beliefs], own[1])


def _knots(beliefs: Floats) -> Floats:
    if len(beliefs) <= MOST_KNOTS:
        return beliefs
    return beliefs[np.linspace(0, len(beliefs) - 1, MOST_KNOTS).round().astype(np.intp)]


class _Redraw:
    """ĝ* at the knots of every cell, in each draw."""

    def __init__(self, adjuster: Adjuster, knots: list[Floats]) -> None:
        self.adjuster, self.knots, self.cells = adjuster, knots, _cells(adjuster)
        observed, design = adjuster.observed, adjuster.design
        probes = gap_terms(
            replace(adjuster.sample, values=observed.values, weights=observed.weights[0])
        )
        self.stretch = design.spread_of(probes).stretch.max()
        self.estimate = self._one(observed.values[0], observed.mass[0])

    def __call__(self, counts: Floats) -> Floats:
        adjusted = self.adjuster(counts)
        all_values = np.broadcast_to(adjusted.values, adjusted.mass.shape)
        draws = np.array([self._one(*draw) for draw in zip(all_values, adjusted.mass, strict=True)])
        return draws + (self.stretch - 1) * self.adjuster.design.needs_scale * (
            draws - self.estimate
        )

    def _one(self, values: Floats, mass: Floats) -> Floats:
        fitted = []
        for rows, knots in zip(self.cells, self.knots, strict=True):
            for side in rows:
                if not mass[side].any():  # the draw missed this side of a small cell
                    mass[side] = self.adjuster.observed.mass[0, side]
            fitted.append(knots - _project(values, mass, *rows).deviation(knots))
        return np.concatenate(fitted)
