"""The test of rational expectations."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from rexp._typing import Columns, Floats, Progress, Seed, ShockForm, Winsorize
from rexp.data.adjust import Adjuster
from rexp.data.checks import check_choice, check_count, check_memory, check_number, warn
from rexp.data.model import TwoSampleModel
from rexp.data.sample import Sample
from rexp.rationality import diagnostics
from rexp.rationality.criterion import Criterion
from rexp.rationality.cubes import Cubes, default_r_max, make_cubes
from rexp.rationality.gaussian import check_gaussian, refuse_gaussian
from rexp.rationality.intervals import bound_adjusters, with_bounds
from rexp.rationality.results import RETestResults
from rexp.rationality.tuning import LARGEST_R, Tuning, make_grid
from rexp.resampling.bootstrap import block_size, resampled, run_draws
from rexp.resampling.counts import Resampler


class Part(Protocol):
    """One restriction of the null. The test takes the largest violation among its parts."""

    statistic: float

    def resampled(self, counts: Floats) -> Floats: ...


class RETest(TwoSampleModel):
    """
    Test whether beliefs can be rational, given outcomes that need not be linked to them.

    The null is that outcomes Y are a mean-preserving spread of beliefs ψ:
    E(y − Y)⁺ ≥ E(y − ψ)⁺ for every y, and E Y = E ψ, given the covariates.

    Parameters
    ----------
    endog : array_like
        Outcomes and beliefs, stacked. Several columns are tested jointly.
    source : array_like
        True or 1 for an outcome, False or 0 for a belief.
    exog : array_like, optional
        Covariates that people knew. Numeric columns are continuous; the others form cells.
    weights : array_like, optional
        Survey weights. Their scale, within each sample, is irrelevant.
    cluster : array_like, optional
        Rows with the same label are drawn together. Use it when people are in both samples.
    shock : {None, "additive", "multiplicative"} or callable
        An aggregate shock that nobody could foresee. A callable is the paper's q(y, c): it
        takes two arrays and returns the outcomes net of the shock c.
    shock_by : str or array_like, optional
        What the shock varies with; ``"1"`` for one common shock. By default, the cells of
        the categorical covariates plus a polynomial in the continuous ones.
    winsorize : float or (float, float), optional
        Cap each sample at its own upper quantile, or at a lower and an upper one.
    propensity : str or array_like, optional
        The terms of a logit for the source, when the samples differ in their covariates.
    bounds : (array_like, array_like), optional
        The lower and upper ends of interval beliefs. Rows of outcomes ignore them.
    rounding : float, optional
        Beliefs were rounded to this step, so lie within half of it of the answer.
    missing : {"drop", "raise"}
        What to do with incomplete rows. The summary counts those dropped.

    References
    ----------
    D'Haultfœuille, Gaillac and Maurel (2021), "Rationalizing rational expectations:
    Characterizations and tests", Quantitative Economics 12(3), section 3.

    Examples
    --------
    >>> import rexp
    >>> data = rexp.datasets.simulate_dgm(1200, rho=0.3, seed=0)
    >>> res = rexp.RETest.from_formula("y ~ 1", data, source="D").fit(seed=0)
    >>> res.pvalue < 0.05
    True
    """

    def __init__(
        self,
        endog: Columns,
        source: Columns,
        exog: Columns = None,
        *,
        weights: Columns = None,
        cluster: Columns = None,
        shock: ShockForm | None = None,
        shock_by: Columns = None,
        winsorize: Winsorize = None,
        propensity: Columns = None,
        bounds: Columns = None,
        rounding: float | None = None,
        missing: str = "drop",
    ) -> None:
        if shock is not None and (bounds is not None or rounding is not None):
            raise ValueError(
                "Interval beliefs have no known mean, so they do not identify a shock. Leave out "
                "shock, or leave out bounds and rounding."
            )
        self._intervals = bounds, rounding
        super().__init__(
            endog,
            source,
            exog,
            weights=weights,
            cluster=cluster,
            shock=shock,
            shock_by=shock_by,
            winsorize=winsorize,
            propensity=propensity,
            missing=missing,
        )

    def _inputs(self, inputs: dict[str, Columns]) -> dict[str, Columns]:
        return with_bounds(inputs, *self._intervals)

    def _check(self) -> None:
        self._cautions = diagnostics.cautions(self._sample)
        for message in self._cautions:
            warn(message)

    def fit(
        self,
        n_boot: int = 500,
        seed: Seed = None,
        *,
        grid: Columns = 30,
        spacing: str = "quantile",
        method: str = "dgm",
        p: float | None = None,
        epsilon: float | None = None,
        b0: float | None = None,
        kappa: float | None = None,
        eta: float | None = None,
        r_max: int | None = None,
        bootstrap: str = "resample",
        n_jobs: int | None = 1,
        progress: Progress = "auto",
    ) -> RETestResults:
        """
        Compute the statistic, and its critical values by the bootstrap.

        Parameters
        ----------
        n_boot : int
            The number of draws. The smallest possible p-value is 1 / (n_boot + 1).
        seed : int, Generator or SeedSequence, optional
        grid : int or array_like
            How many values of y to test, or the values. They apply net of any shock.
        spacing : {"quantile", "uniform"}
            Where an integer ``grid`` puts its points, from the least value to the greatest.
        method : {"dgm", "centered"}
            The published statistic, or one that does not depend on the origin of the values.
            The second is the more powerful against too much spread in symmetric values, the
            first on skewed values and against a pure shift.
        p : float, optional
            The weight of the equality of means against the inequalities. A shock, which
            absorbs that equality, sets it to zero.
        epsilon : float, optional
            The share of the pooled variance that is added to each moment's variance.
        b0, kappa : float, optional
            Moment selection: how far slack inequalities are pushed, and which count as slack.
            The paper's κ = 0.001 is the default for its plain test. With covariates it
            rejects too often, so they and the other extensions default to 0.3.
        eta : float, optional
            The amount added to each draw, to settle ties at zero.
        r_max : int, optional
            The finest cubes cut each continuous covariate into 2·r_max parts.
        bootstrap : {"resample", "gaussian"}
            Draw rows or clusters, or draw the moments from their estimated normal law, which
            suits millions of rows.
        n_jobs : int
            Workers for joblib; -1 for all. The result does not depend on it.
        progress : {"auto", True, False}
            ``"auto"`` shows a bar once the fit has taken two seconds.

        Returns
        -------
        RETestResults
        """
        check_choice("bootstrap", bootstrap, ("resample", "gaussian"))
        gaussian, sample = bootstrap == "gaussian", self._sample.sorted()
        adjusters = self._adjusters_of(sample)
        shock = adjusters[0].shock
        tuning = Tuning.resolve(
            method, self._is_extension, p=p, epsilon=epsilon, b0=b0, kappa=kappa, eta=eta
        )
        # The centered inequalities are blind to the means, which may still differ by cube.
        if shock and not (method == "centered" and sample.covariates.names):
            tuning = replace(tuning, p=0.0)
        if gaussian:
            if len(adjusters) > 1:
                raise refuse_gaussian("several outcomes or interval beliefs")
            check_gaussian(adjusters[0])
        cubes = _cubes(sample, r_max, shock.terms.cells if shock and shock.basis is None else None)
        grids = [make_grid(grid, spacing, adjuster.observed.values[0]) for adjuster in adjusters]
        if sample.bounds is not None and np.ndim(grid):
            grids[1] = -grids[1][::-1]
        width = max(cubes.membership.shape) * (max(map(len, grids)) + 1)
        check_memory(
            50 * width * len(grids),
            f"{len(cubes.weights):,} cubes with {len(grids[0]):,} grid points",
            "Use fewer covariates, or lower grid or r_max.",
        )
        criteria = [
            Criterion(adjuster, cubes, points, tuning, gaussian, sample.bounds is None)
            for adjuster, points in zip(adjusters, grids, strict=True)
        ]
        cautions = diagnostics.centered_cautions(adjusters) if method == "centered" else []
        for message in cautions:
            warn(message)
        parts: list[Part] = [*criteria, *self._other_parts(criteria[0], gaussian)]
        if gaussian:
            draws = run_draws(
                criteria[0].gaussian, n_boot, block_size(4 * width), seed, n_jobs, progress
            )
        else:
            draw = resampled(
                partial(_largest, parts), Resampler(sample.n_units, sample.units_by_side())
            )
            draws = run_draws(
                draw, n_boot, block_size(max(sample.nobs, width)), seed, n_jobs, progress
            )
        return self._results(
            parts,
            statistic=max(part.statistic for part in parts),
            bootstrap_distribution=draws,
            info=self._info,
            tuning=replace(tuning, eta=tuning.eta * cubes.filled),
            bootstrap=bootstrap,
            _evidence=diagnostics.Evidence.of(criteria),
            _notes=(*self._cautions, *cautions, *diagnostics.advice(criteria)),
        )

    @property
    def _is_extension(self) -> bool:
        """Whether the model goes beyond those for which the paper calibrated κ."""
        info = self._info
        several = len(info.names) > 1 or self._sample.bounds is not None
        return bool(several or info.covariates or info.shock_by or info.propensity)

    def _adjusters_of(self, sample: Sample) -> list[Adjuster]:
        if sample.bounds is not None:
            return bound_adjusters(sample, self._adjustments)
        return self._adjustments.adjusters(sample)

    def _other_parts(self, criterion: Criterion, gaussian: bool) -> list[Part]:
        return []

    def _results(self, parts: list[Part], **fields: Any) -> RETestResults:
        return RETestResults(**fields)


def _cubes(sample: Sample, r_max: int | None, split: Any) -> Cubes:
    continuous = sample.covariates.continuous
    if r_max is None:
        r_max = default_r_max(sample.nobs, continuous.shape[1])
    check_number("r_max", check_count("r_max", r_max, 1), 1, LARGEST_R)
    dimension = continuous.shape[1]
    atoms = min(sample.nobs, len(sample.covariates.labels) * (2 * r_max**2) ** dimension)
    check_memory(r_max * atoms * (8 + 2 * dimension), f"r_max={r_max}", "Lower it.")
    return make_cubes(continuous, sample.covariates.cells, r_max, split)


def _largest(parts: Sequence[Part], counts: Floats) -> Floats:
    return np.max([part.resampled(counts) for part in parts], axis=0)
