"""The formulas, names and conditions that a model is given, as columns over all rows."""

from typing import Any

import numpy as np
import pandas as pd
import patsy

from rexp._checks import Refusal
from rexp._options import Reads, reading_of
from rexp._typing import Bools, Columns
from rexp.formulas.factors import Evaluation, Scope
from rexp.formulas.habits import check_combination, interacted
from rexp.formulas.terms import Factor, Terms, parse
from rexp.frames.alignment import NAME_OF_Y, side_by_side
from rexp.frames.columns import as_one_column
from rexp.frames.libraries import as_table


class Evaluator:
    """
    Evaluates formulas as patsy does, and conditions as ``DataFrame.eval`` does, on one frame.

    Both see the names of the code that called rexp.
    """

    def __init__(self, data: Columns, scope: Scope | None = None) -> None:
        self.data, self.scope = as_table(data), scope or Scope()

    def formula(self, formula: str) -> tuple[pd.DataFrame, Terms]:
        """The variables on the left of ``~``, and the terms on its right."""
        parsed = parse(formula)
        if not parsed.lhs_termlist:
            raise Refusal(f"The formula {formula!r} names no outcome. Write it as 'y ~ 1'.")
        return self.of_terms(parsed.lhs_termlist).variables, self.of_terms(parsed.rhs_termlist)

    def sides(self, formula: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The variables on the left and on the right of ``~``."""
        left, right = self.formula(formula)
        if list(left) == ["y"] and NAME_OF_Y in self.data.attrs:
            left.attrs = left.attrs | {NAME_OF_Y: self.data.attrs[NAME_OF_Y]}
        return left, right.variables

    def terms(self, right_side: str) -> Terms:
        return self.of_terms(parse(right_side).rhs_termlist)

    def factor(self, code: str) -> Factor:
        if code in self.data.columns:
            return Factor(self.scope.column(self.data, code).to_frame())
        return Evaluation(code, self.data, self.scope, condition=False).result()

    def column(self, spec: Columns, role: str | None = None) -> Columns:
        """
        A column's name or a condition, evaluated. Anything else is returned as it is.

        ``role`` names the option, if the values are labels of rows.
        """
        return self.column_and_gaps(spec, role)[0]

    def column_and_gaps(self, spec: Columns, role: str | None = None) -> tuple[Columns, Bools]:
        """As `column`, with the rows that lack something that a condition asks about."""
        if not isinstance(spec, str) or spec in self.data.columns:
            column = self.scope.column(self.data, spec) if isinstance(spec, str) else spec
            return column, np.zeros(len(self.data), bool)
        if reading_of(role) in (Reads.LABELS, Reads.GROUPS):
            spec = spec.lstrip("~ ")  # R's way to name a column
        if reading_of(role) is Reads.GROUPS and (names := interacted(spec)):
            columns = [self.column(name).to_frame() for name in names]
            combined = as_one_column(side_by_side(columns, self.data.index)).iloc[:, 0]
            return combined, np.zeros(len(self.data), bool)
        evaluation = Evaluation(spec, self.data, self.scope, condition=True)
        if role:
            check_combination(evaluation.expression, evaluation.columns, role)
        return evaluation.result().columns.iloc[:, 0], evaluation.lacking

    def source(self, spec: Columns) -> Columns:
        """As `column`, but a row of unknown source is missing: false would make it a belief."""
        if isinstance(spec, str) and spec == "D" and "D" not in self.data.columns:
            raise Refusal(
                "Column 'D' is not in the data. This test takes a row for each outcome and each "
                "belief, with D = 1 for outcomes; rexp.stack builds that frame, and source= names "
                "another such column. To regress outcomes on the beliefs in the same row, use "
                "DirectTest."
            )
        column, lacking = self.column_and_gaps(spec)
        if lacking.any():
            column = column.astype(object).mask(lacking)
            column.attrs = {}
        return column

    def labels(self, spec: Columns, role: str | None) -> Columns:
        """As `column`, but also takes a list of names."""
        texts = isinstance(spec, list | tuple) and spec and all(isinstance(s, str) for s in spec)
        if texts and (len(spec) != len(self.data) or set(spec) <= set(self.data.columns)):
            columns = [self.column(name, role).to_frame() for name in spec]
            return side_by_side(columns, self.data.index)
        return self.column(spec, role)

    def options(self, options: dict[str, Any]) -> dict[str, Any]:
        """A model's options, with the names and formulas among them evaluated."""
        return {name: self._option(name, spec) for name, spec in options.items()}

    def _option(self, name: str, spec: Any) -> Any:
        match reading_of(name):
            case Reads.COLUMN | Reads.CODE:
                return self.column(spec)
            case Reads.LABELS | Reads.GROUPS:
                return self.labels(spec, name)
            case Reads.TERMS:
                return self.regressors(spec)
            case Reads.TABLE:
                return self._table([spec] if isinstance(spec, str) else spec)
            case Reads.BOUNDS if isinstance(spec, tuple | list):
                return [self.column(bound) for bound in spec]
        return spec

    def regressors(self, spec: Columns) -> Columns:
        """
        A right-hand side such as ``"age + I(age**2)"``, as columns for a regression.

        A formula with one coefficient for each cell gives its categorical variables
        instead, since cell means need no matrix of dummies.
        """
        if not isinstance(spec, str):
            return spec
        terms = self.terms(spec)
        saturated = max(map(len, terms.terms), default=0) == len(terms.factors)
        if saturated and not any(factor.is_numeric for factor in terms.factors.values()):
            return terms.variables
        return terms.regressors()

    def _table(self, spec: Columns) -> Columns:
        """Return the columns that a list names. Anything else is returned as it is."""
        if isinstance(spec, list | tuple) and len(spec) == 2 and not any(map(np.isscalar, spec)):
            return tuple(map(self._table, spec))  # one for each survey
        listed = isinstance(spec, list | tuple | pd.Index) and len(spec) and np.ndim(spec) == 1
        if not listed:
            return spec
        for name in (name for name in spec if name not in self.data.columns):
            self.column(str(name))  # which says why it is absent
            raise Refusal(f"Column {name!r} is not in the data. List the columns by name.")
        columns = {name: self.scope.column(self.data, name).array for name in spec}
        return pd.DataFrame(columns, self.data.index, copy=False)

    def of_terms(self, terms: list[patsy.Term]) -> Terms:
        """Evaluate one side of a parsed formula."""
        codes = [tuple(factor.code for factor in term.factors) for term in terms]
        distinct = dict.fromkeys(code for term in codes for code in term)
        return Terms(codes, {code: self.factor(code) for code in distinct}, self.data.index)
