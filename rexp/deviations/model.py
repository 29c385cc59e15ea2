"""Minimal deviations from rational expectations."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rexp._cautions import Caution, DesignWarning, warn
from rexp._checks import check_count, check_limit, check_memory
from rexp._typing import Floats, Ints, Progress, Seed
from rexp.adjustments.adjust import Adjuster
from rexp.adjustments.probes import gap_terms
from rexp.base.fitting import checked
from rexp.base.model import TwoSampleModel
from rexp.deviations.distance import QuantileGap, rank_edges
from rexp.deviations.projection import in_order, mean_quantiles, project
from rexp.deviations.results import MinimalDeviationResults
from rexp.diagnostics.case import Case, Claim
from rexp.resampling.bootstrap import block_size, resampled, run_draws

#: Draws are kept at this many beliefs of a cell at most, evenly spaced in rank.
MOST_KNOTS = 2000
SMALL_CELL, MOST_CELLS = 10, 1000


class MinimalDeviation(TwoSampleModel):
    """
    Estimate the smallest change to beliefs that would make them rational.

    The estimate is the non-decreasing map ĝ* closest to the identity such that outcomes are
    a mean-preserving spread of ĝ*(ψ). Someone with ψ > ĝ*(ψ) has a belief that is too high.

    Parameters
    ----------
    endog, source : array_like
        The stacked values, and True or 1 for the outcomes.
    exog : array_like, optional
        Categorical covariates. Each cell gets its own ĝ*.
    weights, cluster, strata, time, block_length, shock, shock_by, winsorize, propensity, missing
        As in `RETest`. With a shock, beliefs are compared with outcomes net of it.
    replicates, replicate_scale, census, balance
        As in `RETest`.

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

    @checked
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
        cells = _cells(self._adjusters[0])
        curves = [project(*_in_order(observed.values[0], mass, rows)).cleaned() for rows in cells]
        knots = [_knots(curve.beliefs) for curve in curves]
        draws = np.empty((0, sum(map(len, knots))))
        gaps: list[QuantileGap] = []
        smallest = sample.cell_sizes(sample.covariates).min(axis=0)
        if n_boot:
            check_memory(
                5 * n_boot * (draws.shape[1] + 250 * len(cells)),
                f"n_boot={n_boot:,}",
                "Lower n_boot.",
            )
            if smallest.min() < SMALL_CELL:
                finding = (
                    f"The cell {sample.covariates.describe(int(smallest.argmin()))} has only "
                    f"{smallest.min()} row(s) in one sample, so its intervals are too narrow."
                )
                warn(Caution("small cell", finding, "Merge it with another.", DesignWarning))
            (ordered,) = self._adjustments.adjusters(sample.sorted())
            redraw = _Redraw(ordered, knots)
            draw = resampled(redraw, ordered.design.resampler(sample.sides))
            lines = run_draws(draw, n_boot, block_size(sample.nobs), seed, n_jobs, progress)
            draws, gaps = redraw.split(lines)
        beliefs, codes = sample.sides.beliefs, sample.covariates.cells
        return MinimalDeviationResults(
            info=self._info,
            cells=None if codes is None else sample.covariates.labels,
            _curves=curves,
            _knots=knots,
            _draws=draws,
            _gaps=gaps,
            _smallest=smallest,
            _beliefs=observed.values[0, beliefs],
            _belief_cells=None if codes is None else codes[beliefs],
            _index=self._index,
            _source=self._source,
        )

    def _cases(self, res: MinimalDeviationResults) -> Iterator[Case]:
        return (replace(case, claims=Claim.SPREAD) for case in self._variables())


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


def _in_order(values: Floats, mass: Floats | None, cell: tuple[Rows, Rows]) -> list[Any]:
    """A cell's sorted outcomes and their mass, then its beliefs and theirs."""
    return [
        a for rows in cell for a in in_order(values[rows], None if mass is None else mass[rows])
    ]


def _knots(beliefs: Floats) -> Floats:
    if len(beliefs) <= MOST_KNOTS:
        return beliefs
    return beliefs[np.linspace(0, len(beliefs) - 1, MOST_KNOTS).round().astype(np.intp)]


class _Redraw:
    """In each draw: ĝ* at the knots of every cell, and then every cell's gap in quantiles."""

    def __init__(self, adjuster: Adjuster, knots: list[Floats]) -> None:
        self.adjuster, self.knots, self.cells = adjuster, knots, _cells(adjuster)
        sample = adjuster.sample
        self.edges = [rank_edges(size) for size in sample.cell_sizes(sample.covariates)[1]]

    def __call__(self, counts: Floats) -> Floats:
        adjusted = self.adjuster(counts)
        all_values = np.broadcast_to(adjusted.values, adjusted.mass.shape)
        return np.array([self._one(*draw) for draw in zip(all_values, adjusted.mass, strict=True)])

    def split(self, lines: Floats) -> tuple[Floats, list[QuantileGap]]:
        """The draws of ĝ*, and each cell's gap with its noise, both as large as the design asks."""
        sample, observed, design = (
            self.adjuster.sample,
            self.adjuster.observed,
            self.adjuster.design,
        )
        probes = gap_terms(replace(sample, values=observed.values, weights=observed.weights[0]))
        estimate = self._one(observed.values[0], observed.mass[0])
        noise = (lines - estimate) * design.spread_of(probes).stretch.max()
        noise[np.abs(noise) < 1e-10 * max(np.abs(knots).max() for knots in self.knots)] = 0
        cuts = np.cumsum([sum(map(len, self.knots)), *(len(edges) - 1 for edges in self.edges)])
        own = (np.split(array, cuts[:-1], axis=-1)[1:] for array in (estimate, noise))
        draws = estimate + noise if design.needs_scale else lines
        return draws[:, : cuts[0]].copy(), list(map(QuantileGap, self.edges, *own))

    def _one(self, values: Floats, mass: Floats) -> Floats:
        fitted, gaps = [], []
        for cell, knots, edges in zip(self.cells, self.knots, self.edges, strict=True):
            for side in cell:
                if not mass[side].any():  # the draw missed this side of a small cell
                    mass[side] = self.adjuster.observed.mass[0, side]
            outcomes, outcome_mass, beliefs, belief_mass = sides = _in_order(values, mass, cell)
            fitted.append(knots - project(*sides).deviation(knots))
            stated = mean_quantiles(beliefs, belief_mass, edges)
            gaps.append(stated - mean_quantiles(outcomes, outcome_mass, edges))
        return np.concatenate(fitted + gaps)
