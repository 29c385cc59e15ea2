"""One column at a time: from whatever dtype the user has to plain arrays."""

import decimal
import numbers
import re

import numpy as np
import pandas as pd
from pandas.api import types

from rexp._checks import Refusal
from rexp._facts import counted
from rexp._typing import Bools, Columns, Floats, Ints
from rexp.frames.libraries import EXACT_IN_FLOATS, as_series
from rexp.frames.precision import as_written

_NUMBER_AS_TEXT = r"\s*[-+−(]?\s*[$€£]?\s*\.?\d[\d,.'\s]*(?:[eE][-+]?\d+)?\s*[%$€£)]?\s*"


def is_missing(column: pd.Series) -> Bools:
    """Blank text is missing too, as it is in Stata."""
    if column.dtype.kind == "f":  # nullable and Arrow floats can hold NaN as well as NA
        nullable = not isinstance(column.dtype, np.dtype)
        return np.isnan(column.to_numpy(float, na_value=np.nan) if nullable else column.to_numpy())
    absent = column.isna().to_numpy()
    if holds_labels(column):
        blanks = [x for x in column.unique().tolist() if isinstance(x, str) and not x.strip()]
        if blanks:
            return absent | column.isin(blanks).to_numpy(bool)
    return absent


def complete(frame: pd.DataFrame) -> Bools:
    """The rows in which no column is missing."""
    return ~np.any([np.zeros(len(frame), bool), *(is_missing(c) for _, c in frame.items())], axis=0)


def holds_labels(column: pd.Series) -> bool:
    """Whether the dtype is one of text, categories or arbitrary objects."""
    return column.dtype.kind in "OU" and not isinstance(column.dtype, pd.PeriodDtype)


def computable(column: pd.Series, widen_floats: bool = True) -> pd.Series:
    """The column, gaps and all, in a dtype on which arithmetic neither fails nor overflows."""
    if re.match(r"(dictionary|decimal|timestamp).*\[pyarrow\]", str(column.dtype)):
        import pyarrow

        column = pyarrow.array(column).to_pandas().set_axis(column.index).rename(column.name)
    if column.dtype == object:
        found = types.infer_dtype(column)
        if found == "decimal" and EXACT_IN_FLOATS <= column.dropna().abs().max() < 2**63:
            whole = [
                None if pd.isna(x) else int(x) for x in column
            ]  # ids, which floats would round
            return pd.Series(pd.array(whole), column.index, name=column.name)
        if found in ("decimal", "floating", "mixed-integer-float"):
            return column.where(column.notna(), np.nan).astype(float)
        if found in ("integer", "boolean") and column.hasnans:
            exact = found == "boolean" or column.dropna().abs().max() >= EXACT_IN_FLOATS
            if exact:
                return pd.Series(pd.array(column.tolist()), column.index, name=column.name)
            return column.where(column.notna(), np.nan).astype(float)
        return column.infer_objects()
    stored = getattr(column.dtype, "numpy_dtype", column.dtype)
    if not isinstance(stored, np.dtype) or stored.kind not in "biuf":
        return column
    wide = {"b": "boolean", "f": "Float64" if widen_floats or stored.itemsize == 8 else "Float32"}
    name = wide.get(stored.kind, "UInt64" if stored == np.uint64 else "Int64")
    if isinstance(column.dtype, np.dtype):
        name = "bool" if stored.kind == "b" else name.lower()
    if stored.kind == "f" and stored.itemsize < 8 and widen_floats:
        values = as_written(column.to_numpy(stored, na_value=np.nan))
        column = pd.Series(values, column.index, name=column.name)
    return column if column.dtype == name else column.astype(name)


def plain(column: pd.Series) -> pd.Series:
    """Turn nullable, string and Arrow dtypes into NumPy's. The column has no missing value."""
    column = computable(column)
    if isinstance(column.dtype, pd.CategoricalDtype | pd.DatetimeTZDtype | np.dtype):
        return column
    return column.astype(getattr(column.dtype, "numpy_dtype", object)).infer_objects()


def is_numeric(column: pd.Series) -> bool:
    return types.is_numeric_dtype(column) and not types.is_bool_dtype(column)


def refuse_numbers_as_text(column: pd.Series, fix: str = "") -> None:
    """Stop if a column mostly holds numbers, but as text such as "52,000" or among labels."""
    if not holds_labels(column):
        return
    counts = column[~is_missing(column)].value_counts(sort=False)
    counts = counts[counts > 0]
    values = pd.Series(counts.index.tolist(), dtype=object)
    is_text = np.array([isinstance(value, str) for value in values], bool)
    if not is_text.any() or (isinstance(column.dtype, pd.CategoricalDtype) and is_text.all()):
        return
    spelled = values.astype(str).str.fullmatch(_NUMBER_AS_TEXT).to_numpy(bool)
    if max(spelled.mean(), np.average(spelled, weights=counts.to_numpy(float))) > 0.8:
        example = next(iter(values[is_text & ~spelled]), values[is_text].iloc[0])
        raise Refusal(_text_message(column.name, example) + fix)


