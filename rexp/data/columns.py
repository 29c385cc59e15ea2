"""One column at a time: from whatever dtype the user has to plain arrays."""

import decimal
import numbers
from collections.abc import Mapping

import numpy as np
import pandas as pd
from pandas.api import types

from rexp._typing import Bools, Columns, Floats, Ints

_NUMBER_AS_TEXT = r"\s*[-+−(]?\s*[$€£]?\s*\.?\d[\d,.'\s]*(?:[eE][-+]?\d+)?\s*[%$€£)]?\s*"


def as_frame(data: Columns, name: str) -> pd.DataFrame:
    """View a frame, series, mapping or array as a frame. Unnamed columns get ``name``."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame(name if data.name is None else data.name)
    if isinstance(data, Mapping):
        return pd.DataFrame(data)
    if isinstance(data, str):
        raise ValueError(
            f"{name}={data!r} is text, but there is no data frame to look it up in. "
            "Pass the values, or use from_formula."
        )
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    if np.ndim(data) == 1:
        return pd.Series(data, name=name, copy=False).to_frame()
    if np.ndim(data) != 2:
        raise ValueError(f"{name} must be a column or a table; it has {np.ndim(data)} dimensions.")
    frame = pd.DataFrame(data)
    width = frame.shape[1]
    return frame.set_axis(
        [name] if width == 1 else [f"{name}{j + 1}" for j in range(width)], axis=1
    )


def as_series(data: Columns, name: str) -> pd.Series:
    frame = as_frame(data, name)
    if frame.shape[1] != 1:
        raise ValueError(f"{name} must be one column; it has {frame.shape[1]}.")
    return frame.iloc[:, 0]


def plain(column: pd.Series) -> pd.Series:
    """Turn nullable, string and Arrow dtypes into NumPy's. The column has no missing value."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    if "dictionary" in str(column.dtype):
        return column.astype(object).astype("category")
    if not isinstance(column.dtype, np.dtype):
        column = column.astype(getattr(column.dtype, "numpy_dtype", object))
    if column.dtype == object:
        if types.infer_dtype(column) in ("decimal", "mixed-integer-float"):
            return column.astype(float)
        return column.infer_objects()
    # Narrow types would overflow, or lose digits, in a transform such as age ** 2.
    wide = {"i": np.int64, "u": np.int64, "f": np.float64}.get(column.dtype.kind)
    return column.astype(wide) if wide and column.dtype.itemsize < 8 else column


def is_numeric(column: pd.Series) -> bool:
    return types.is_numeric_dtype(column) and not types.is_bool_dtype(column)


def refuse_numbers_as_text(column: pd.Series, fix: str = "") -> None:
    """Stop if a column of text mostly spells numbers, as "52,000" does."""
    if not (column.dtype == object or types.is_string_dtype(column.dtype)):
        return
    head = column.dropna().head(1000).astype(object)
    spelled = head.astype(str).str.fullmatch(_NUMBER_AS_TEXT).to_numpy(bool)
    text = head[np.array([isinstance(item, str) for item in head], bool)]
    if len(text) and spelled.mean() > 0.8:
        raise ValueError(_text_message(column.name, text.iloc[0]) + fix)


def _text_message(name: object, example: object) -> str:
    return (
        f"Column {name!r} holds text such as {example!r} where numbers are needed. Remove "
        "separators and symbols, then convert it with pandas.to_numeric."
    )


def to_floats(column: pd.Series) -> Floats:
    """The column as floats, with NaN where it is missing. Text and infinities are errors."""
    if column.dtype.kind in "mMc":
        raise ValueError(
            f"Column {column.name!r} has dtype {column.dtype}; convert it to real numbers."
        )
    if not types.is_numeric_dtype(column) and not types.is_bool_dtype(column):
        column = column.astype(object)
        for item in column.dropna().unique():
            if not isinstance(item, numbers.Real | decimal.Decimal | np.bool_):
                raise ValueError(_text_message(column.name, item))
        column = column.where(column.notna(), np.nan)
    if isinstance(column.dtype, np.dtype):
        values = np.asarray(column, dtype=float)
    else:
        values = column.to_numpy(dtype=float, na_value=np.nan)
    if infinite := np.count_nonzero(np.isinf(values)):
        raise ValueError(
            f"Column {column.name!r} has {infinite:,} infinite value(s), as the log of zero gives. "
            "Remove those rows, or set them to NaN to have them dropped."
        )
    return values


def to_finite(data: Columns, name: str) -> Floats:
    """One column of floats in which nothing may be missing."""
    values = to_floats(as_series(data, name))
    if not values.size or np.isnan(values).any():
        raise ValueError(f"{name} must hold at least one number and no missing value.")
    return values


def to_flags(column: pd.Series, meaning: str) -> Bools:
    """A 0/1 or boolean column without missing values, as booleans."""
    column = plain(column)
    values = np.asarray(column)
    flags = np.asarray(values == 1, bool)
    if values.dtype != bool and not (flags | (values == 0)).all():
        found = column.drop_duplicates().head(6).tolist()
        raise ValueError(
            f"Column {column.name!r} must be 0/1 or boolean ({meaning}), but it holds "
            f"{', '.join(map(repr, found))}. Recode it, or give an expression such as "
            f'"{column.name} == {found[0]!r}".'
        )
    return flags


def to_weights(column: pd.Series) -> Floats:
    weights = to_floats(column)
    if negative := np.count_nonzero(weights < 0):
        raise ValueError(
            f"Column {column.name!r} has {negative:,} negative weight(s). Weights must be zero "
            "or positive; if these are codes for a missing value, set them to NaN."
        )
    return weights


def to_codes(frame: pd.DataFrame) -> tuple[Ints, pd.Index]:
    """Number the distinct rows of a complete frame in sorted order, and return their labels."""
    codes = np.zeros(len(frame), np.intp)
    columns = [plain(frame.iloc[:, j]) for j in range(frame.shape[1])]
    for j, column in enumerate(columns):
        own, levels = pd.factorize(column, sort=True)
        codes = pd.factorize(codes * len(levels) + own, sort=True)[0] if j else own
    example = np.zeros(codes.max() + 1, np.intp)
    example[codes] = np.arange(len(codes))
    labels = [pd.Index(column.iloc[example].tolist(), name=column.name) for column in columns]
    return codes, labels[0] if len(labels) == 1 else pd.MultiIndex.from_arrays(labels)
