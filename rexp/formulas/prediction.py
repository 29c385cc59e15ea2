"""A formula on new rows, with the levels, centres and knots that it had on the fitted ones."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from rexp._cautions import collected_warnings
from rexp._checks import Refusal, can_pickle
from rexp._typing import Bools, Columns
from rexp.formulas.evaluator import Evaluator
from rexp.formulas.factors import CENTERING, SPLINES, Scope, skipping_gaps
from rexp.formulas.terms import Factor, Terms, parse
from rexp.frames.columns import complete, is_missing, plain, to_floats
from rexp.frames.libraries import as_table

#: What one call of a transform such as ``center`` learnt from the fitted rows.
State = dict[str, Any]


@dataclass(frozen=True)
class Coding:
    """
    What a formula learnt from the fitted rows, and no row itself.

    Each factor has the ``states`` of its transforms, in the order of their calls, and its
    ``levels`` if it is categorical. ``needs`` are its columns, and ``variables`` those of the user.
    """

    formula: str
    needs: dict[str, set[Any]]
    variables: dict[str, Any]
    states: dict[str, list[State]]
    levels: dict[str, pd.Index]
    #: The factors that depend on a whole column in some way of their own.
    unstable: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        formula: str,
        data: pd.DataFrame,
        used: Bools,
        variables: Mapping[str, Any],
        left: bool = False,
    ) -> "Coding":
        """Learn the right side, and perhaps the ``left``, from ``data`` and its ``used`` rows."""
        parsed, coding, unstable = parse(formula), cls(formula, {}, {}, {}, {}), []
        terms = [*parsed.rhs_termlist, *(parsed.lhs_termlist if left else ())]
        for code in dict.fromkeys(factor.code for term in terms for factor in term.factors):
            learnt = coding.states[code] = []
            scope = Scope({**_transforms(learnt.append, None), **variables})
            factor = _evaluated(code, data, scope)
            coding.needs[code] = scope.used[None]
            own = {name: variables[name] for name in scope.variables.keys() & variables.keys()}
            coding.variables.update({k: v for k, v in own.items() if not _is_column(v, len(data))})
            if not factor.is_numeric:
                labels = pd.Categorical(plain(factor.columns.iloc[used, 0]))
                coding.levels[code] = labels.remove_unused_categories().categories
            half = len(data) // 2 + 1
            try:
                again = coding._factor(code, data.iloc[:half]).columns
            except Refusal:
                again = None
            if again is None or not _agree(factor.columns.iloc[:half], again, factor.is_numeric):
                unstable.append(code)
        return replace(coding, unstable=tuple(unstable))

    def factors(self, new: pd.DataFrame) -> dict[str, Factor]:
        """Evaluate each factor on the ``new`` rows alone, so that the first has no lag."""
        for name in set().union(*self.needs.values()) - {*new.columns, *new.index.names}:
            raise Refusal(f"Column {name!r} is in the formula, but not in the new rows. Add it.")
        for code in self.unstable:
            raise Refusal(
                f"The term {code!r} depends on its whole column, so new rows would change it. Use "
                "center() or standardize(), or make that term a column."
            )
        return {code: self._factor(code, new) for code in self.needs}

    def matrix(self, new: Columns, names: pd.Index) -> pd.DataFrame:
        """Return the design matrix's columns ``names``, with NaN in incomplete rows."""
        new = as_rows(new)
        # One row for each level goes first, so that patsy codes the new rows as it did the fitted.
        size, factors = max(map(len, self.levels.values()), default=1), self.factors(new)
        for code, (columns, contrast) in factors.items():
            if (levels := self.levels.get(code)) is None:
                values = np.column_stack([to_floats(column) for _, column in columns.items()])
                stacked = pd.DataFrame(np.vstack([np.zeros((size, values.shape[1])), values]))
            else:
                given = columns.iloc[:, 0].astype(object).mask(is_missing(columns.iloc[:, 0]))
                labels = pd.Series(
                    [*itertools.islice(itertools.cycle(levels), size), *given], dtype=object
                )
                known = [*levels, *(set(given.dropna()) - set(levels))]
                stacked = labels.astype(
                    "boolean" if levels.dtype == bool else pd.CategoricalDtype(known)
                ).to_frame()
            factors[code] = Factor(stacked.set_axis(columns.columns, axis=1), contrast)
        codes = [
            tuple(factor.code for factor in term.factors)
            for term in parse(self.formula).rhs_termlist
        ]
        terms = Terms(codes, factors, pd.RangeIndex(size + len(new)))
        matrix = terms.matrix(complete(terms.variables))
        if unknown := ", ".join(name for name in matrix if name not in names):
            raise Refusal(
                f"The new rows have levels that the fit did not: {unknown}. Leave them out."
            )
        return matrix[names].reindex(terms.index[size:]).set_axis(new.index)

    def _factor(self, code: str, rows: pd.DataFrame) -> Factor:
        transforms = _transforms(None, itertools.cycle(self.states[code]))
        return _evaluated(code, rows, Scope({**transforms, **self.variables}))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {
            "variables": {k: v for k, v in self.variables.items() if can_pickle(v)}
        }


def as_rows(new: Columns) -> pd.DataFrame:
    """Return a frame from any library's, or from a dict or a Series of a formula's variables."""
    if isinstance(new, Mapping | pd.Series):
        new = pd.DataFrame({name: np.atleast_1d(values) for name, values in new.items()})
    return as_table(new)


def _evaluated(code: str, rows: pd.DataFrame, scope: Scope) -> Factor:
    with collected_warnings():  # the fit gave them
        return Evaluator(rows, scope).factor(code)


def _is_column(value: Any, rows: int) -> bool:
    return isinstance(value, pd.DataFrame | pd.Series | np.ndarray) and value.shape[:1] == (rows,)


def _agree(first: pd.DataFrame, second: pd.DataFrame, numeric: bool) -> bool:
    """Say whether two evaluations of a factor are the same, wherever both have a value."""
    rows = complete(first) & complete(second)
    ours, theirs = (
        frame.loc[rows].to_numpy(float if numeric else object) for frame in (first, second)
    )
    return bool(np.allclose(ours, theirs, rtol=1e-6, atol=0) if numeric else (ours == theirs).all())


def _transforms(
    keep: Callable[[State], None] | None, kept: Iterator[State] | None
) -> dict[str, Any]:
    """Return patsy's stateful transforms, which ``keep`` what they learn or use the ``kept``."""

    def transform(name: str) -> Callable[..., Any]:
        def apply(*arguments: Any, **options: Any) -> Any:
            state = getattr(patsy.builtins, name).__patsy_stateful_transform__()
            if keep:
                state.memorize_chunk(*arguments, **options)
                state.memorize_finish()
                keep(vars(state))
            elif kept:
                vars(state).update(next(kept))
            return state.transform(*arguments, **options)

        return skipping_gaps(apply, None if name == "te" else 1)

    return {name: transform(name) for name in (*CENTERING, *SPLINES, "te")}
