"""The results of a regression on linked rows, with the methods of statsmodels'."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import patsy
from scipy.linalg import qr

from rexp._checks import Refusal
from rexp._facts import Fact
from rexp._typing import Columns, Floats
from rexp.base.model import Refittable
from rexp.formulas.prediction import Coding
from rexp.linked.regression import Inference, Regression
from rexp.reporting import formats
from rexp.reporting.coefficients import Coefficients
from rexp.reporting.paper import Paper
from rexp.reporting.plots import ACCENT, GREY, MAIN, finish, panels
from rexp.reporting.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.stats.contrast import ContrastResults


@dataclass(frozen=True, repr=False, eq=False)
class RegressionResults(Coefficients, Refittable):
    statistic: float
    pvalue: float
    null_hypothesis: str
    _binned: pd.DataFrame
    _inference: Inference
    reliability: float | None = field(default=None, kw_only=True)
    first_stage_f: float | None = field(default=None, kw_only=True)

    _title: ClassVar[str]
    _advice: ClassVar[str]
    #: What a rejection means, and what none does, with a place for the variable's name.
    _meanings: ClassVar[tuple[str, str]]

    @property
    def fvalue(self) -> float:
        """The ``statistic``, under its name in statsmodels."""
        return self.statistic

    @property
    def f_pvalue(self) -> float:
        """The ``pvalue``, under its name in statsmodels."""
        return self.pvalue

    @property
    def resid(self) -> pd.Series:
        """The left-hand side less its fit, unweighted, under the labels of the rows used."""
        return self._regression.residuals(self._inference.params)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fit in each of those rows, with any absorbed effects."""
        return self._regression.pairs.outcomes - self.resid

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the estimates, whose diagonal gives ``bse``."""
        names = self.params.index
        return pd.DataFrame(self._inference.covariance, names, names, copy=True)

    def t_test(self, r_matrix: Any) -> "ContrastResults":
        """
        Test linear restrictions one at a time, with this fit's variances and degrees of freedom.

        Parameters
        ----------
        r_matrix : str, array_like or (array_like, array_like)
            As in statsmodels: such as ``"expected = 1"``, or R of Rβ = 0, or R and q of Rβ = q.

        Examples
        --------
        >>> import rexp
        >>> res = rexp.DirectTest([1, 3, 2, 5, 4], [1, 2, 3, 4, 5]).fit()
        >>> round(res.t_test("belief = 1").effect.item(), 2)
        0.8
        """
        from statsmodels.stats.contrast import ContrastResults

        (rows, values), fit = self._restrictions(r_matrix), self._inference
        if not rows.any(axis=1).all():
            raise Refusal(
                "One of the restrictions involves no coefficient. Remove its row of zeros."
            )
        effect, errors = rows @ fit.params, np.sqrt(np.sum(rows @ fit.covariance * rows, axis=1))
        found = {"effect": effect, "sd": errors, "df_denom": fit.df}
        ratios = (effect - values) / errors
        if np.isinf(fit.df):
            return ContrastResults(statistic=ratios, distribution="norm", **found)
        return ContrastResults(t=ratios, **found)

    def wald_test(
        self, r_matrix: Any, *, use_f: bool | None = None, scalar: bool = True
    ) -> "ContrastResults":
        """
        Test linear restrictions jointly, with this fit's variances and degrees of freedom.

        Parameters
        ----------
        r_matrix
            As in `t_test`, such as ``"Intercept = 0, expected = 1"``.
        use_f : bool, optional
            An F test, and not chi-squared. That is the default, except under a robust ``cov_type``,
            where it is as in statsmodels.
        scalar : bool
            Give the statistic as a number, and not as an array.

        Examples
        --------
        >>> import rexp
        >>> res = rexp.DirectTest([1, 3, 2, 5, 4], [1, 2, 3, 4, 5]).fit()
        >>> bool(res.wald_test("Intercept = 0, belief = 1").pvalue == res.pvalue)
        True
        """
        from statsmodels.stats.contrast import ContrastResults

        (rows, values), fit = self._restrictions(r_matrix), self._inference
        both = np.column_stack([rows, values])
        _, triangle, order = qr(rows.T, mode="economic", pivoting=True)
        kept = np.sort(order[: np.linalg.matrix_rank(triangle)])
        if np.linalg.matrix_rank(both) > len(kept):
            raise Refusal("These restrictions contradict each other. Remove one.")
        (statistic, pvalue), size = fit.f_test(rows[kept], values[kept]), len(kept)
        shown = statistic if scalar else np.full((1, 1), statistic)
        if np.isinf(fit.df) if use_f is None else not use_f:
            found = {"statistic": shown * size, "distribution": "chi2", "dist_args": (size,)}
            return ContrastResults(chi2=shown * size, df_denom=size, **found)
        test = ContrastResults(F=shown, df_denom=fit.df_of_f, df_num=size)
        test.pvalue = np.float64(pvalue)  # which has Hotelling's correction
        return test

    def predict(self, exog: Columns = None) -> Any:
        """
        Return the fit at new values of the regressors, or else `fittedvalues`.

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            The formula's variables, which give a Series with NaN where one is missing. Or an array
            with a column for each of ``params``, which gives an array.

        Examples
        --------
        >>> import pandas as pd, rexp
        >>> pairs = pd.DataFrame({"actual": [1, 3, 2, 5, 4], "expected": [1, 2, 3, 4, 5]})
        >>> res = rexp.DirectTest.from_formula("actual ~ expected", pairs).fit()
        >>> res.predict({"expected": [0, 10]}).round(1).tolist()
        [0.6, 8.6]
        """
        if exog is None:
            return self.fittedvalues
        params = self.params
        if isinstance(coding := self._coding, str):
            raise Refusal(coding)
        if coding and not isinstance(exog, np.ndarray | list):
            return coding.matrix(exog, params.index) @ params
        if isinstance(exog, pd.DataFrame) and set(params.index) - set(exog) <= {"Intercept"}:
            return exog.assign(Intercept=1.0)[params.index] @ params
        matrix = np.asarray(exog, float)
        matrix = matrix[:, None] if matrix.ndim == 1 and len(params) == 1 else np.atleast_2d(matrix)
        if matrix.shape[1] != len(params):
            raise Refusal(
                f"exog needs a column for each of {list(params.index)}; got {matrix.shape[1]}."
            )
        if not np.isin(matrix[:, params.index == "Intercept"], [0, 1]).all():
            raise Refusal(
                f"An array needs a column for each of {list(params.index)}, with ones for the "
                "intercept. To give values of the variables, pass a DataFrame."
            )
        return matrix @ params.to_numpy()

    def remove_data(self) -> None:
        """Let go of the model and of the rows. The summary, the tests and `predict` stay."""
        with suppress(Refusal):  # as after a pickle that lost a function of the formula
            _ = self._coding
        super().remove_data()

    @cached_property
    def _coding(self) -> Coding | str | None:
        """How the formula codes new rows, or why it cannot. None without a formula."""
        regression, spec = self._regression, self.model._spec
        if regression.absorbed:
            return (
                "absorb estimates no fixed effects, so it cannot predict new rows. Write the "
                "effects in the formula, with C()."
            )
        if spec.form != "formula":
            return None
        return Coding.of(
            spec.written["formula"],
            spec.written["data"],
            regression.pairs.origin.keep,
            spec.variables,
        )

    @property
    def _regression(self) -> Regression:
        if self.model is None:
            raise Refusal("This needs the rows that remove_data() took. Fit the model again.")
        return self.model._regression

    def _restrictions(self, r_matrix: Any) -> tuple[Floats, Floats]:
        names = list(self.params.index)
        try:
            found = patsy.DesignInfo(names).linear_constraint(r_matrix)
        except (patsy.PatsyError, ValueError) as error:
            reason = getattr(error, "message", error)
            raise Refusal(
                f"Could not read the restrictions: {reason}. The terms are {names}."
            ) from error
        if not found.coefs.any():
            raise Refusal(f"The restrictions involve no coefficient. Give each a term of {names}.")
        return found.coefs, found.constants[:, 0]

    def summary(self) -> Summary:
        """The regression and the joint test."""
        facts = [*self._facts, ("F statistic", formats.number(self.statistic))]
        facts.append(Fact("p-value", formats.pvalue(self.pvalue), in_table="Joint test: p-value"))
        null = f"Null hypothesis: {self.null_hypothesis}"
        lead = self._verdict(self.pvalue, *(words.format(self._name) for words in self._meanings))
        note = f"Regression of {self._name}. {null} Each p-value tests that coefficient's null."
        advice = self._advice if self.reliability is None else ""
        notes = [*self._warned, null, advice, *self._notes]
        return Summary(self._title, facts, [self._table()], notes, lead, Paper(note, self.cautions))

    def plot(self, ax: Any = None) -> "Figure":
        """
        Plot the means of the left-hand side in twenty equal bins, with the fit and the null.

        Parameters
        ----------
        ax : Axes, optional
        """
        figure, (axes,) = panels(ax)
        binned = self._binned
        axes.plot(binned["x"], binned["null"], color=GREY, linestyle="--", label="Rational")
        axes.plot(binned["x"], binned["fit"], color=ACCENT, linewidth=1, label="Fit")
        axes.plot(binned["x"], binned["y"], "o", color=MAIN, label="Mean in each bin")
        finish(axes, self._title, str(binned.index.name), self._name)
        return figure

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        name, table, facts = super()._column()
        return name, table, {"p-value": self.pvalue} | facts
