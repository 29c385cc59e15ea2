"""The terms of a formula, with their factors evaluated, and the design matrix they give."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy
from patsy.parse_formula import parse_formula

from rexp._checks import Refusal, check_limit, check_regression
from rexp._typing import Bools, Floats
from rexp.formulas.expressions import quote_with_q
from rexp.formulas.habits import check_formula, spelling_hint
from rexp.frames.alignment import side_by_side
from rexp.frames.columns import (
    complete,
    is_missing,
    is_numeric,
    plain,
    refuse_numbers_as_text,
    to_floats,
)

MOST_TERMS = 5000


class Factor(NamedTuple):
    """One or more columns over all rows, and the contrast that ``C()`` was given."""

    columns: pd.DataFrame
    contrast: Any = None

    @property
    def is_numeric(self) -> bool:
        column = self.columns.iloc[:, 0]
        return column.dtype.kind == "f" or is_numeric(plain(column[~is_missing(column)]))


@dataclass(frozen=True)
class Terms:
    """Each term lists the codes of its factors. The intercept is the term with none."""

    terms: Sequence[tuple[str, ...]]
    factors: Mapping[str, Factor]
    index: pd.Index

    @property
    def variables(self) -> pd.DataFrame:
        """The factors' columns, side by side."""
        return side_by_side([factor.columns for factor in self.factors.values()], self.index)

    def with_intercept(self) -> "Terms":
        return Terms([(), *filter(None, self.terms)], self.factors, self.index)

    def matrix(self, rows: Bools, replaced: Mapping[str, Floats] | None = None) -> pd.DataFrame:
        """
        Patsy's design matrix on some complete rows, without the levels that they lack.

        ``replaced`` gives other values, for those rows, to some numeric factors.
        """
        values = {code: _for_patsy(factor, rows) for code, factor in self.factors.items()}
        terms = [patsy.Term(map(patsy.LookupFactor, term)) for term in self.terms]
        if not values:
            return pd.DataFrame({"Intercept": 1.0}, self.index[rows]).iloc[:, : len(terms)]
        widths = {code: _width(value) for code, value in values.items()}
        size = sum(math.prod(widths[code] for code in term) for term in self.terms)
        check_regression(int(rows.sum()), size)
        try:
            matrix = patsy.dmatrix(patsy.ModelDesc([], terms), values | dict(replaced or {}))
        except patsy.PatsyError as error:
            raise Refusal(f"Could not code {', '.join(values)}: {error.message}") from error
        return pd.DataFrame(np.asarray(matrix), self.index[rows], matrix.design_info.column_names)

    def regressors(self) -> pd.DataFrame:
        """The matrix of a model with an intercept, less that column, and NaN in incomplete rows."""
        variables = self.variables
        if not (rows := complete(variables)).any():
            return variables
        matrix = self.with_intercept().matrix(rows).iloc[:, 1:].set_axis(np.flatnonzero(rows))
        if matrix.empty and not rows.all():
            matrix[variables.columns[0]] = 1.0  # a single level, whose gaps must still count
        matrix = matrix.reindex(range(len(rows))).set_axis(self.index)
        matrix.attrs = variables.attrs
        return matrix


def _for_patsy(factor: Factor, rows: Bools) -> Any:
    columns = [plain(column[rows]) for _, column in factor.columns.items()]
    first = columns[0]
    if len(columns) > 1 or is_numeric(first) or first.dtype.kind in "mMc":
        return np.column_stack([to_floats(column) for column in columns])
    if first.dtype == bool:
        return first.to_numpy()
    refuse_numbers_as_text(first, f" If they are labels, write C({first.name}).")
    labels = pd.Categorical(first).remove_unused_categories()
    # Patsy goes through the rows of anything in C() one by one.
    return labels if factor.contrast is None else patsy.builtins.C(labels, factor.contrast)


def _width(value: Any) -> int:
    """About the columns that a factor takes beside an intercept."""
    if isinstance(labels := value.data if hasattr(value, "contrast") else value, pd.Categorical):
        return max(len(labels.categories) - 1, 1)
    return value.shape[1] if value.ndim == 2 else 1


def _count_terms(node: Any) -> float:
    """At least as many as a parsed formula expands to."""
    counts = [_count_terms(argument) for argument in node.args]
    if node.type == "**" and node.args[1].type in ("NUMBER", "ONE"):
        base, power = round(min(counts[0], 1000)), float(node.args[1].token.extra)
        return sum(float(math.comb(base, j + 1)) for j in range(int(min(power, base))))
    if node.type in ("*", ":"):
        return math.prod(counts) + sum(counts) * (node.type == "*")
    return sum(counts) or 1.0


def parse(formula: str) -> patsy.ModelDesc:
    if not isinstance(formula, str):
        raise Refusal(f"A formula is text such as 'y ~ 1'; got {type(formula).__name__}.")
    return _parsed(formula)


@lru_cache(maxsize=64)
def _parsed(formula: str) -> patsy.ModelDesc:
    try:
        tree = parse_formula(spelled := quote_with_q(formula))
        fix = "Write a + b for a * b, which is the same to the tests on two samples."
        check_limit(_count_terms(tree), MOST_TERMS, "terms in a formula", fix)
        parsed = patsy.ModelDesc.from_formula(spelled)
    except RecursionError:
        raise Refusal(
            "The formula is too long to read: a few hundred terms are the most. Pass the columns "
            "to the constructor instead."
        ) from None
    except patsy.PatsyError as error:
        raise Refusal(
            f"Could not read the formula {formula!r}: {error.message}.{spelling_hint(formula)}"
        ) from error
    check_formula(spelled)
    return parsed
