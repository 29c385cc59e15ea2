"""Results that are a table of coefficients."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd
from scipy.special import stdtr, stdtrit

from rexp._checks import check_alpha
from rexp.reporting import formats
from rexp.reporting.results import Comparable, estimates
from rexp.reporting.table import Table


def coefficient_frame(names: Iterable[str], params: Any, bse: Any, null: Any = 0.0) -> pd.DataFrame:
    """Estimates, their standard errors, and the values they are tested against."""
    return pd.DataFrame({"params": params, "bse": bse, "null": null}, index=list(names))


@dataclass(frozen=True, repr=False, eq=False)
class Coefficients(Comparable):
    nobs: int
    _name: str
    _estimates: pd.DataFrame
    df: float
    _facts: tuple[tuple[str, str], ...]
    _notes: tuple[str, ...]

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return self._estimates["params"].copy()

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self._estimates["bse"].copy()

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values, for the coefficients that the null restricts."""
        return pd.Series(2 * stdtr(self.df, -self.tvalues.dropna().abs()), name="pvalue")

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate less its value under the null, over its standard error."""
        return ((self.params - self._estimates["null"]) / self.bse).rename("t")

    @property
    def endog_names(self) -> str:
        """The name of the left-hand side, as in statsmodels."""
        return self._name

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals, as columns ``lower`` and ``upper``."""
        alpha = check_alpha(alpha)
        width = stdtrit(self.df, 1 - alpha / 2) * self.bse
        return pd.DataFrame({"lower": self.params - width, "upper": self.params + width})

    def _table(self) -> Table:
        frame = pd.concat([self._estimates, self.pvalues, self.conf_int()], axis=1)
        headings = {"params": "Coefficient", "bse": "Std. error", **formats.LIMITS}
        columns: Any = {**headings, "pvalue": ("p-value", formats.starred_pvalue)}
        return Table.of(frame, columns, groups=formats.INTERVAL)

    def _column(self) -> tuple[str, pd.DataFrame, dict[str, Any]]:
        names = self.params.index
        table = estimates(list(names), self.params, self.bse, self.pvalues.reindex(names))
        table["t"] = self.tvalues
        return self._name, table.assign(null=self._estimates["null"]), {"N": self.nobs}
