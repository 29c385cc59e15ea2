"""A formula's design matrix on new rows, coded as it was on the rows that were fitted."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from rexp._cautions import collected_warnings
from rexp._checks import Refusal
from rexp._typing import Bools, Columns
from rexp.formulas.evaluator import Evaluator
from rexp.formulas.factors import CENTERING, SPLINES, Scope, skipping_gaps
from rexp.formulas.terms import parse
from rexp.frames.columns import complete
from rexp.frames.libraries import as_table, lookup


def matrix_for(
    new: Columns, formula: str, data: pd.DataFrame, used: Bools, variables: Mapping[str, Any]
) -> pd.DataFrame:
    """
    Return the matrix of the ``new`` rows, with NaN in those that lack a variable.

    They are evaluated below the ``data``, so that they get its levels, centres and knots.
    """
    if isinstance(new, Mapping | pd.Series):
        new = pd.DataFrame({name: np.atleast_1d(own) for name, own in new.items()})
    new, scope, right = as_table(new), Scope(variables), parse(formula).rhs_termlist
    with collected_warnings():  # the fit gave them
        before = Evaluator(data, scope).of_terms(right).matrix(used)
        for name in scope.used[None] - {*new.columns, *new.index.names}:
            raise Refusal(f"Column {name!r} is in the formula, but not in the new rows. Add it.")
        both = {name: _joined(lookup(data, name), lookup(new, name)) for name in scope.used[None]}
        remembering = {name: _as_fitted(name, len(data)) for name in (*CENTERING, *SPLINES, "te")}
        frame = pd.DataFrame(both, pd.RangeIndex(len(data) + len(new)))
        terms = Evaluator(frame, Scope({**variables, **remembering})).of_terms(right)
    rows = np.append(used, np.ones(len(new), bool)) & complete(terms.variables)
    after = terms.matrix(rows)
    if list(after) != list(before):
        unknown = ", ".join(name for name in after if name not in before)
        raise Refusal(f"The new rows have levels that the fit did not: {unknown}. Leave them out.")
    if not np.allclose(after[: len(before)], before, rtol=1e-6, atol=0):
        raise Refusal(
            f"A term of {formula!r} depends on its whole column, so new rows would change it. Use "
            "center() or standardize(), or make that term a column."
        )
    return after.reindex(frame.index[len(data) :]).set_axis(new.index)


def _joined(old: pd.Series, new: pd.Series) -> pd.Series:
    if isinstance(old.dtype, pd.CategoricalDtype):  # whose order sets the reference level
        levels = [*old.cat.categories, *(set(new.dropna()) - set(old.cat.categories))]
        return pd.Series(pd.Categorical([*old, *new], levels, ordered=old.cat.ordered))
    return pd.concat([old, new], ignore_index=True)


def _as_fitted(name: str, n_fitted: int) -> Callable[..., Any]:
    """Return one of patsy's transforms, which learns from the first rows alone."""
    n_columns = None if name == "te" else 1

    def transform(size: int, *arguments: Any, **options: Any) -> Any:
        state = getattr(patsy.builtins, name).__patsy_stateful_transform__()
        learnt = [own[:size] for own in arguments[:n_columns]]
        state.memorize_chunk(*learnt, *arguments[len(learnt) :], **options)
        state.memorize_finish()
        return state.transform(*arguments, **options)

    def apply(*arguments: Any, **options: Any) -> Any:
        known = pd.concat(map(pd.DataFrame, arguments[:n_columns]), axis=1).dropna()
        own = partial(transform, int(np.sum(known.index < n_fitted)))
        return skipping_gaps(own, n_columns)(*arguments, **options)

    return apply
