"""
Formulas and expressions, evaluated to named columns.

Every function returns all the rows of the data, with NaN where an input was missing or a
transform gave none. Dropping and counting those rows is left to `rexp.data.rows`.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from rexp._typing import Columns
from rexp.data.checks import suggest
from rexp.data.columns import as_frame, is_numeric, plain, refuse_numbers_as_text
from rexp.data.rows import align, is_missing

# A `quoted` or Q("quoted") name, a string to skip, or a name that is not called or assigned.
_NAMES = re.compile(
    r"""`(?P<a>[^`]*)`|Q\((['"])(?P<b>.*?)\2\)|(['"]).*?\4"""
    r"""|(?<![\w.])(?P<c>[^\W\d]\w*)\b(?!\s*(?:\(|=[^=]))"""
)
_PATSY_NAMES = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}


class Evaluator:
    """
    Evaluates formulas on one frame, with the names that the user's code can see.

    ``depth`` counts the calls between the user's code and this constructor's caller.
    """

    def __init__(self, data: Columns, depth: int = 1) -> None:
        if not isinstance(data, pd.DataFrame | dict):
            raise ValueError(f"data must be a pandas DataFrame; got {type(data).__name__}.")
        self.data = as_frame(data, "data")
        self.env = patsy.EvalEnvironment.capture(depth + 1).with_outer_namespace(
            {"np": np, **_PATSY_NAMES}
        )

    def sides(self, formula: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The variables on the left and on the right of ``~``."""
        parsed = parse(formula)
        if not parsed.lhs_termlist:
            raise ValueError(f"The formula {formula!r} names no outcome. Write it as 'y ~ 1'.")
        return self._variables(parsed.lhs_termlist), self._variables(parsed.rhs_termlist)

    def column(self, spec: Columns) -> Columns:
        """A column's name or an expression, evaluated. Anything else is returned as it is."""
        if not isinstance(spec, str):
            return spec
        if spec in self.data.columns:
            return self._lookup(spec)

        def compute(frame: pd.DataFrame) -> Any:
            names = {m["c"] for m in _NAMES.finditer(spec)} | set(re.findall(r"\w+(?=\()", spec))
            seen = self.env.namespace
            outer = {name: seen[name] for name in names if name in seen and name not in frame}
            return frame.eval(spec, engine="python", resolvers=[outer])

        return self._evaluate(spec, compute).iloc[:, 0]

    def columns(self, spec: Columns) -> Columns:
        """As `column`, but also takes a list of names."""
        is_list = isinstance(spec, list) and 0 < len(spec) != len(self.data)
        if is_list and all(isinstance(name, str) for name in spec):
            return pd.concat(map(self.column, spec), axis=1)
        return self.column(spec)

    def options(self, options: dict[str, Any]) -> dict[str, Any]:
        """A model's options, with the names and formulas among them evaluated."""
        readers = {"weights": self.column, "cluster": self.columns, "id": self.columns}
        readers |= {"shock_by": self.regressors, "propensity": self.regressors}
        values = {key: readers[key](v) if key in readers else v for key, v in options.items()}
        if isinstance(bounds := options.get("bounds"), tuple | list):
            values["bounds"] = [self.column(bound) for bound in bounds]
        return values

    def regressors(self, spec: Columns) -> Columns:
        """
        A right-hand side such as ``"age + I(age**2)"``, as columns for a regression.

        A formula with one coefficient for each cell gives its categorical variables
        instead, since cell means need no matrix of dummies.
        """
        if not isinstance(spec, str):
            return spec
        terms = parse(spec).rhs_termlist
        variables = self._variables(terms)
        saturated = max((len(term.factors) for term in terms), default=0) == variables.shape[1]
        if saturated and not any(is_numeric(plain(c.dropna())) for _, c in variables.items()):
            return variables
        return self.design(terms)

    def design(self, terms: list[patsy.Term]) -> pd.DataFrame:
        """Patsy's design matrix for a model with an intercept, less that column."""
        terms = [term for term in terms if term.factors]
        for name, column in self._variables(terms).items():
            refuse_numbers_as_text(column, f" If they are labels, write C({name}).")

        def compute(frame: pd.DataFrame) -> pd.DataFrame:
            for name in frame.select_dtypes("category"):
                frame[name] = frame[name].cat.remove_unused_categories()
            description = patsy.ModelDesc([], [patsy.INTERCEPT, *terms])
            return patsy.dmatrix(
                description, frame, eval_env=self.env, return_type="dataframe"
            ).iloc[:, 1:]

        return self._evaluate(" + ".join(term.name() for term in terms), compute)

    def _variables(self, terms: list[patsy.Term]) -> pd.DataFrame:
        factors = dict.fromkeys(factor for term in terms for factor in term.factors)
        frames = [self._factor(factor).reset_index(drop=True) for factor in factors]
        if not frames:
            return pd.DataFrame(index=self.data.index)
        return (pd.concat(frames, axis=1) if frames[1:] else frames[0]).set_axis(self.data.index)

    def _factor(self, factor: patsy.EvalFactor) -> pd.DataFrame:
        if factor.code in self.data.columns:
            return self._lookup(factor.code).to_frame()

        def compute(frame: pd.DataFrame) -> Any:
            state: dict[str, Any] = {}
            for step in range(factor.memorize_passes_needed(state, self.env)):
                factor.memorize_chunk(state, step, frame)
                factor.memorize_finish(state, step)
            value = factor.eval(state, frame)
            if hasattr(value, "contrast"):  # the box that C() returns
                name = getattr(value.data, "name", None)
                name = name if factor.code == f"C({name})" else factor.code
                return pd.Series(pd.Categorical(value.data), index=frame.index).to_frame(name)
            return value

        return self._evaluate(factor.code, compute)

    def _lookup(self, name: str) -> pd.Series:
        column = self.data[name]
        if isinstance(column, pd.DataFrame):
            raise ValueError(f"The data has {column.shape[1]} columns named {name!r}. Rename them.")
        return column

    def _evaluate(self, code: str, compute: Callable[[pd.DataFrame], Any]) -> pd.DataFrame:
        # Transforms see complete rows only: one NaN would spoil all of center(x).
        names = dict.fromkeys(m["a"] or m["b"] or m["c"] for m in _NAMES.finditer(code))
        used = {name: self._lookup(name) for name in names if name in self.data.columns}
        complete = np.ones(len(self.data), bool)
        for column in used.values():
            complete &= ~is_missing(column)
        index = self.data.index[complete]
        frame = pd.DataFrame({n: plain(c.loc[complete]).array for n, c in used.items()}, index)
        try:
            with np.errstate(all="ignore"):
                value = compute(frame)
        except Exception as error:
            raise self._explain(code, frame, error) from error
        if np.ndim(value) == 0:
            raise ValueError(f"{code!r} is not a column of the data, nor does it give one.")
        if isinstance(value, pd.Series):
            value = value.rename(code)
        renumbered = used and isinstance(getattr(value, "index", None), pd.RangeIndex)
        if renumbered and len(value) == len(index) and not value.index.equals(index):
            raise ValueError(f"{code!r} loses the index of the data. Have it return an array.")
        result = align({"data": frame, code: value})[code].set_axis(np.flatnonzero(complete))
        if not complete.all():
            # Nullable dtypes, so that the gaps do not turn labels into floats or objects.
            nullable = {"b": "boolean", "i": "Int64"}
            result = result.astype({n: nullable.get(t.kind, t) for n, t in result.dtypes.items()})
            result = result.reindex(range(len(complete)))
        return result.set_axis(self.data.index)

    def _explain(self, code: str, frame: pd.DataFrame, error: Exception) -> ValueError:
        if unknown := re.search(r"name '([^']*)' is not defined", str(error)):
            hint = suggest(unknown[1], self.data.columns)
            return ValueError(f"Column {unknown[1]!r} is not in the data.{hint}")
        for name in frame:
            refuse_numbers_as_text(frame[name])
        reason = str(error).partition("\n")[0]
        return ValueError(
            f"Could not evaluate {code!r}: {reason}{suggest(code, self.data.columns)}"
        )


def parse(formula: str) -> patsy.ModelDesc:
    if not isinstance(formula, str):
        raise ValueError(f"A formula is text such as 'y ~ 1'; got {type(formula).__name__}.")
    try:
        return patsy.ModelDesc.from_formula(formula)
    except patsy.PatsyError as error:
        raise ValueError(f"Could not read the formula {formula!r}: {error}") from error
