"""The formulas, names and conditions that a model is given, as columns over all rows."""

from collections import ChainMap
from typing import Any

import numpy as np
import pandas as pd
import patsy

from rexp._caller import users_variables
from rexp._typing import Bools, Columns
from rexp.formulas.factors import Evaluation
from rexp.formulas.functions import FUNCTIONS
from rexp.formulas.habits import check_combination, interacted
from rexp.formulas.terms import Factor, Terms, parse
from rexp.frames.alignment import NAME_OF_Y, side_by_side
from rexp.frames.columns import as_one_column
from rexp.frames.libraries import as_table, lookup

#: The options whose values label rows.
_LABELS = ("cluster", "strata", "time", "id", "absorb")
#: Those that take an interaction, such as ``sector#year``, for each combination of its columns.
_INTERACTED = ("cluster", "strata", "absorb")


class Evaluator:
    """
    Evaluates formulas as patsy does, and conditions as ``DataFrame.eval`` does, on one frame.

    Both see the names of the code that called rexp.
    """

    def __init__(self, data: Columns) -> None:
        self.data = as_table(data)
        self.namespace = ChainMap(*users_variables().maps, FUNCTIONS)

    def formula(self, formula: str) -> tuple[pd.DataFrame, Terms]:
        """The variables on the left of ``~``, and the terms on its right."""
        parsed = parse(formula)
        if not parsed.lhs_termlist:
            raise ValueError(f"The formula {formula!r} names no outcome. Write it as 'y ~ 1'.")
        return self._terms(parsed.lhs_termlist).variables, self._terms(parsed.rhs_termlist)

    def sides(self, formula: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The variables on the left and on the right of ``~``."""
        left, right = self.formula(formula)
        if list(left) == ["y"] and NAME_OF_Y in self.data.attrs:
            left.attrs = left.attrs | {NAME_OF_Y: self.data.attrs[NAME_OF_Y]}
        return left, right.variables

    def terms(self, right_side: str) -> Terms:
        return self._terms(parse(right_side).rhs_termlist)

    def factor(self, code: str) -> Factor:
        if code in self.data.columns:
            return Factor(lookup(self.data, code).to_frame())
        return Evaluation(code, self.data, self.namespace, condition=False).result()

    def column(self, spec: Columns, role: str | None = None) -> Columns:
        """
        A column's name or a condition, evaluated. Anything else is returned as it is.

        ``role`` names the option, if the values are labels of rows.
        """
        return self.column_and_gaps(spec, role)[0]

    def column_and_gaps(self, spec: Columns, role: str | None = None) -> tuple[Columns, Bools]:
        """As `column`, with the rows that lack something that a condition asks about."""
        if not isinstance(spec, str) or spec in self.data.columns:
            column = lookup(self.data, spec) if isinstance(spec, str) else spec
            return column, np.zeros(len(self.data), bool)
        if role in _LABELS:
            spec = spec.lstrip("~ ")  # R's way to name a column
        if role in _INTERACTED and (names := interacted(spec)):
            columns = [self.column(name).to_frame() for name in names]
            combined = as_one_column(side_by_side(columns, self.data.index)).iloc[:, 0]
            return combined, np.zeros(len(self.data), bool)
        evaluation = Evaluation(spec, self.data, self.namespace, condition=True)
        if role:
            check_combination(evaluation.expression, evaluation.columns, role)
        return evaluation.result().columns.iloc[:, 0], evaluation.lacking

    def source(self, spec: Columns) -> Columns:
        """As `column`, but a row of unknown source is missing: false would make it a belief."""
        if isinstance(spec, str) and spec == "D" and "D" not in self.data.columns:
            raise ValueError(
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
        values = dict(options)
        for role, spec in options.items():
            if role in _LABELS:
                values[role] = self.labels(spec, role)
            elif role in ("shock_by", "propensity"):
                values[role] = self.regressors(spec)
            elif role in ("weights", "top_code", "bottom_code"):
                values[role] = self.column(spec)
            elif role == "replicates":
                values[role] = self._table([spec] if isinstance(spec, str) else spec)
            elif role == "bounds" and isinstance(spec, tuple | list):
                values[role] = [self.column(bound) for bound in spec]
        return values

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
        listed = isinstance(spec, list | tuple | pd.Index) and len(spec) and np.ndim(spec) == 1
        if not listed:
            return spec
        for name in (name for name in spec if name not in self.data.columns):
            self.column(str(name))  # which says why it is absent
            raise ValueError(f"Column {name!r} is not in the data. List the columns by name.")
        columns = {name: lookup(self.data, name).array for name in spec}
        return pd.DataFrame(columns, self.data.index, copy=False)

    def _terms(self, terms: list[patsy.Term]) -> Terms:
        codes = [tuple(factor.code for factor in term.factors) for term in terms]
        distinct = dict.fromkeys(code for term in codes for code in term)
        return Terms(codes, {code: self.factor(code) for code in distinct}, self.data.index)
