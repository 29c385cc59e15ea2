"""What the values of ``time`` mean."""

import pandas as pd
from pandas.api import types

from rexp._typing import Ints
from rexp.frames.columns import holds_labels, plain, to_codes
from rexp.samples.ids import cluster_name

_ORDERED = ("date", "datetime", "period", "timedelta")


def period_codes(frame: pd.DataFrame) -> Ints:
    """Only the order of the periods counts, so gaps and codes such as 201503 do no harm."""
    for _, column in frame.items():
        column = plain(column)
        if isinstance(column.dtype, pd.CategoricalDtype) and not column.cat.ordered:
            raise ValueError(
                f"Column {column.name!r} is an unordered categorical, so it does not say which "
                "period comes first. Convert it to dates or numbers, or list the periods in "
                "order with .cat.reorder_categories(periods, ordered=True)."
            )
        text = holds_labels(column) and not isinstance(column.dtype, pd.CategoricalDtype)
        if text and types.infer_dtype(column) not in _ORDERED:
            raise ValueError(
                f"Column {column.name!r} holds text such as {column.iloc[0]!r}, which may not "
                "sort in the order of time. Convert it with pandas.to_datetime or PeriodIndex."
            )
    codes, labels = to_codes(frame)
    if frame.shape[1] > 1 or isinstance(frame.dtypes.iloc[0], pd.CategoricalDtype):
        _check_years(labels, cluster_name(frame))
    return codes


def _check_years(labels: pd.Index, name: str) -> None:
    """Where the labels show a year, it must not go back and forth, as it does after Q1 1970."""
    for level in range(labels.nlevels):
        text = labels.get_level_values(level).astype(str)
        years = text.str.extract(r"(?<![\d.])((?:19|20)\d\d)(?!\d)", expand=False).astype(float)
        if not (years.hasnans or years.is_monotonic_increasing or years.is_monotonic_decreasing):
            raise ValueError(
                f"The periods of {name!r} sort as {', '.join(map(str, labels[:3]))}, …, which is "
                "not the order of time. Put the year first, or convert them to dates."
            )
