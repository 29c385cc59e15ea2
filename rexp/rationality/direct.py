"""The direct test, on data that links each belief to its outcome."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from rexp._typing import Columns, Winsorize
from rexp.data.adjust import winsorizing_levels
from rexp.data.checks import check_choice
from rexp.data.columns import to_codes, to_floats, to_weights
from rexp.data.covariates import check_rank
from rexp.data.formula import Evaluator, parse
from rexp.data.info import describe_levels
from rexp.data.quantiles import winsorized
from rexp.data.rows import complete_rows
from rexp.data.sample import check_clusters, refuse_constant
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
        The coefficient on the belief.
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

    Under the null the slope is one and every other coefficient is zero. Standard errors are
    robust to heteroskedasticity (HC3), or clustered.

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
        if shock and not intercept:
            raise ValueError("With a shock, the direct test needs an intercept. Remove '0 +'.")
        self._shock, self._levels = shock, winsorizing_levels(winsorize)
        inputs = {"endog": endog, "belief": belief, "exog": exog, "weights": weights}
        frames, self._dropped = complete_rows(inputs | {"cluster": cluster}, missing)
        if frames["endog"].shape[1] != 1 or frames["belief"].shape[1] != 1:
            raise ValueError("The direct test takes one outcome and one belief.")
        self._weights = to_weights(frames["weights"].iloc[:, 0]) if "weights" in frames else None
        self._clusters = None
        if "cluster" in frames:
            self._clusters, labels = to_codes(frames["cluster"])
            check_clusters(len(labels), frames["cluster"].columns[0])
        self._name, self._belief = (str(frames[role].columns[0]) for role in ("endog", "belief"))
        self._endog, beliefs = (
            winsorized(to_floats(frames[role].iloc[:, 0]), self._weights, self._levels)
            for role in ("endog", "belief")
        )
        refuse_constant(self._endog, self._name)
        columns = {self._belief: beliefs}
        if "exog" in frames:
            columns |= {str(name): to_floats(column) for name, column in frames["exog"].items()}
        self._design = pd.DataFrame(columns)
        if len(beliefs) < len(columns) + intercept + 2:
            raise ValueError(f"{len(beliefs)} linked rows are too few for this regression.")
        check_rank(self._design.to_numpy(), tuple(columns), center=intercept)
        if intercept:
            self._design.insert(0, "Intercept", 1.0)

    @classmethod
    def from_formula(cls, formula: str, data: pd.DataFrame, **options: Any) -> "DirectTest":
        """
        Build the test from a formula whose first term on the right is the belief.

        Parameters
        ----------
        formula : str
            Such as ``"earnings ~ 0 + belief"`` or ``"earnings ~ belief + age"``.
        data : DataFrame
            One row for each linked pair.
        **options
            The constructor's options. ``weights`` and ``cluster`` may name columns.
        """
        evaluator = Evaluator(data)
        endog, variables = evaluator.sides(formula)
        terms = parse(formula).rhs_termlist
        own = [term for term in terms if term.factors]
        if not own:
            raise ValueError(f"The formula {formula!r} names no belief. Write 'outcome ~ belief'.")
        exog = evaluator.design(own[1:]) if own[1:] else None
        belief = variables.iloc[:, 0]
        return cls(
            endog, belief, exog, intercept=len(own) < len(terms), **evaluator.options(options)
        )

    def fit(self) -> DirectTestResults:
        """Run the regression and the test."""
        from statsmodels.regression.linear_model import WLS

        design, n = self._design, len(self._endog)
        weights = np.ones(n) if self._weights is None else self._weights / self._weights.mean()
        # Columns of unit length keep dollars and dummies equally accurate.
        scale = np.linalg.norm(design, axis=0)
        model = WLS(self._endog, design.to_numpy() / scale, weights)
        if self._clusters is None:
            fit = model.fit(cov_type="HC3", use_t=True)
        else:
            fit = model.fit(cov_type="cluster", cov_kwds={"groups": self._clusters}, use_t=True)
        if not (fit.ssr > 1e-24 * fit.uncentered_tss and np.isfinite(fit.bse).all()):
            raise ValueError(
                f"The regression fits {self._name!r} exactly, in all rows or in one that a "
                "covariate singles out, so it has no standard errors. Check the columns."
            )
        null = pd.Series(design.columns == self._belief, design.columns, dtype=float)
        free = {None: None, "additive": "Intercept", "multiplicative": self._belief}[self._shock]
        tested = design.columns != free
        ratios = ((fit.params - null.to_numpy() * scale) / fit.bse)[tested]
        correlation = (fit.cov_params() / np.outer(fit.bse, fit.bse))[np.ix_(tested, tested)]
        statistic = float(ratios @ np.linalg.solve(correlation, ratios)) / len(ratios)
        df = n - len(scale) if self._clusters is None else int(self._clusters.max())
        claims = [f"{name} = {value:g}" for name, value in null[tested].items()]
        facts = [
            ("Variable", self._name),
            ("Pairs", f"{n:,}"),
            ("Rows dropped", f"{self._dropped.total:,}"),
            ("Weights", "no" if self._weights is None else "yes"),
            ("Clusters", "no" if self._clusters is None else f"{df + 1:,}"),
            ("Winsorized", describe_levels(self._levels)),
            ("Shock", self._shock or "none"),
        ]
        return DirectTestResults(
            nobs=n,
            _name=self._name,
            _estimates=coefficient_frame(
                design.columns, fit.params / scale, fit.bse / scale, null.where(tested)
            ),
            _df=df,
            _facts=tuple(facts),
            _notes=tuple(self._dropped.notes()),
            statistic=statistic,
            pvalue=float(fdtrc(len(ratios), df, statistic)),
            slope=float((fit.params / scale)[null.argmax()]),
            null_hypothesis=f"Beliefs are rational, so the coefficients are {', '.join(claims)}.",
        )
