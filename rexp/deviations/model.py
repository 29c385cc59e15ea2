"""Minimal deviations from rational expectations."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from rexp._cautions import Caution, DesignWarning, warn
from rexp._checks import MEMORY_LIMIT, check_count, check_limit, check_memory
from rexp._facts import counted
from rexp._options import NOISE
from rexp._typing import Floats, Progress, Seed
from rexp.base.cuts import in_cells
from rexp.base.prepared import Prepared
from rexp.base.signatures import with_options
from rexp.base.two_samples import TwoSampleModel
from rexp.deviations.distance import STRETCHES, QuantileGap
from rexp.deviations.draws import DeviationDraws, sorted_sides
from rexp.deviations.projection import project
from rexp.deviations.results import MinimalDeviationResults, Rows
from rexp.diagnostics.case import Case, Claim
from rexp.reporting.results import Removable
from rexp.resampling.bootstrap import block_size, resampled, run_draws

#: Draws are kept at this many beliefs of a cell at most, evenly spaced in rank.
MOST_KNOTS = 2000
SMALL_CELL, MOST_CELLS = 10, 1000
_FEW_STRETCHES = 40


@with_options
class MinimalDeviation(TwoSampleModel):
    """
    Estimate the smallest change to beliefs that would make them rational.

    The estimate is the non-decreasing map ĝ* closest to the identity such that outcomes are
    a mean-preserving spread of ĝ*(ψ). Someone with ψ > ĝ*(ψ) has a belief that is too high.
    With a shock, beliefs are compared with outcomes net of it.

    Parameters
    ----------
    endog, source : array_like
        The stacked values, and True or 1 for the outcomes.
    exog : array_like, optional
        Covariates. Each cell gets its own ĝ*. A numeric one has a cell for each value if it takes
        up to four, and is otherwise cut at its quartiles, or more coarsely if the rows are few.
    **options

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

    _accepts: ClassVar = {
        name: row for name, row in TwoSampleModel._accepts.items() if name not in NOISE
    }
    _refuses = dict.fromkeys(
        NOISE,
        "it maps each report to a rational belief, and a noisy report does not say which belief "
        "it came from. Use RETest, whose least_change() allows for noise.",
    )

    def _prepare(self, prepared: Prepared) -> None:
        prepared, self._cuts = in_cells(prepared)
        super()._prepare(prepared)

    def _check(self) -> None:
        super()._check()
        sample = self._samples.sample
        sample.require_both_sides(sample.covariates, "the deviation")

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
        return self._fit(n_boot=n_boot, seed=seed, n_jobs=n_jobs, progress=progress)

    def _estimate(
        self, n_boot: int, seed: Seed, n_jobs: int | None, progress: Progress
    ) -> MinimalDeviationResults:
        sample, observed = self._samples.sample, self._samples.adjusters[0].observed
        mass = observed.mass[0] if self._samples.adjusters[0].is_weighted else None
        if check_count("n_boot", n_boot, 0):
            fix = "Merge cells, or pass n_boot=0 for the estimates alone."
            check_limit(len(sample.covariates.labels), MOST_CELLS, "cells with draws", fix)
        cells = sample.cells()
        curves = [
            project(*sorted_sides(observed.values[0], mass, rows)).cleaned() for rows in cells
        ]
        knots = [_knots(curve.beliefs) for curve in curves]
        draws = np.empty((0, sum(map(len, knots))))
        gaps: list[QuantileGap] = []
        smallest = (
            (sample.cell_sizes(sample.covariates) / sample.copies[:, None])
            .min(axis=0)
            .round()
            .astype(int)
        )
        if n_boot:
            stretches = _stretches(n_boot, draws.shape[1], len(cells))
            if smallest.min() < SMALL_CELL:
                finding = (
                    f"The cell {sample.covariates.describe(int(smallest.argmin()))} has only "
                    f"{counted(smallest.min(), 'row')} in one sample, so its intervals are too "
                    "narrow."
                )
                warn(Caution("small cell", finding, "Merge it with another.", DesignWarning))
            (ordered,) = self._samples.adjustments.adjusters(sample.sorted())
            redraw = DeviationDraws(ordered, knots, stretches)
            draw = resampled(redraw, ordered.design.resampler(sample.sides))
            lines = run_draws(draw, n_boot, block_size(sample.nobs), seed, n_jobs, progress)
            draws, gaps = redraw.split(lines)
        return MinimalDeviationResults(
            info=self._samples.info(),
            cells=None if sample.covariates.cells is None else sample.covariates.labels,
            _rows=Removable(Rows(self._samples.adjusters[0], self._samples.origin)),
            _cuts=self._cuts,
            _curves=curves,
            _knots=knots,
            _draws=draws,
            _gaps=gaps,
        )

    def _cases(self, res: MinimalDeviationResults) -> Iterator[Case]:
        return self._samples.cases(claims=Claim.SPREAD)


def _stretches(n_boot: int, knots: int, cells: int) -> int:
    """Return how finely the draws keep a cell's quantiles: coarsely, if memory is short."""
    for stretches in STRETCHES, _FEW_STRETCHES:
        if 8 * (floats := 5 * n_boot * (knots + 3.75 * stretches * cells)) <= MEMORY_LIMIT:
            break
    check_memory(floats, f"n_boot={n_boot:,}", "Lower n_boot.")
    return stretches


def _knots(beliefs: Floats) -> Floats:
    if len(beliefs) <= MOST_KNOTS:
        return beliefs
    return beliefs[np.linspace(0, len(beliefs) - 1, MOST_KNOTS).round().astype(np.intp)]
