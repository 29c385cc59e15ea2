"""The test of rational expectations."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from rexp._cautions import warn
from rexp._checks import check_choice
from rexp._options import options_of
from rexp._typing import (
    Columns,
    Floats,
    Inputs,
    Progress,
    RETestOptions,
    Seed,
    Unpack,
)
from rexp.adjustments.adjust import Adjuster
from rexp.base.info import SampleInfo, samples_of
from rexp.base.signatures import with_options
from rexp.base.two_samples import Built, TwoSampleModel
from rexp.diagnostics.case import REJECTS, Case
from rexp.diagnostics.chances import is_binary
from rexp.diagnostics.few_rows import one_sided_cells
from rexp.inequalities.adaptive.change import LeastChange
from rexp.inequalities.adaptive.statistic import LargestRatio
from rexp.inequalities.interface import TUNED, Method, Part, Request, Variable, refuse_gaussian
from rexp.inequalities.registry import find_method
from rexp.rationality.evidence import Evidence
from rexp.rationality.intervals import ShockSearch, bound_adjusters
from rexp.rationality.results import RETestResults
from rexp.reporting.results import Deferred, Removable
from rexp.resampling.bootstrap import Draw, block_size, resampled, run_draws


@with_options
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
    **options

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

    _accepts = options_of(RETestOptions)

    if TYPE_CHECKING:  # the constructors that it inherits, with its own options

        def __init__(
            self,
            endog: Columns,
            source: Columns,
            exog: Columns = None,
            **options: Unpack[RETestOptions],
        ) -> None: ...
        @classmethod
        def from_formula(
            cls: type[Built],
            formula: str,
            data: Columns,
            source: Columns = "D",
            **options: Unpack[RETestOptions],
        ) -> Built: ...
        @classmethod
        def from_samples(
            cls: type[Built],
            outcomes: Columns,
            beliefs: Columns,
            *,
            exog: Any = None,
            **options: Unpack[RETestOptions],
        ) -> Built: ...

    def _check(self) -> None:
        warn(one_sided_cells(self._samples.sample))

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
        method : {"published", "adaptive", "centered"}
            The published statistic, also named "dgm", replicates the papers. The adaptive one has
            power against every kind of violation, and says which occur; it takes no ``p``,
            ``epsilon`` or ``b0``. The centered one sees only too much spread, in symmetric values.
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
        tuning = {"p": p, "epsilon": epsilon, "b0": b0, "kappa": kappa, "eta": eta}
        where = {"grid": grid, "spacing": spacing, "r_max": r_max}
        draws = {"n_boot": n_boot, "seed": seed, "n_jobs": n_jobs, "progress": progress}
        return self._fit(method=method, bootstrap=bootstrap, **tuning, **where, **draws)

    def _method(self, name: str) -> Method:
        return find_method(name)

    def _estimate(self, n_boot: int, seed: Seed, bootstrap: str, **settings: Any) -> RETestResults:
        check_choice("bootstrap", bootstrap, ("resample", "gaussian"))
        method, gaussian, samples = (
            self._method(settings["method"]),
            bootstrap == "gaussian",
            self._samples,
        )
        # 1. Reweight, winsorize and remove the shock; then studentize the moments on each cube.
        variables, info = self._studentized(settings, gaussian)
        adjusters = [variable.adjuster for variable in variables]
        parts: list[Part] = [*variables, *self._other_parts(variables[0], gaussian)]
        warn(*map(method.caution, adjusters))
        # 2. Draw the statistic under the null.
        draw, block = _draws(parts, variables, gaussian)
        lines = run_draws(draw, n_boot, block, seed, settings["n_jobs"], settings["progress"])
        draws, *band = lines.reshape(n_boot, -1).T
        # 3. The statistic is the largest violation; the results compare it with the draws.
        notes = [note for adjuster in adjusters for note in _notes(method, adjuster)]
        return self._results(
            parts,
            statistic=max(part.statistic for part in parts),
            bootstrap_distribution=draws.copy(),
            info=info,
            tuning=variables[0].tuning,
            bootstrap=bootstrap,
            _evidence=Evidence.of(variables, *band),
            _notes=(*samples.recorded.notes, *notes, *variables[0].notes()),
            _changes=self._changes(variables),
            _samples=Removable({own.name: samples_of(own) for own in samples.adjusters}),
        )

    def _studentized(
        self, settings: Inputs, gaussian: bool
    ) -> tuple[Sequence[Variable], SampleInfo]:
        """Return the inequalities of each variable, and the description of the sample."""
        method, samples = self._method(settings["method"]), self._samples
        request = Request(settings["grid"], settings["spacing"], settings["r_max"], gaussian)
        given = {name: settings[name] for name in TUNED}
        sample, adjustments, info = samples.sample.sorted(), samples.adjustments, samples.info()

        def variables_of(adjusters: list[Adjuster]) -> Sequence[Variable]:
            if gaussian and len(adjusters) > 1:
                raise refuse_gaussian("several outcomes or interval beliefs")
            return method.variables(adjusters, method.tuning(adjusters[0], given), request)

        if sample.bounds is None:
            return variables_of(adjustments.adjusters(sample)), info
        if adjustments.shock is None:
            return variables_of(bound_adjusters(sample, adjustments)), info
        search = ShockSearch(sample, adjustments)
        return search.least_violated(variables_of), replace(info, shock_range=search.range)

    def _statistic_of_counts(self, settings: Inputs) -> tuple[Callable[[Floats], Floats], int]:
        """Return the function from a draw's counts to its statistic, and its widest array."""
        variables, _ = self._studentized(settings, False)
        return partial(_largest, variables), max(variable.width for variable in variables)

    def _cases(self, res: RETestResults) -> Iterable[Case]:
        if res.pvalue > REJECTS:
            return ()
        margin = res.statistic / res.critical_values[0.05]
        return self._variables(margin if res.tuning.method == "adaptive" else math.sqrt(margin))

    def _changes(self, variables: Sequence[Variable]) -> Deferred[list[LeastChange]] | None:
        """Return each variable's least change, if the method judges each inequality."""
        ratios = [variable for variable in variables if isinstance(variable, LargestRatio)]
        are_bounds = self._samples.sample.bounds is not None
        families = [ratios] if are_bounds else [[variable] for variable in ratios]
        return Deferred(lambda: list(map(LeastChange.of, families))) if ratios else None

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
