"""The test of rational expectations."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rexp._cautions import warn
from rexp._checks import check_choice
from rexp._typing import Columns, Floats, Inputs, Progress, Seed, ShockForm, Winsorize
from rexp.adjustments.adjust import Adjuster
from rexp.base.fitting import checked, recorded
from rexp.base.info import samples_of
from rexp.base.model import TwoSampleModel
from rexp.diagnostics.case import Case
from rexp.diagnostics.cells import one_sided_cells
from rexp.diagnostics.registry import REJECTS
from rexp.diagnostics.scales import is_binary
from rexp.inequalities.interface import Method, Part, Request, Variable, refuse_gaussian
from rexp.inequalities.registry import find_method
from rexp.rationality.evidence import Evidence
from rexp.rationality.intervals import Recording, bound_adjusters
from rexp.rationality.results import RETestResults
from rexp.rationality.shock_search import ShockSearch
from rexp.resampling.bootstrap import Draw, block_size, resampled, run_draws
from rexp.samples.sampling import Sampling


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
        Survey weights. Their scale, within each sample, is irrelevant. Weights, clusters, strata
        and replicates may each be missing for one whole sample, which then has none.
    cluster : array_like, optional
        Rows with the same label are drawn together. Use it when people are in both samples.
    strata : array_like, optional
        A survey's strata. ``cluster`` is then the primary unit, whose ids may repeat across them.
    time : array_like, optional
        Each row's date, period or number, for forecasts over time. All rows of a period are drawn
        together, and adjacent periods in blocks. In a panel, give the people as ``cluster`` too.
    block_length : int, optional
        The periods in a block. By default it is chosen from the data.
    replicates : array_like, optional
        A survey's replicate weights, a column for each, on the scale of ``weights``. They take the
        place of its strata and clusters, and need ``fit(method="adaptive")``.
    replicate_scale : {"bootstrap", "brr", "sdr", "jk1"} or float, optional
        The s of the variance s·Σ(θᵣ − θ)²: with R replicates 1/(R − 1), 1/R, 4/R or (R − 1)/R.
    census : bool
        The outcomes are a whole population or a published table, and have no sampling error.
    balance : bool
        With ``time``, give every period the same weight in both samples, and leave out those that
        one sample lacks. An outcome that all the rows of a period repeat then counts once.
    shock : {None, "additive", "multiplicative"} or callable
        An aggregate shock that nobody could foresee. A callable is the paper's q(y, c): it
        takes two arrays and returns the outcomes net of the shock c. With ``bounds`` or
        ``rounding``, the p-value is the largest over one additive or multiplicative shock.
    shock_by : str or array_like, optional
        What the shock varies with; ``"1"`` for one common shock. By default, the cells of
        the categorical covariates plus a polynomial in the continuous ones.
    winsorize : float or (float, float), optional
        Cap each sample at its own upper quantile, or at a lower and an upper one. Rational beliefs
        can then be rejected, unless the cap is an upper one and the shock is multiplicative.
    propensity : str or array_like, optional
        The terms of a logit for the source, when the samples differ in their covariates.
    bounds : (array_like, array_like), optional
        The lower and upper ends of interval beliefs. Rows of outcomes ignore them.
    rounding : float, list of float or "auto", optional
        With a list of steps, each belief lies within half of the coarsest step that divides it,
        and a chance stays within its scale. ``"auto"`` finds the steps from the heaps. With one
        number, every belief lies within half of it of the answer.
    top_code, bottom_code : float or array_like, optional
        An outcome or belief at or beyond its code is known only to be so. A column gives each
        row's code, with NaN for none, or is true for the censored rows. There can be no shock.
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
    >>> res = rexp.RETest.from_formula("y ~ 1", data, source="D").fit(seed=0, method="adaptive")
    >>> res.pvalue < 0.05
    True
    """

    @recorded
    def __init__(
        self,
        endog: Columns,
        source: Columns,
        exog: Columns = None,
        *,
        weights: Columns = None,
        cluster: Columns = None,
        strata: Columns = None,
        time: Columns = None,
        block_length: int | None = None,
        replicates: Columns = None,
        replicate_scale: str | float | None = None,
        census: bool = False,
        balance: bool = False,
        shock: ShockForm | None = None,
        shock_by: Columns = None,
        winsorize: Winsorize = None,
        propensity: Columns = None,
        bounds: Columns = None,
        rounding: float | Sequence[float] | str | None = None,
        top_code: Columns = None,
        bottom_code: Columns = None,
        missing: str = "drop",
    ) -> None:
        self._recording = Recording(bounds, rounding, bottom_code, top_code)
        self._recording.check_shock(shock)
        super().__init__(
            endog,
            source,
            exog,
            weights=weights,
            cluster=cluster,
            strata=strata,
            time=time,
            block_length=block_length,
            replicates=replicates,
            replicate_scale=replicate_scale,
            census=census,
            balance=balance,
            shock=shock,
            shock_by=shock_by,
            winsorize=winsorize,
            propensity=propensity,
            missing=missing,
        )

    def _inputs(self, inputs: Inputs, sampling: Sampling) -> tuple[Inputs, Sampling]:
        return self._recording.columns(inputs, sampling)

    def _check(self) -> None:
        self._sample, self._recording = self._recording.applied(self._sample)
        sample = self._sample
        varying = (sample.shock_by or sample.covariates).names if self._adjustments.shock else ()
        if varying and sample.bounds is not None:
            raise ValueError(
                f"With bounds or rounding, the shock cannot vary with {', '.join(varying)}. "
                "Intervals do not identify it, so the test searches over it, and can search only "
                "one number. Give shock_by='1', or test each cell by itself with SubgroupTests."
            )
        warn(one_sided_cells(sample))

    @checked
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
            The adaptive method leaves out those two.
        method : {"dgm", "adaptive", "centered"}
            The published statistic replicates the papers. The adaptive one has power against
            every kind of violation, and says which occur; it takes no ``p``, ``epsilon`` or
            ``b0``. The centered one sees only too much spread, in symmetric values.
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
        chosen = find_method(method)
        request = Request(grid, spacing, r_max, bootstrap == "gaussian")
        given = {"p": p, "epsilon": epsilon, "b0": b0, "kappa": kappa, "eta": eta}
        return self._run(chosen, given, request, n_boot, seed, n_jobs, progress)

    def _run(
        self,
        method: Method,
        given: dict[str, float | None],
        request: Request,
        n_boot: int,
        seed: Seed,
        n_jobs: int | None,
        progress: Progress,
    ) -> RETestResults:
        # 1. Reweight, winsorize and remove the shock; then studentize the moments on each cube.
        sample, adjustments, info = self._sample.sorted(), self._adjustments, self._info

        def variables_of(adjusters: list[Adjuster]) -> Sequence[Variable]:
            if request.gaussian and len(adjusters) > 1:
                raise refuse_gaussian("several outcomes or interval beliefs")
            return method.variables(adjusters, method.tuning(adjusters[0], given), request)

        if sample.bounds is None:
            variables = variables_of(adjustments.adjusters(sample))
        elif adjustments.shock is None:
            variables = variables_of(bound_adjusters(sample, adjustments))
        else:
            search = ShockSearch(sample, adjustments)
            variables = search.least_violated(variables_of)
            info = replace(info, shock_range=search.range)
        adjusters = [variable.adjuster for variable in variables]
        parts: list[Part] = [*variables, *self._other_parts(variables[0], request.gaussian)]
        warn(*map(method.caution, adjusters))
        # 2. Draw the statistic under the null.
        draw, block = _draws(parts, variables, request.gaussian)
        draws, *band = run_draws(draw, n_boot, block, seed, n_jobs, progress).reshape(n_boot, -1).T
        # 3. The statistic is the largest violation; the results compare it with the draws.
        notes = [note for adjuster in adjusters for note in _notes(method, adjuster)]
        return self._results(
            parts,
            statistic=max(part.statistic for part in parts),
            bootstrap_distribution=draws.copy(),
            info=replace(info, recording=self._recording.facts),
            tuning=variables[0].tuning,
            bootstrap="gaussian" if request.gaussian else "resample",
            _evidence=Evidence.of(variables, *band),
            _notes=(*self._recording.notes, *notes, *variables[0].notes()),
            _samples={adjuster.name: samples_of(adjuster) for adjuster in self._adjusters},
        )

    def _cases(self, res: RETestResults) -> Iterable[Case]:
        if res.pvalue > REJECTS:
            return ()
        margin = res.statistic / res.critical_values[0.05]
        return self._variables(margin if res.tuning.method == "adaptive" else math.sqrt(margin))

    def _other_parts(self, variable: Variable, gaussian: bool) -> list[Part]:
        return []

    def _results(self, parts: list[Part], **fields: Any) -> RETestResults:
        return RETestResults(**fields)


