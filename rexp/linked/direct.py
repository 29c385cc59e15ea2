"""The direct test, on data that links each belief to its outcome."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from rexp._checks import check_choice
from rexp._typing import Columns, Winsorize
from rexp.adjustments.adjust import winsorizing_levels
from rexp.base.traps import Trap, attempted, caveat, find_traps
from rexp.formulas.evaluator import Evaluator
from rexp.linked.jackknife import jackknife
from rexp.linked.null import (
    BeliefTerms,
    Null,
    linked_formula,
    rational_null,
    regressors,
    warn_of_another_scale,
)
from rexp.linked.pairs import Pairs
from rexp.reporting import formats
from rexp.reporting.coefficients import Coefficients, coefficient_frame
from rexp.reporting.summary import Summary
from rexp.resampling.inference import hotelling, joint_df, wald
from rexp.samples.sampling import Sampling, Undated


@dataclass(frozen=True, repr=False, eq=False)
class DirectTestResults(Coefficients):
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

    Examples
    --------
    >>> import rexp
    >>> res = rexp.DirectTest([1, 3, 2, 5, 4], [1, 2, 3, 4, 5]).fit()
    >>> res.params.round(2).to_dict()
    {'Intercept': 0.6, 'belief': 0.8}
    """

    statistic: float
    pvalue: float
    slope: float
    null_hypothesis: str
    _traps: tuple[Trap, ...] = ()

    @property
    def null_values(self) -> pd.Series:
        """Each coefficient under the null; NaN where a shock leaves it free."""
        return self._estimates["null"].copy()

    def summary(self) -> Summary:
        """The regression and the joint test."""
        facts = [*self._facts, ("F statistic", formats.number(self.statistic))]
        facts.append(("p-value", formats.pvalue(self.pvalue)))
        notes = [f"Null hypothesis: {self.null_hypothesis}", formats.verdict(self.pvalue)]
        notes += map(str, self._traps)
        notes.append(
            "Each row's p-value is against its value under the null. Measurement error in "
            "beliefs makes this test reject; CombinedTest allows for it."
        )
        title = "Direct test of rational expectations"
        return Summary(title, facts, [self._table()], [*notes, *self._notes])

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        name, table, facts = super()._column()
        return name, table, {"p-value": self.pvalue} | facts


