"""
One expression, evaluated on all the rows of a frame, by patsy's rules or by pandas'.

Gaps stay in the data, so that ``x.isna()`` and ``x.fillna(0)`` see them. Dropping and counting
incomplete rows is left to `rexp.samples.rows`.
"""

import ast
import re
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cached_property, wraps
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins
from pandas.api import types

from rexp._caller import users_variables
from rexp._checks import Refusal, suggest
from rexp._facts import counted
from rexp._typing import Bools
from rexp.formulas import habits
from rexp.formulas.expressions import Expression, function_name
from rexp.formulas.terms import Factor
from rexp.frames.alignment import LEFT_BEHIND, align, remark
from rexp.frames.columns import computable, is_missing, is_numeric, plain, refuse_numbers_as_text
from rexp.frames.libraries import lookup, to_pandas
from rexp.frames.missing_codes import warn_of_missing_codes

#: Transforms that look at a whole column, and whose result spans that column.
CENTERING, SPLINES = ("center", "standardize", "scale"), ("bs", "cr", "cc")


def skipping_gaps(transform: Callable[..., Any], n_columns: int | None) -> Callable[..., Any]:
    """In patsy, one missing value spoils all of ``center(x)``. Here it stays in its row."""

    @wraps(transform)
    def apply(*arguments: Any, **options: Any) -> Any:
        columns, rest = arguments[:n_columns], arguments[len(arguments[:n_columns]) :]
        arrays = [pd.DataFrame(c).to_numpy(float, na_value=np.nan) for c in columns]
        known = ~np.isnan(np.hstack(arrays)).any(axis=1)
        arrays = [
            a[known, 0] if np.ndim(c) == 1 else a[known]
            for a, c in zip(arrays, columns, strict=True)
        ]
        found = np.asarray(transform(*arrays, *rest, **options))
        result = np.full((len(known), *found.shape[1:]), np.nan)
        result[known] = found
        labelled = isinstance(columns[0], pd.Series) and result.ndim == 1
        return pd.Series(result, columns[0].index) if labelled else result

    return apply


FUNCTIONS: dict[str, Any] = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
FUNCTIONS |= {name: skipping_gaps(FUNCTIONS[name], 1) for name in (*CENTERING, *SPLINES)}
FUNCTIONS |= {"te": skipping_gaps(FUNCTIONS["te"], None), "np": np}
# R's and Stata's names, where they can mean one thing only.
FUNCTIONS |= {name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "exp", "sqrt")}
FUNCTIONS |= {"ln": np.log, "asinh": np.arcsinh, "factor": FUNCTIONS["C"]}


class Scope:
    """
    The user's variables that expressions can see, and a record of the names that they looked up.

    ``variables`` holds those that were used. ``used`` holds the names looked up in each of them
    and, under None, in the data. The ``remembered`` ones come before those of the caller.
    """

    def __init__(self, remembered: Mapping[str, Any] | None = None) -> None:
        self.known = ChainMap(dict(remembered or {}), users_variables())
        self.variables: dict[str, Any] = {}
        self.used: dict[str | None, set[Any]] = {None: set()}

    def column(self, data: pd.DataFrame, name: Any) -> pd.Series:
        self.used[None].add(name)
        return lookup(data, name)

    def variable(self, name: str, words: Iterable[object] = ()) -> Any:
        """Return a variable, in which the expression may look up some ``words``."""
        if name not in self.known:
            return FUNCTIONS[name]
        self.used.setdefault(name, set()).update(words)
        return self.variables.setdefault(name, self.known[name])

    def function(self, name: str) -> Callable[..., Any] | None:
        return self.variable(name) if callable(self.known.get(name)) else FUNCTIONS.get(name)


