"""Labels of periods that compare as their dates do, for conditions on a panel."""

from collections.abc import Callable
from functools import cache, total_ordering
from typing import Any

import numpy as np
import pandas as pd

from rexp.samples.calendars import distinct_values
from rexp.samples.dates import from_text, is_text


def comparing_as_dates(column: pd.Series) -> pd.Series:
    """Return a column of text in which "2019m9" comes before "2019m10". Others stay as they are."""
    codes, labels = distinct_values(column)
    if not is_text(labels) or (dates := from_text(labels := labels.astype(str))) is None:
        return column
    known = dict(zip(labels, dates, strict=True))

    @cache
    def date_of(text: str) -> np.datetime64 | None:
        if text in known:
            return known[text]
        found = from_text(pd.Index([*labels, text]))  # the labels show how to read it
        found = from_text(pd.Index([text])) if found is None else found
        return None if found is None else found[-1]

    values = np.array([_Label(text, date_of) for text in labels], object)[codes]
    return pd.Series(values, column.index, object, column.name)


@total_ordering
class _Label:
    """Compares by date with any text that spells one, and otherwise as text."""

    def __init__(self, text: str, date_of: Callable[[str], np.datetime64 | None]) -> None:
        self.text, self.date_of = text, date_of

    def _with(self, other: object) -> tuple[Any, Any]:
        date = self.date_of(str(other))
        return (self.text, str(other)) if date is None else (self.date_of(self.text), date)

    def __eq__(self, other: object) -> bool:
        mine, theirs = self._with(other)
        return bool(mine == theirs)

    def __lt__(self, other: object) -> bool:
        mine, theirs = self._with(other)
        return bool(mine < theirs)

    def __hash__(self) -> int:
        return hash(self.text)

    def __str__(self) -> str:
        return self.text
