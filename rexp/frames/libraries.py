"""Tables and columns of any library, as pandas objects."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rexp._checks import Refusal
from rexp._typing import Columns

_FAMILIAR = ("builtins", "numpy", "pandas")
#: Floats hold every whole number up to this one.
EXACT_IN_FLOATS = 2**53


def to_pandas(data: Any) -> Any:
    """A Polars, Arrow or similar frame or column in pandas. Anything else is returned as it is."""
    if type(data).__module__.partition(".")[0] in _FAMILIAR:
        return data
    if hasattr(data, "__dask_graph__"):
        return data.compute()
    import narwhals.stable.v2 as nw

    wrapped: Any = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, nw.DataFrame | nw.Series) and wrapped.implementation.is_pandas():
        return wrapped.to_native()
    if isinstance(wrapped, nw.DataFrame):
        columns = {column.name: _column(column) for column in wrapped.iter_columns()}
        return pd.DataFrame(columns, pd.RangeIndex(len(wrapped)), copy=False)
    if isinstance(wrapped, nw.Series):
        return _column(wrapped).rename(wrapped.name or None)
    return data.to_pandas() if hasattr(data, "to_pandas") else data


def _column(column: Any) -> pd.Series:
    import narwhals.stable.v2 as nw

    if column.dtype in (nw.Int128, nw.UInt128):  # which Arrow lacks
        return pd.Series(column.to_list(), dtype=object)
    gappy = column.dtype.is_integer() and 0 < column.null_count() < len(column)
    if gappy and max(-column.min(), column.max()) >= EXACT_IN_FLOATS:  # NaN would round these ids
        return pd.Series(pd.array(column.to_list()))
    if isinstance(column.dtype, nw.Enum):
        return pd.Series(pd.Categorical(column.to_list(), column.dtype.categories, ordered=True))
    try:
        return column.to_pandas().reset_index(drop=True)
    except ImportError:  # Polars converts through pyarrow, which it does not require
        return pd.Series(column.to_numpy())


def as_table(data: Any, role: str = "data", fix: str = "") -> pd.DataFrame:
    """A frame in which the named levels of the index are columns too."""
    frame = to_pandas(data)
    if not isinstance(frame, pd.DataFrame | dict):
        library, kind = type(data).__module__.partition(".")[0], type(data).__name__
        kind = kind if library in _FAMILIAR else f"{library}'s {kind}"
        raise Refusal(f"{role} must be a DataFrame of pandas, Polars or Arrow; got {kind}.{fix}")
    frame = as_frame(frame, role)
    levels = {name: j for j, name in enumerate(frame.index.names) if name is not None}
    if levels := {name: j for name, j in levels.items() if name not in frame.columns}:
        frame = frame.copy(deep=False)
        for name, j in levels.items():
            frame[name] = frame.index.get_level_values(j)
    return frame


def as_frame(data: Columns, name: str) -> pd.DataFrame:
    """View a frame, series, mapping or array as a frame. Unnamed columns get ``name``."""
    data = to_pandas(data)
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame(name if data.name is None else data.name)
    if isinstance(data, Mapping):
        return pd.DataFrame({key: to_pandas(column) for key, column in data.items()})
    if isinstance(data, str):
        raise Refusal(
            f"{name}={data!r} is text, but there is no data frame to look it up in. "
            "Pass the values, or use from_formula."
        )
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    if np.ndim(data) == 1:
        return pd.Series(data, name=name, copy=False).to_frame()
    if np.ndim(data) != 2:
        raise Refusal(f"{name} must be a column or a table; it has {np.ndim(data)} dimensions.")
    frame = pd.DataFrame(data)
    width = frame.shape[1]
    return frame.set_axis(
        [name] if width == 1 else [f"{name}{j + 1}" for j in range(width)], axis=1
    )


def as_series(data: Columns, name: str) -> pd.Series:
    frame = as_frame(data, name)
    if frame.shape[1] != 1:
        raise Refusal(f"{name} must be one column; it has {frame.shape[1]}.")
    return frame.iloc[:, 0]


def lookup(data: pd.DataFrame, name: str) -> pd.Series:
    column = data[name]
    if isinstance(column, pd.DataFrame):
        raise Refusal(f"The data has {column.shape[1]} columns named {name!r}. Rename them.")
    return column