class Evaluation:
    """A name is a column of ``data`` or, failing that, one of the user's in the ``scope``."""

    def __init__(self, text: str, data: pd.DataFrame, scope: Scope, condition: bool) -> None:
        self.text, self.data, self.scope = text, data, scope
        habits.check_comment(text)
        try:
            self.expression = expression = Expression(text, condition)
        except SyntaxError as error:
            raise self._failure(error.msg) from error
        except (RecursionError, MemoryError):
            raise Refusal(f"{text[:40]!r}… is too long to read. Make it a column.") from None
        # Wider floats keep the digits of x**3, but would make x == 0.1 false.
        compares = any(
            isinstance(node, ast.Compare) or function_name(node) in ("isin", "eq", "ne", "between")
            for node in expression.nodes()
        )
        self.columns: dict[str, pd.Series] = {}
        self.outer: dict[str, Any] = {}
        for alias in expression.variables:
            name = expression.quoted.get(alias) or expression.outer.get(alias, alias)
            if name in data.columns and alias not in expression.outer:
                self.columns[alias] = computable(
                    scope.column(data, name), widen_floats=not compares
                )
            elif (name in scope.known or name in FUNCTIONS) and not (
                condition and alias == "index"
            ):
                self.outer[alias] = to_pandas(scope.variable(name, expression.words))
            elif alias in expression.outer:
                raise Refusal(f"{text!r} uses @{name}, but you have no variable of that name.")
        habits.check_expression(expression, self.outer | self.columns)

    @cached_property
    def _gaps(self) -> dict[str, Bools]:
        """The missing rows of each column whose gaps the expression does not deal with."""
        handled = self.expression.gaps_handled
        spells_blank = any(isinstance(v, str) and not v.strip() for v in self.expression.constants)
        found = {
            alias: column.isna().to_numpy() if spells_blank else is_missing(column)
            for alias, column in self.columns.items()
            if alias not in handled
        }
        return {alias: gaps for alias, gaps in found.items() if gaps.any()}

    @property
    def lacking(self) -> Bools:
        """The rows in which an input is missing, and the expression does not say what then."""
        return np.any([np.zeros(len(self.data), bool), *self._gaps.values()], axis=0)

    def result(self) -> Factor:
        complete, factor = ~self.lacking, None
        with suppress(Exception):
            factor = self._on_rows(slice(None), self.columns)
        # Some functions fail on a gap or on a nullable dtype, or spread a gap to every row. They
        # get the complete rows, in NumPy's dtypes. Any other error recurs there.
        if factor is None or (not complete.all() and factor.columns.isna().all(axis=None)):
            kept = {alias: column.iloc[complete] for alias, column in self.columns.items()}
            try:
                factor = self._on_rows(
                    complete, {a: c if c.hasnans else plain(c) for a, c in kept.items()}
                )
            except Exception as error:
                raise self._explain(error) from error
            if not complete.all():
                factor = factor._replace(
                    columns=_with_gaps(factor.columns, complete, self.data.index)
                )
        self._report(factor.columns)
        return factor

    def _on_rows(self, rows: slice | Bools, columns: dict[str, pd.Series]) -> Factor:
        empty = self.data.iloc[rows, :0]
        values = self.outer | columns
        # Functions get names of their own, which no column or number can hide.
        functions = {name: self._function(name, rows) for name in self.expression.called}
        renamed = {name: f"_call_{name}" for name, found in functions.items() if found}
        values |= {alias: functions[name] for name, alias in renamed.items()}
        code = self.expression.with_calls_renamed(lambda name: renamed.get(name, name))
        with np.errstate(all="ignore"):
            if self.expression.condition:
                for name, module in self.outer.items():
                    if isinstance(module, ModuleType):  # pandas 2.1 takes np.ndim for a number
                        used = {*dir(module)} & {*self.expression.words}
                        values[name] = SimpleNamespace(**{k: getattr(module, k) for k in used})
                value = empty.eval(code, engine="python", resolvers=[values])
            else:
                value = eval(code, values)
        if not hasattr(value, "contrast"):
            return Factor(self._as_columns(value, empty))
        return self._as_categories(value, empty)  # the box that C() returns

    def _function(self, alias: str, rows: slice | Bools) -> Callable[..., Any] | None:
        name = self.expression.outer.get(alias, alias)
        if name == "Q":
            return lambda column: computable(self.scope.column(self.data, column)).iloc[rows]
        return self.scope.function(name)

    def _as_columns(self, value: Any, empty: pd.DataFrame) -> pd.DataFrame:
        text = self.text
        if np.ndim(value) == 0:
            raise _Refusal(f"{text!r} is not a column of the data, nor does it give one.")
        if isinstance(value, pd.Series):
            value = value.rename(text)
        renumbered = self.columns and isinstance(getattr(value, "index", None), pd.RangeIndex)
        if renumbered and len(value) == len(empty) and not value.index.equals(empty.index):
            raise _Refusal(f"{text!r} loses the index of the data. Have it return an array.")
        return align({"data": empty, text: value})[text]

    def _as_categories(self, box: Any, empty: pd.DataFrame) -> Factor:
        column = self._as_columns(box.data, empty).iloc[:, 0]
        labels = pd.Categorical(column.mask(is_missing(column)))
        if box.levels is not None:
            for level in set(labels.remove_unused_categories().categories) - set(box.levels):
                raise _Refusal(f"{self.text!r} does not list the level {level!r}. Add it.")
            labels = labels.set_categories(list(box.levels))
        if types.infer_dtype(labels.categories) in ("mixed", "mixed-integer"):
            labels = labels.rename_categories(str)  # asked for as labels, so numbers are too
        name = getattr(box.data, "name", None)
        name = name if self.text in (f"C({name})", f"factor({name})") else self.text
        return Factor(pd.Series(labels, empty.index).to_frame(name), box.contrast)

    def _report(self, result: pd.DataFrame) -> None:
        """Say where a gap, or a code for one, has become a value."""
        first = result.iloc[:, 0]
        known = ~is_missing(first)
        if count := np.count_nonzero(self.lacking & known):
            names = ", ".join(str(self.columns[alias].name) for alias in self._gaps)
            example = first[self.lacking & known].iloc[:1].tolist()[0]
            library = "pandas" if self.expression.condition else "patsy"
            numeric = all(is_numeric(self.columns[alias]) for alias in self._gaps)
            nullable = all(not isinstance(self.columns[a].dtype, np.dtype) for a in self._gaps)
            fix = "use data.convert_dtypes()" if numeric and not nullable else "drop them first"
            remark(
                result,
                f"{counted(count, 'row lacks', 'rows lack')} {names}, and there {self.text!r} "
                f"gives {example}, as in {library}. To leave them out, {fix}.",
            )
        if is_numeric(first) and not self.expression.condition:
            spelled = {v for v in self.expression.constants if isinstance(v, int | float)}
            for column in self.columns.values():
                warn_of_missing_codes(column[known], unless=spelled)

    def _explain(self, error: Exception) -> Refusal:
        if isinstance(error, _Refusal):
            return Refusal(*error.args)
        unknown = re.search(r"name '([^']*)' is not defined|\"(\w+)\" is not a supp", str(error))
        if unknown and not habits.spelling_hint(self.text):
            name = unknown[1] or unknown[2]
            if name in self.expression.called:
                name = self.expression.outer.get(name, name)
                hint = f" Write np.{name}." if hasattr(np, name) else " Define or import it."
                return Refusal(f"{self.text!r} calls {name!r}, which is no function here.{hint}")
            name = self.expression.quoted.get(name, name)
            if name in self.data.attrs.get(LEFT_BEHIND, "").split("\n"):
                return Refusal(
                    f"Column {name!r} is not in the data: only one survey has it, so stack left it "
                    f"behind. Pass keep=[{name!r}] to stack."
                )
            hint = suggest(self.text, self.data.columns) or suggest(name, self.data.columns)
            return Refusal(f"Column {name!r} is not in the data.{hint}")
        for column in self.columns.values():
            refuse_numbers_as_text(column)
        if "truth value" in str(error):
            return self._failure("in a formula, join comparisons as in I((a > 0) & (b == 1))")
        return self._failure(str(error).partition("\n")[0])

    def _failure(self, reason: str) -> Refusal:
        hint = habits.spelling_hint(self.text) or suggest(self.text, self.data.columns)
        return Refusal(f"Could not evaluate {self.text!r}: {reason.rstrip('.')}.{hint}")


class _Refusal(Exception):
    """An error whose message is already meant for the user."""


def _with_gaps(frame: pd.DataFrame, rows: Bools, index: pd.Index) -> pd.DataFrame:
    # Nullable dtypes, so that the gaps do not turn labels into floats or objects.
    nullable = {"b": "boolean", "i": "Int64"}
    frame = frame.astype({name: nullable.get(t.kind, t) for name, t in frame.dtypes.items()})
    return frame.set_axis(np.flatnonzero(rows)).reindex(range(len(rows))).set_axis(index)