def _notes(method: Method, adjuster: Adjuster) -> list[str]:
    """Return notes for the summary on what the test cannot see."""
    sample = adjuster.sample
    binary = is_binary(adjuster.values[sample.sides.outcomes])
    if adjuster.shock or sample.bounds is not None or not binary:
        return method.advice(adjuster)
    return [
        f"The outcome {adjuster.name!r} is binary, so the test reduces to equal means: "
        "any beliefs between 0 and 1 with the right mean can be rational."
    ]


def _draws(
    parts: Sequence[Part], variables: Sequence[Variable], gaussian: bool
) -> tuple[Draw, int]:
    """How to draw the statistic, and how many draws to make at a time."""
    sample, width = variables[0].adjuster.sample, max(variable.width for variable in variables)
    if gaussian:
        return variables[0].gaussian, block_size(width)
    resampler = variables[0].adjuster.design.resampler(sample.sides)
    return resampled(partial(_largest, parts), resampler), block_size(max(sample.nobs, width))


def _largest(parts: Sequence[Part], counts: Floats) -> Floats:
    first, *others = (part.resampled(counts).reshape(counts.shape[1], -1) for part in parts)
    for draws in others:  # a part that is not a variable has no column for a band
        np.maximum(first[:, : draws.shape[1]], draws, out=first[:, : draws.shape[1]])
    return first
