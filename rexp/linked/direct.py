"""The direct test, on data that links each belief to its outcome."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from rexp import _facts
from rexp._checks import check_choice
from rexp._options import CAPS, Option, options_of
from rexp._typing import (
    Columns,
    Inputs,
    LinkedOptions,
    Unpack,
    Winsorize,
)
from rexp.base.model import Model
from rexp.base.prepared import Prepared
from rexp.base.signatures import with_options
from rexp.diagnostics.case import REJECTS, Case, Claim
from rexp.formulas.evaluator import Evaluator
from rexp.linked.null import (
    rational_null,
    read_linked_formula,
    regressors,
    warn_of_another_scale,
    warn_of_errors,
)
from rexp.linked.pairs import INTERCEPT, Pairs
from rexp.linked.regression import Regression
from rexp.linked.remeasured import Remeasured, with_second_report
from rexp.linked.results import RegressionResults

_SHOCK_AND_CAPS = {
    "shock": Option(
        '{None, "additive", "multiplicative"}',
        "An additive shock leaves the intercept free, and a multiplicative one the slope.",
    ),
    "winsorize": replace(
        CAPS["winsorize"],
        help="Cap outcomes and beliefs at their own quantiles. The null is then about the capped "
        "values, which rational beliefs need not satisfy. The caps are taken as given.",
    ),
}


@dataclass(frozen=True, repr=False, eq=False)
class DirectTestResults(RegressionResults):
    """
    What `DirectTest.fit` returns.

    Attributes
    ----------
    statistic, pvalue : float
        The F statistic of all the restrictions together, and its p-value.
    slope : float
        The coefficient on the belief or, if no coefficient is the belief's alone, the slope of
        outcomes on beliefs without the other terms.
    null_hypothesis : str
    reliability, first_stage_f : float or None
        With ``remeasured``: the share of the first report's variance that is not noise, and the F
        statistic of the second report in a regression of the first.

    Examples
    --------
    >>> import rexp
    >>> res = rexp.DirectTest([1, 3, 2, 5, 4], [1, 2, 3, 4, 5]).fit()
    >>> res.params.round(2).to_dict()
    {'Intercept': 0.6, 'belief': 0.8}
    """

    slope: float

    _test_name = "direct, joint"
    _title = "Direct test of rational expectations"
    _meanings = "beliefs about {} are not rational", "beliefs about {} could be rational"
    _advice = "Each row's p-value is against its value under the null."

    @property
    def null_values(self) -> pd.Series:
        """Each coefficient under the null; NaN where a shock leaves it free."""
        return self._estimates["null"].copy()


class DirectOptions(LinkedOptions, total=False):
    shock: str | None
    winsorize: Winsorize
    remeasured: Columns


@with_options
class DirectTest(Model):
    """
    Regress outcomes on the beliefs linked to them, and test that E[Y | ψ, X] = ψ.

    Under the null the fit is the belief itself, with a slope of one. Standard errors come
    from the jackknife over rows (HC3), clusters or blocks of periods, with Satterthwaite's degrees
    of freedom. The usual robust errors reject too often when beliefs are as skewed as earnings.

    Parameters
    ----------
    endog, belief : array_like
        Each person's outcome and belief.
    exog : array_like, optional
        Other things that people knew, which should not predict their errors.
    **options

    Examples
    --------
    >>> import numpy as np, pandas as pd, rexp
    >>> rng = np.random.default_rng(0)
    >>> linked = pd.DataFrame({"belief": rng.normal(5, 1, 500)})
    >>> linked["earnings"] = 0.9 * linked["belief"] + rng.normal(0, 1, 500)
    >>> rexp.DirectTest.from_formula("earnings ~ 0 + belief", linked).fit().pvalue < 0.01
    True
    """

    _accepts = options_of(DirectOptions, INTERCEPT | _SHOCK_AND_CAPS)
    _refuses: ClassVar = {
        "shock_by": "it frees one coefficient, for one shock. For an additive shock to each group, "
        "use EfficiencyTest on the errors, with the groups as absorb.",
    }

    def __init__(
        self,
        endog: Columns,
        belief: Columns,
        exog: Columns = None,
        **options: Unpack[DirectOptions],
    ) -> None:
        self._start("columns", {"endog": endog, "belief": belief, "exog": exog}, options)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        *,
        belief: str | None = None,
        **options: Unpack[DirectOptions],
    ) -> "DirectTest":
        """
        Build the test from a formula, whose coefficients are those of ``smf.ols``.

        The null gives them the values at which the fit equals the belief. Options may name
        columns.

        Parameters
        ----------
        formula : str
            Such as ``"earnings ~ 0 + belief"``, ``"earnings ~ belief * C(female)"`` or
            ``"earnings ~ bs(belief, df=4)"``.
        data : DataFrame
            One row for each linked pair.
        belief : str, optional
            The belief's column or expression. By default, the first numeric variable on the
            right.
        **options
        """
        return cls._from("formula", {"formula": formula, "data": data, "belief": belief}, options)

    def _read_formula(self, given: Inputs, evaluator: Evaluator) -> Inputs:
        read = read_linked_formula(given, evaluator)
        return with_second_report(read, [read["exog"].belief], evaluator)

    def _prepare(self, prepared: Prepared, intercept: bool) -> None:
        check_choice(
            "shock", shock := prepared.adjustments.shock, (None, "additive", "multiplicative")
        )
        assert not callable(shock)
        pairs = Pairs.of(prepared)
        warn_of_errors(pairs)
        matrix = regressors(pairs, prepared.terms, intercept)
        null = rational_null(matrix, pairs.beliefs, pairs.belief_name, shock)
        self._shock, second = shock, Remeasured.of(prepared, pairs, intercept)
        self._regression = Regression(pairs, pairs.outcomes, matrix, null, remeasured=second)
        if shock is None:
            warn_of_another_scale(pairs)

    def _variables(self) -> Iterator[Case]:
        yield self._regression.pairs.case(Claim.SPREAD)

    def fit(self, *, cov_type: str | None = None, maxlags: int | None = None) -> DirectTestResults:
        """
        Run the regression and the test.

        Parameters
        ----------
        cov_type, maxlags
            As in `EfficiencyTest.fit`.
        """
        return self._fit(cov_type=cov_type, maxlags=maxlags)

    def _estimate(self, cov_type: str | None, maxlags: int | None) -> DirectTestResults:
        pairs, null, shock = self._regression.pairs, self._regression.null, self._shock
        beliefs = pd.Series(pairs.beliefs, name=pairs.belief_name)
        fields = self._regression.fields(cov_type, maxlags, beliefs)
        fields["_facts"] += (_facts.shock(shock),)
        if shock:
            fields["_notes"] += (pairs.compared.absorbed(),)
        slope, is_noisy = _simple_slope(self._regression), not self._regression.remeasured
        # A multiplicative shock frees the slope.
        if fields["pvalue"] <= REJECTS and is_noisy and shock != "multiplicative":
            fields["_notes"] = (_on_noise(slope), *fields["_notes"])
        if pairs.scale:
            fields["_notes"] += (
                "A line cannot show a bent curve of rates against chances. CalibrationTest can.",
            )
        params, name = fields["_estimates"]["params"], pairs.belief_name
        return DirectTestResults(
            **fields,
            null_hypothesis=f"Beliefs are rational, so the coefficients are {null.words}."
            + pairs.caveat,
            slope=float(params[name]) if name in params else slope,
        )

    def _cases(self, res: DirectTestResults) -> Iterator[Case]:
        if res.pvalue <= REJECTS:
            claims = Claim.SPREAD if self._shock else Claim.SPREAD | Claim.MEAN
            yield self._regression.pairs.case(claims, res.pvalue)


def _simple_slope(regression: Regression) -> float:
    """Return the slope of outcomes on beliefs, with an intercept and no other term."""
    pairs, second = regression.pairs, regression.remeasured
    reports = second.reports.T if second else [pairs.beliefs] * 2
    covariance = np.cov([*reports, pairs.outcomes], aweights=pairs.weights)
    return float(covariance[2, :2].mean() / covariance[0, 1]) if covariance[0, 1] else np.nan


def _on_noise(slope: float) -> str:
    """Say how much noise in reports would give rational beliefs this slope, if any would."""
    if not slope < 1:
        return ""
    needed = f"{100 * (1 - slope):.2g}% of their variance would have to be noise"
    if slope < 0.005:
        needed = "all of their variance would have to be noise" + (
            ", and more" if slope < 0 else ""
        )
    return (
        f"Measurement error in beliefs flattens a slope, and leaves the mean alone. To explain a "
        f"slope of {slope:.3f} on beliefs alone, {needed}. To correct for it, pass a second report "
        "as remeasured=. Or use EfficiencyTest to regress the forecast errors on something known "
        "earlier, which stays valid under such noise."
    )