def _text_message(name: object, example: object) -> str:
    if isinstance(example, str) and not re.fullmatch(_NUMBER_AS_TEXT, example):
        fix = (
            "Replace each label with a number or NaN, then convert the column with "
            "pandas.to_numeric."
        )
    else:
        fix = "Remove separators and symbols, then convert it with pandas.to_numeric."
    return f"Column {name!r} holds text such as {example!r} where numbers are needed. {fix}"


def to_floats(column: pd.Series) -> Floats:
    """The column as floats, with NaN where it is missing. Text and infinities are errors."""
    if column.dtype.kind in "mMc":
        raise Refusal(
            f"Column {column.name!r} has dtype {column.dtype}; convert it to real numbers."
        )
    if not types.is_numeric_dtype(column) and not types.is_bool_dtype(column):
        column = column.astype(object).mask(is_missing(column))
        for item in column.dropna().unique():
            if not isinstance(item, numbers.Real | decimal.Decimal | np.bool_):
                raise Refusal(_text_message(column.name, item))
    if column.dtype.kind == "f":
        column = computable(column)
    if isinstance(column.dtype, np.dtype):
        values = np.asarray(column, dtype=float)
    else:
        values = column.to_numpy(dtype=float, na_value=np.nan)
    if infinite := np.count_nonzero(np.isinf(values)):
        raise Refusal(
            f"Column {column.name!r} has {counted(infinite, 'infinite value')}, as the log of "
            "zero gives. Remove those rows, or set them to NaN to have them dropped."
        )
    return values


def to_finite(data: Columns, name: str) -> Floats:
    """One column of floats in which nothing may be missing."""
    values = to_floats(as_series(data, name))
    if not values.size or np.isnan(values).any():
        raise Refusal(f"{name} must hold at least one number and no missing value.")
    return values


def to_flags(column: pd.Series, meaning: str = "1 for an outcome, 0 for a belief") -> Bools:
    """A 0/1 or boolean column without missing values, as booleans."""
    column = plain(column)
    values = np.asarray(column)
    flags = np.asarray(values == 1, bool)
    if values.dtype != bool and not (flags | (values == 0)).all():
        found = column.drop_duplicates().head(6).tolist()
        raise Refusal(
            f"Column {column.name!r} must be 0/1 or boolean ({meaning}), but it holds "
            f"{', '.join(map(repr, found))}. Recode it, or give an expression such as "
            f'"{column.name} == {found[0]!r}".'
        )
    return flags


def belief_rows(source: pd.Series) -> Bools:
    """The rows whose source is known, and is a belief."""
    rows = ~is_missing(source)
    rows[rows.copy()] = ~to_flags(source[rows])
    return rows


def to_weights(column: pd.Series) -> Floats:
    weights = to_floats(column)
    if negative := np.count_nonzero(weights < 0):
        raise Refusal(
            f"Column {column.name!r} has {counted(negative, 'negative weight')}. Weights must be "
            "zero or positive; if these are codes for a missing value, set them to NaN."
        )
    return weights


def row_codes(frame: pd.DataFrame) -> Ints:
    """Number the distinct rows of a complete frame in sorted order."""
    codes = np.zeros(len(frame), np.intp)
    for j, (_, column) in enumerate(frame.items()):
        own, levels = pd.factorize(plain(column), sort=True)
        codes = pd.factorize(codes * len(levels) + own, sort=True)[0] if j else own
    return codes


def to_codes(frame: pd.DataFrame) -> tuple[Ints, pd.Index]:
    """Return the `row_codes` of a complete frame, and the label of each."""
    codes, columns = row_codes(frame), [plain(column) for _, column in frame.items()]
    example = np.zeros(codes.max() + 1, np.intp)
    example[codes] = np.arange(len(codes))
    labels = [pd.Index(column.iloc[example].tolist(), name=column.name) for column in columns]
    return codes, labels[0] if len(labels) == 1 else pd.MultiIndex.from_arrays(labels)


def as_one_column(frame: pd.DataFrame) -> pd.DataFrame:
    """Return one number for each combination of labels, and a gap where any is missing."""
    if frame.shape[1] == 1:
        return frame
    known, codes = complete(frame), np.full(len(frame), np.nan)
    if known.any():
        codes[known] = row_codes(frame.loc[known])
    return pd.DataFrame({" × ".join(map(str, frame.columns)): codes}, frame.index)
