"""The direct test, on data that links each belief to its outcome."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import fdtrc

from rexp._typing import Columns, Floats, Ints, Winsorize
from rexp.adjustments.adjust import winsorizing_levels
from rexp.adjustments.quantiles import winsorized
from rexp.base.info import describe_levels
from rexp.data.checks import check_choice, check_memory
from rexp.data.columns import to_floats, to_weights
from rexp.data.covariates import check_rank
from rexp.data.formula import Evaluator
from rexp.data.ids import checked_clusters
from rexp.data.rows import complete_rows
from rexp.data.sample import refuse_constant
from rexp.rationality.linked_null import BeliefTerms, linked_formula, rational_null
from rexp.reporting import formats
from rexp.reporting.coefficients import Coefficients, coefficient_frame
from rexp.reporting.summary import Summary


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

    @property
    def null_values(self) -> pd.Series:
        """Each coefficient under the null; NaN where a shock leaves it free."""
        return self._estimates["null"].copy()

    def summary(self) -> Summary:
        """The regression and the joint test."""
        facts = [*self._facts, ("F statistic", formats.number(self.statistic))]
        facts.append(("p-value", formats.pvalue(self.pvalue)))
        notes = [f"Null hypothesis: {self.null_hypothesis}", formats.verdict(self.pvalue)]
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

    Under the null the slope is one and every other coefficient is zero. Standard errors come
    from the jackknife over rows (HC3) or clusters, with Satterthwaite's degrees of freedom. The
    usual robust errors reject too often when beliefs are as skewed as earnings.

    Parameters
    ----------
    endog, belief : array_like
        Each person's outcome and belief.
    exog : array_like, optional
        Other things that people knew, which should not predict their errors.
    intercept : bool
    weights, cluster, missing
        As in `RETest`.
    shock : {None, "additive", "multiplicative"}
        An additive shock leaves the intercept free, and a multiplicative one the slope.
    winsorize : float or (float, float), optional
        Cap outcomes and beliefs at their own quantiles. The null is then about the capped
        values, and the caps are taken as given.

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
        shock: str | None = None,
        winsorize: Winsorize = None,
        missing: str = "drop",
    ) -> None:
        check_choice("shock", shock, (None, "additive", "multiplicative"))
        self._shock, self._levels = shock, winsorizing_levels(winsorize)
        terms = exog if isinstance(exog, BeliefTerms) else None
        inputs = {"endog": endog, "belief": belief, "weights": weights, "cluster": cluster}
        inputs |= {"exog": terms.variables if terms else exog}
        inputs |= {"row": np.arange(len(terms.index))} if terms else {}
        frames, self._dropped = complete_rows(inputs, missing)
        if frames["endog"].shape[1] != 1 or frames["belief"].shape[1] != 1:
            raise ValueError("The direct test takes one outcome and one belief.")
        self._weights = to_weights(frames["weights"].iloc[:, 0]) if "weights" in frames else None
        self._clusters = checked_clusters(frames["cluster"]) if "cluster" in frames else None
        self._name, self._belief = (str(frames[role].columns[0]) for role in ("endog", "belief"))
        self._endog, self._beliefs = (
            winsorized(to_floats(frames[role].iloc[:, 0]), self._weights, self._levels)
            for role in ("endog", "belief")
        )
        refuse_constant(self._endog, self._name)
        if terms:
            self._design = terms.design(frames["row"].to_numpy()[:, 0], self._endog, self._beliefs)
        else:
            others = frames["exog"].items() if "exog" in frames else ()
            columns = [("Intercept", np.ones(len(self._endog)))] * intercept
            columns += [(self._belief, self._beliefs), *((str(n), to_floats(c)) for n, c in others)]
            names, values = zip(*columns, strict=True)
            self._design = pd.DataFrame(np.column_stack(values), columns=list(names))
        _check_design(self._design)
        self._null = rational_null(self._design, self._beliefs, self._belief, shock)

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
        return cls(endog, beliefs, terms, **evaluator.options(options))

    def fit(self) -> DirectTestResults:
        """Run the regression and the test."""
        design, n = self._design, len(self._endog)
        root = np.ones(n) if self._weights is None else np.sqrt(self._weights)
        units = np.arange(n) if self._clusters is None else self._clusters
        params, shifts = _jackknife(design.to_numpy() * root[:, None], self._endog * root, units)
        if shifts is None:
            raise ValueError(
                f"The regression fits {self._name!r} exactly, in all rows or in some that a "
                "covariate singles out, so it has no standard errors. Check the columns."
            )
        null, errors = self._null, np.linalg.norm(shifts, axis=0)
        gaps, shifts = null.restrictions @ (params - null.values), shifts @ null.restrictions.T
        scale = np.linalg.norm(shifts, axis=0)
        ratios, shifts = gaps / scale, shifts / scale
        statistic = float(ratios @ np.linalg.solve(shifts.T @ shifts, ratios)) / len(ratios)
        # Satterthwaite's rule: when a few rows drive a variance, it has few degrees of freedom.
        df = min(len(shifts) - 1, 3 / float((shifts**4).sum(axis=0).max()))
        facts = [
            ("Variable", self._name),
            ("Pairs", f"{n:,}"),
            ("Rows dropped", f"{self._dropped.total:,}"),
            ("Weights", "no" if self._weights is None else "yes"),
            ("Clusters", "no" if self._clusters is None else f"{len(shifts):,}"),
            ("Winsorized", describe_levels(self._levels)),
            ("Shock", self._shock or "none"),
            ("Degrees of freedom", f"{df:,.1f}"),
        ]
        return DirectTestResults(
            nobs=n,
            _name=self._name,
            _estimates=coefficient_frame(design.columns, params, errors, null.stated),
            df=df,
            _facts=tuple(facts),
            _notes=tuple(self._dropped.notes()),
            statistic=statistic,
            pvalue=float(fdtrc(len(ratios), df, statistic)),
            slope=self._slope(params),
            null_hypothesis=f"Beliefs are rational, so the coefficients are {null.words}.",
        )

    def _slope(self, params: Floats) -> float:
        if self._belief in self._design:
            return float(params[self._design.columns.get_loc(self._belief)])
        covariance = np.cov(self._beliefs, self._endog, aweights=self._weights)
        return float(covariance[0, 1] / covariance[0, 0])


def _check_design(design: pd.DataFrame) -> None:
    if len(design) < design.shape[1] + 2:
        raise ValueError(f"{len(design)} linked rows are too few for this regression.")
    for name in design.columns[design.columns.duplicated()]:
        raise ValueError(f"Two regressors are named {name!r}. Rename or remove one.")
    others = design.drop(columns="Intercept", errors="ignore")
    check_rank(others.to_numpy(), tuple(others), center="Intercept" in design)


def _jackknife(design: Floats, endog: Floats, units: Ints) -> tuple[Floats, Floats | None]:
    """Least squares, and how far it moves when each unit is left out, if that is defined."""
    basis, triangle = np.linalg.qr(design)
    size, projection = basis.shape[1], basis.T @ endog
    params, residuals = np.linalg.solve(triangle, projection), endog - basis @ projection
    check_memory(4 * len(endog) * size**2, f"A regression on {size:,} terms", "Use fewer.")
    by_unit = sparse.csr_array((np.ones(len(units)), (units, np.arange(len(units)))))
    own = by_unit @ (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
    others = np.eye(size) - own.reshape(-1, size, size)
    exact = residuals @ residuals <= 1e-24 * (endog @ endog)
    if exact or len(others) <= size or np.linalg.eigvalsh(others).min() < 1e-9:
        return params, None
    shifts = np.linalg.solve(others, (by_unit @ (basis * residuals[:, None]))[:, :, None])
    return params, np.linalg.solve(triangle, shifts[:, :, 0].T).T
