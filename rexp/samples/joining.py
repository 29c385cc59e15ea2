"""One column from two surveys, joined so that no value changes its meaning."""

import datetime
import decimal
import graphlib
import numbers
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from rexp._cautions import Caution, warn
from rexp._checks import Refusal
from rexp.frames.columns import computable, holds_labels
from rexp.frames.libraries import EXACT_IN_FLOATS
from rexp.samples.ids import exact_limit

_KINDS = {
    "numbers": (numbers.Real, decimal.Decimal, np.bool_),
    "text": (str,),
    "dates": (datetime.date, np.datetime64),
    "durations": (datetime.timedelta,),
}


def join(outcomes: pd.Series, beliefs: pd.Series) -> pd.Series:
    """Put the beliefs' column under the outcomes', or refuse two that cannot be matched."""
    parts = [part.reset_index(drop=True) for part in (outcomes, beliefs)]
    if outcomes.dtype != beliefs.dtype or holds_labels(outcomes):
        parts = _matched(*parts)
    return pd.concat(parts, ignore_index=True).rename(outcomes.name)


def _matched(first: pd.Series, second: pd.Series) -> list[pd.Series]:
    if second.isna().all():
        return _with_gaps(first, len(second))
    if first.isna().all():
        return _with_gaps(second, len(first))[::-1]
    kinds = _kinds(first), _kinds(second)
    if not kinds[0] & kinds[1]:
        stored = [
            f"{' and '.join(sorted(kind))} such as {part.dropna().iloc[:1].tolist()[0]!r}"
            for kind, part in zip(kinds, (first, second), strict=True)
        ]
        raise _mismatch(first, f"it holds {stored[0]} in outcomes, and {stored[1]} in beliefs")
    parts = [first, second]
    if first.dtype == second.dtype and not _is_categorical(first):
        return parts
    parts = [computable(part, widen_floats=False) for part in parts]
    numeric = kinds[0] == kinds[1] == {"numbers"}
    if all(map(_is_categorical, parts)) or (any(map(_is_categorical, parts)) and not numeric):
        return _as_categories(*parts)
    if numeric:
        return _as_numbers(
            *(p.astype(object).pipe(computable) if _is_categorical(p) else p for p in parts)
        )
    if kinds[0] == kinds[1] == {"dates"}:
        return [pd.to_datetime(part) for part in parts]
    if kinds[0] == kinds[1] == {"dates with a time zone"}:
        return [pd.to_datetime(part, utc=True) for part in parts]
    return parts


def _mismatch(column: pd.Series, cause: str) -> Refusal:
    return Refusal(
        f"Column {column.name!r} cannot be matched between the surveys: {cause}. Store it the "
        "same way in both, or drop it from one."
    )


def _is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _kinds(column: pd.Series) -> set[str]:
    known = column.dropna()
    varied = column.dtype == object or _is_categorical(column)
    examples = {type(value): value for value in (known.unique() if varied else known.iloc[:1])}
    return set(map(_kind, examples.values()))


def _kind(value: Any) -> str:
    if getattr(value, "tzinfo", None):
        return "dates with a time zone"
    if isinstance(value, pd.Period):
        return f"periods ({value.freqstr})"
    kinds = (kind for kind, classes in _KINDS.items() if isinstance(value, classes))
    return next(kinds, type(value).__name__)


def _with_gaps(column: pd.Series, size: int) -> list[pd.Series]:
    """Return the column in a dtype that can hold gaps, and ``size`` gaps of that dtype."""
    if column.dtype == bool:
        column = column.astype("boolean")
    elif isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu":
        column = column.astype(float) if _fits(column, np.dtype(float)) else column.convert_dtypes()
    return [column, column.iloc[:0].reindex(range(size))]


def _fits(integers: pd.Series, dtype: np.dtype) -> bool:
    return not len(integers) or max(-int(integers.min()), int(integers.max())) <= exact_limit(dtype)


def _as_numbers(first: pd.Series, second: pd.Series) -> list[pd.Series]:
    parts = [first, second]
    if all(part.dtype.kind == "b" for part in parts):
        return parts
    parts = [
        part.astype("Int64" if part.hasnans else int) if part.dtype.kind == "b" else part
        for part in parts
    ]
    floats = [part for part in parts if part.dtype.kind == "f"]
    integers = [part for part in parts if part.dtype.kind in "iu"]
    if len(floats) == 2:
        return list(map(computable, parts))
    if len(floats) + len(integers) < 2:
        return parts
    if floats:
        stored = np.dtype(getattr(floats[0].dtype, "numpy_dtype", floats[0].dtype))
        if not _fits(integers[0], stored) and floats[0].abs().max() >= exact_limit(stored):
            raise _mismatch(
                first, f"one has long whole numbers, which {stored} has rounded in the other"
            )
        if _fits(integers[0], np.dtype(float)):
            return parts
        if (floats[0].dropna() % 1).any():
            raise _mismatch(
                first, f"one has fractions, and the other numbers above {EXACT_IN_FLOATS}"
            )
    # Left to pandas, these would meet as floats.
    low, high = min(int(p.min()) for p in parts), max(int(p.max()) for p in parts)
    if high >= 2**63 and low < 0:
        return [part.astype(object) for part in parts]
    dtype = "UInt64" if high >= 2**63 else "Int64"
    nullable = any(part.hasnans or not isinstance(part.dtype, np.dtype) for part in parts)
    return [part.astype(dtype if nullable else dtype.lower()) for part in parts]


def _as_categories(first: pd.Series, second: pd.Series) -> list[pd.Series]:
    parts = [
        p if _is_categorical(p) else p.astype(object).astype("category") for p in (first, second)
    ]
    lists = [list(part.cat.categories) for part in parts]
    orders = [levels for levels, part in zip(lists, parts, strict=True) if part.cat.ordered]
    if not _is_categorical(first):
        lists.reverse()
    levels = list(dict.fromkeys(lists[0] + lists[1]))
    if not orders and set(lists[0]) < set(lists[1]) and all(map(_is_categorical, (first, second))):
        levels = lists[1]
    ordered = bool(orders)
    if orders:
        levels, ordered = _merged(first, levels, orders)
    dtype = pd.CategoricalDtype(levels, ordered)
    return [part.astype(object).astype(dtype) for part in parts]


def _merged(
    column: pd.Series, levels: list[Any], orders: list[list[Any]]
) -> tuple[list[Any], bool]:
    """
    Return the levels in an order that both surveys agree with, and whether it is the only one.
    """
    sorter: graphlib.TopologicalSorter[Any] = graphlib.TopologicalSorter(dict.fromkeys(levels, ()))
    steps = {step for order in orders for step in pairwise(order)}
    for lower, higher in (step for order in orders for step in pairwise(order)):
        sorter.add(higher, lower)
    try:
        merged = list(sorter.static_order())
    except graphlib.CycleError as error:
        shown = [" < ".join(str(x) for x in order if x in error.args[1]) for order in orders]
        cause = f"its levels run {shown[0]} in outcomes, and {shown[1]} in beliefs"
        raise _mismatch(column, cause) from error
    for lower, higher in (step for step in pairwise(merged) if step not in steps):
        warn(
            Caution(
                "unordered levels",
                f"Neither survey orders the levels {lower!r} and {higher!r} of column "
                f"{column.name!r}, so it is stacked unordered.",
                "Give both surveys the same levels to keep an order.",
            )
        )
        return merged, False
    return merged, True
