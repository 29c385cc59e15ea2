"""The test that nothing people knew predicts their errors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rexp._checks import Refusal, check_count
from rexp._options import CAPS, LINKS, SHOCK, Option, options_of
from rexp._typing import (
    Columns,
    Inputs,
    LinkedOptions,
    Unpack,
)
from rexp.base.model import Model
from rexp.base.prepared import Prepared
from rexp.base.signatures import with_options
from rexp.diagnostics.case import REJECTS, Case, Claim
from rexp.formulas.evaluator import Evaluator
from rexp.formulas.factors import Scope
from rexp.linked.effects import absorbed, count_beyond_clusters, count_effects
from rexp.linked.null import Null, checked_matrix, regressors
from rexp.linked.pairs import INTERCEPT, Pairs
from rexp.linked.regression import Regression
from rexp.linked.remeasured import Remeasured, with_second_report
from rexp.linked.results import RegressionResults
from rexp.resampling.blocks import block_for_overlap

_HORIZON = Option(
    "int, optional",
    "The periods of ``time`` from survey to target. Rational errors overlap over one more, so this "
    "sets ``block_length``, which persistent errors would otherwise make very long.",
)

_REMEASURED = replace(
    LINKS["remeasured"],
    help=LINKS["remeasured"].help + " It stands for the regressor that it is nearest to, or for a "
    "column in that term. A left side that holds the first report is computed again.",
)


@dataclass(frozen=True, repr=False, eq=False)
class EfficiencyTestResults(RegressionResults):
    """
    What `EfficiencyTest.fit` returns.

    Attributes
    ----------
    statistic, pvalue : float
        The F statistic of all the coefficients together, and its p-value.
    null_hypothesis : str
    reliability, first_stage_f : float or None
        With ``remeasured``: the share of the first report's variance that is not noise, and the F
        statistic of the second report in a regression of the first.

    Examples
    --------
    >>> import rexp
    >>> rexp.EfficiencyTest([0, 1, -1, 1, -1], [1, 2, 3, 4, 5]).fit().params.round(2).to_dict()
    {'Intercept': 0.6, 'x': -0.2}
    """

    _test_name = "efficiency, joint"
    _title = "Test of forecast efficiency"
    _meanings = "{} is predictable", "nothing here is shown to predict {}"
    _advice = "Noise in forecasts pushes the slope on a revision below zero."


class EfficiencyOptions(LinkedOptions, total=False):
    absorb: Columns
    horizon: int | None
    remeasured: Columns


@with_options
class EfficiencyTest(Model):
    """
    Regress errors or revisions on what people knew, and test that every coefficient is zero.

    Errors on revisions is the test of Coibion and Gorodnichenko, and revisions on earlier ones that
    of Nordhaus. Standard errors are those of `DirectTest`.

    Parameters
    ----------
    endog : array_like
        The errors, or the revisions.
    exog : array_like, optional
        What people knew when they made the forecast. Without it, this tests for bias.
    **options

    References
    ----------
    Coibion and Gorodnichenko (2015), "Information rigidity and the expectations formation process".
    Nordhaus (1987), "Forecasting efficiency: Concepts and applications".

    Examples
    --------
    >>> import numpy as np, pandas as pd, rexp
    >>> revision, news = np.random.default_rng(0).normal(size=(2, 200))
    >>> rows = pd.DataFrame({"error": revision + news, "revision": revision, "t": range(200)})
    >>> rexp.EfficiencyTest.from_formula("error ~ revision", rows, time="t").fit().pvalue < 0.01
    True
    """

    _accepts = options_of(
        EfficiencyOptions, INTERCEPT | {"horizon": _HORIZON, "remeasured": _REMEASURED}
    )
    _refuses = dict.fromkeys(
        SHOCK, "a shock is a fixed effect in the errors. Give the groups that it hit as absorb."
    ) | dict.fromkeys(CAPS, "capped errors need not average zero, if rational. Leave it out.")

    def __init__(
        self, endog: Columns, exog: Columns = None, **options: Unpack[EfficiencyOptions]
    ) -> None:
        self._start("columns", {"endog": endog, "exog": exog}, options)

    @classmethod
    def from_formula(
        cls, formula: str, data: pd.DataFrame, **options: Unpack[EfficiencyOptions]
    ) -> "EfficiencyTest":
        """
        Build the test from a formula, whose coefficients are those of ``smf.ols``.

        Options may name columns, and ``absorb`` a list of them.

        Parameters
        ----------
        formula : str
            Such as ``"error ~ revision"`` or ``"revision ~ previous_revision"``.
        data : DataFrame
            Such as one horizon of `ForecastPanel.frame`.
        **options
        """
        return cls._from("formula", {"formula": formula, "data": data}, options)

    def _read_formula(self, given: Inputs, evaluator: Evaluator) -> Inputs:
        endog, terms = evaluator.formula(given.pop("formula"))
        read = evaluator.options(given) | {"endog": endog, "exog": terms}
        return with_second_report(read, terms.factors, evaluator)

    def _read_columns(self, given: Inputs, scope: Scope) -> Inputs:
        if (horizon := given.pop("horizon")) is not None:
            if given["block_length"] is not None or given["time"] is None:
                raise Refusal("horizon needs time, and takes the place of block_length.")
            given["block_length"] = block_for_overlap(check_count("horizon", horizon, 0) + 1)
        return given

    def _prepare(self, prepared: Prepared, intercept: bool) -> None:
        pairs = Pairs.of(prepared)
        size = (matrix := regressors(pairs, prepared.terms, intercept)).shape[1]
        null = Null(np.zeros(size), np.eye(size), np.zeros(size), "")
        second = Remeasured.of(prepared, pairs, intercept)
        regression = Regression(pairs, pairs.outcomes, matrix, null, remeasured=second)
        self._regression = regression if pairs.effects is None else _within(regression)

    def _variables(self) -> Iterator[Case]:
        yield self._regression.pairs.case(Claim.UNPREDICTABLE)

    def fit(
        self, *, cov_type: str | None = None, maxlags: int | None = None
    ) -> EfficiencyTestResults:
        """
        Run the regression and the test.

        Parameters
        ----------
        cov_type : {None, "nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster", "HAC"}
            For replication, the standard errors of statsmodels in place of ours. "cluster" is on
            ``cluster``, ``time`` or both; with ``absorb`` it is that of fixest, which counts
            neither singletons nor effects nested in clusters. "HAC" is Newey and West's with its
            correction for small samples, and takes the periods in order whatever their gaps. Both
            reject too often.
        maxlags : int, optional
            The lags of "HAC".
        """
        return self._fit(cov_type=cov_type, maxlags=maxlags)

    def _estimate(self, cov_type: str | None, maxlags: int | None) -> EfficiencyTestResults:
        pairs, matrix = self._regression.pairs, self._regression.matrix
        slopes = [name for name in matrix if name != "Intercept"] or ["Intercept"]
        focus = next((name for name in slopes if name in pairs.exog), slopes[0])
        fields = self._regression.fields(cov_type, maxlags, matrix[focus])
        null = f"Nothing that people knew predicts {pairs.name}, so every coefficient is zero."
        return EfficiencyTestResults(**fields, null_hypothesis=null)

    def _cases(self, res: EfficiencyTestResults) -> Iterator[Case]:
        if res.pvalue <= REJECTS:
            claims = Claim.UNPREDICTABLE
            if "Intercept" in self._regression.matrix:
                claims |= Claim.MEAN
            yield self._regression.pairs.case(claims, res.pvalue)


def _within(regression: Regression) -> Regression:
    """The regression net of its fixed effects."""
    pairs, matrix = regression.pairs, regression.matrix
    effects, names = list(pairs.effect_codes.values()), ", ".join(pairs.effect_codes)
    given = np.column_stack([regression.endog, matrix])
    columns, count = absorbed(given, effects, pairs.weights), count_effects(effects)
    for j in np.flatnonzero(columns.std(axis=0) <= 1e-7 * given.std(axis=0)):
        raise Refusal(
            f"The fixed effects of {names} absorb all of {[pairs.name, *matrix][j]!r}. "
            "Remove it, or them."
        )
    if pairs.nobs <= count + matrix.shape[1]:
        raise Refusal(f"The fixed effects of {names} leave no rows to spare. Absorb fewer.")
    clusters = pairs.design.groupings[:1]
    beyond = count_beyond_clusters(effects, *clusters) if clusters else count
    note = f"{count:,} fixed effects of {names} are absorbed, and not tested."
    pairs = replace(pairs, dropped=pairs.dropped.remarking([note]))
    matrix = checked_matrix(pd.DataFrame(columns[:, 1:], columns=matrix.columns))
    if second := regression.remeasured:
        given = np.column_stack([second.endog, second.reports, second.matrix])
        within = absorbed(given, effects, pairs.weights)
        second = second._replace(endog=within[:, 0], reports=within[:, 1:3], matrix=within[:, 3:])
    return Regression(pairs, columns[:, 0], matrix, regression.null, count, beyond, second)