class DirectTest:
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
    intercept : bool
    weights, cluster, strata, time, block_length, missing
        As in `RETest`.
    shock : {None, "additive", "multiplicative"}
        An additive shock leaves the intercept free, and a multiplicative one the slope.
    winsorize : float or (float, float), optional
        Cap outcomes and beliefs at their own quantiles. The null is then about the capped
        values, which rational beliefs need not satisfy. The caps are taken as given.

    Examples
    --------
    >>> import numpy as np, pandas as pd, rexp
    >>> rng = np.random.default_rng(0)
    >>> linked = pd.DataFrame({"belief": rng.normal(5, 1, 500)})
    >>> linked["earnings"] = 0.9 * linked["belief"] + rng.normal(0, 1, 500)
    >>> rexp.DirectTest.from_formula("earnings ~ 0 + belief", linked).fit().pvalue < 0.01
    True
    """

    def __init__(
        self,
        endog: Columns,
        belief: Columns,
        exog: Columns = None,
        *,
        intercept: bool = True,
        weights: Columns = None,
        cluster: Columns = None,
        strata: Columns = None,
        time: Columns = None,
        block_length: int | None = None,
        shock: str | None = None,
        winsorize: Winsorize = None,
        missing: str = "drop",
    ) -> None:
        check_choice("shock", shock, (None, "additive", "multiplicative"))
        inputs = {"endog": endog, "belief": belief, "exog": exog, "weights": weights}
        sampling = Sampling(cluster, strata, time, block_length)
        self._pairs = pairs = Pairs.read(inputs, sampling, missing, winsorizing_levels(winsorize))
        self._shock, self._terms = (
            shock,
            (exog if isinstance(exog, BeliefTerms) else None, intercept),
        )
        self._regression = self._regression_on(pairs)
        if shock is None:
            warn_of_another_scale(pairs)

    @classmethod
    def from_formula(
        cls, formula: str, data: pd.DataFrame, *, belief: str | None = None, **options: Any
    ) -> "DirectTest":
        """
        Build the test from a formula, whose coefficients are those of ``smf.ols``.

        The null gives them the values at which the fit equals the belief.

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
            The constructor's options. ``weights`` and ``cluster`` may name columns.
        """
        evaluator = Evaluator(data)
        endog, beliefs, terms = linked_formula(evaluator, formula, belief)
        return cls(
            endog, beliefs, terms, **Undated.into(evaluator.options(options), evaluator.data)
        )

    def fit(self) -> DirectTestResults:
        """Run the regression and the test."""
        res = self._fit(self._pairs, *self._regression)

        def uncapped() -> float:
            pairs = self._pairs.uncapped()
            return self._fit(pairs, *self._regression_on(pairs)).pvalue

        more = {"shock": self._shock, "means": self._shock is None, "uncapped": attempted(uncapped)}
        return replace(res, _traps=find_traps([self._pairs.case(res.pvalue, **more)]))

    def _regression_on(self, pairs: Pairs) -> tuple[pd.DataFrame, Null]:
        matrix = regressors(pairs, *self._terms)
        return matrix, rational_null(matrix, pairs.beliefs, pairs.belief_name, self._shock)

    def _fit(self, pairs: Pairs, matrix: pd.DataFrame, null: Null) -> DirectTestResults:
        design = pairs.design
        root = np.ones(pairs.nobs) if pairs.weights is None else np.sqrt(pairs.weights)
        groups = np.unique(design.left_out_together, return_inverse=True)[1]
        params, influence = jackknife(
            matrix.to_numpy() * root[:, None], pairs.outcomes * root, groups
        )
        if influence is None:
            raise ValueError(
                f"The regression fits {pairs.name!r} exactly, in all rows or in some that a "
                "covariate singles out, or has no more clusters or blocks than terms. So it has "
                "no standard errors. Check the columns, or use fewer."
            )
        # The jackknife needs no correction for the number of units, so the design's is undone.
        covariance = design.covariance(influence) * (1 - 1 / design.n_units)
        gaps, tested = null.restrictions @ (params - null.values), influence @ null.restrictions.T
        # Satterthwaite's rule: when a few units drive a variance, it has few degrees of freedom.
        shifts = np.array([np.bincount(groups, column) for column in tested.T])
        plain = pairs.units is None or pairs.units.are_clusters
        most = joint_df(tested, design)
        df = min(most, 3 / float(((shifts**4).sum(axis=1) / (shifts**2).sum(axis=1) ** 2).max()))
        size = len(gaps)
        statistic = wald(gaps, null.restrictions @ covariance @ null.restrictions.T, most) / size
        factor = 1 if plain else hotelling(size, most)
        facts = ("Shock", self._shock or "none"), ("Degrees of freedom", f"{df:,.1f}")
        return DirectTestResults(
            nobs=pairs.nobs,
            _name=pairs.name,
            _estimates=coefficient_frame(
                matrix.columns, params, np.sqrt(covariance.diagonal()), null.stated
            ),
            df=df,
            _facts=(*pairs.facts(), *facts),
            _notes=(*[pairs.compared.absorbed()] * bool(self._shock), *pairs.dropped.notes()),
            statistic=statistic,
            pvalue=float(fdtrc(size, df, statistic * factor)),
            slope=_slope(pairs, pd.Series(params, matrix.columns)),
            null_hypothesis=f"Beliefs are rational, so the coefficients are {null.words}."
            + caveat([pairs.name], pairs.winsorize),
        )


def _slope(pairs: Pairs, params: pd.Series) -> float:
    if pairs.belief_name in params:
        return float(params[pairs.belief_name])
    covariance = np.cov(pairs.beliefs, pairs.outcomes, aweights=pairs.weights)
    return float(covariance[0, 1] / covariance[0, 0])
