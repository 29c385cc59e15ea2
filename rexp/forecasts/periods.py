"""The periods of surveys and of targets, read together from any spelling."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from rexp._cautions import warn
from rexp._checks import Refusal
from rexp._typing import Ints
from rexp.frames.columns import to_codes
from rexp.samples import dates as spelled
from rexp.samples.calendars import (
    distinct_values,
    is_ordered,
    moments_of,
    read_calendar,
)
from rexp.samples.dates import Parts, is_text

_MONTHS = {"m": 1, "q": 3, "h": 6, "s": 6, "y": 12, "a": 12}
_LETTERS = {1: "m", 3: "q", 6: "h"}
_NAMED = {
    "q": r"q|qtr|.*quarter.*",
    "m": r"m|mo|mon|mth|.*month.*",
    "w": r"w|wk|.*week.*",
    "h": r".*half.*",
}
_UNITS = {"M": "month", "Q": "quarter", "Y": "year", "A": "year", "W": "week", "D": "day"}


class Periods(NamedTuple):
    """
    One column's distinct ``values``, and each row's place among them.

    ``moments`` are their dates or numbers, or whole numbers of a ``unit`` if there is one.
    ``months`` is the length of a period, if the spelling says so.
    """

    name: object
    codes: Ints
    values: pd.Index
    moments: np.ndarray
    months: int = 0
    unit: str = ""

    def __str__(self) -> str:
        first, last = self.values[[self.moments.argmin(), self.moments.argmax()]]
        return f"{self.name!r} ({first} to {last})"


def read_together(survey: pd.Series, target: pd.Series) -> list[Periods]:
    """Read two complete columns, each of which settles what is unclear in the other."""
    columns = [Periods(c.name, *distinct_values(c), np.empty(0)) for c in (survey, target)]
    first, second = values = [column.values for column in columns]
    if isinstance(first, pd.PeriodIndex) and first.dtype == second.dtype:
        unit = _UNITS.get(first.freqstr.partition("-")[0], "step")
        return [c._replace(moments=c.values.asi8, unit=unit) for c in columns]
    parts, lengths = list(map(Parts.of, values)), list(map(_months_written, values))
    if all(own.dtype.kind in "iuf" for own in values) and not _are_dates(values, parts):
        parts = [None, None]
    letters = [own.letter for own in parts if own] + [_LETTERS.get(n, "") for n in lengths]
    letter = ""
    if bare := [own for own in parts if own and not own.letter]:
        letter, doubt = Parts.joined(bare).kind(letters, if_unclear="q")
        warn(doubt)
    read = [_from_parts(c, own, letter, parts) for c, own in zip(columns, parts, strict=True)]
    if not any(read) and _are_alike(survey, target, values):
        both = moments_of(first.append(second), survey.name, False)
        assert both is not None
        moments = np.split(both, [len(first)])
    else:
        moments = [
            own.moments if own else _moments(column, given)
            for own, column, given in zip(read, columns, (survey, target), strict=True)
        ]
    return [
        own or column._replace(moments=dates, months=length)
        for own, column, dates, length in zip(read, columns, moments, lengths, strict=True)
    ]


def in_one_column(frame: pd.DataFrame) -> pd.Series:
    """Write complete columns such as a year and a quarter as one, with labels such as 2019Q4."""
    if frame.shape[1] == 1:
        return frame.iloc[:, 0]
    name, (codes, labels) = " and ".join(map(str, frame.columns)), to_codes(frame)
    levels = [labels.get_level_values(j) for j in range(labels.nlevels)]
    if all(level.dtype.kind in "iuf" and not (level % 1).any() for level in levels):
        levels = [level.astype(int) for level in levels]
    if len(levels) == 2:
        named = (
            k for k, names in _NAMED.items() if re.fullmatch(names, str(frame.columns[1]), re.I)
        )
        letter = next(named, "-").upper() if levels[1].dtype.kind == "i" else " "
        width = 2 if letter in "MW" else 1
        text = [
            f"{year}{letter}{str(part).zfill(width)}" for year, part in zip(*levels, strict=True)
        ]
    else:
        if not read_calendar(frame)[1].unit:
            raise Refusal(f"The columns {name} must be a year, a month and a day, in that order.")
        text = ["-".join(f"{n:02d}" for n in date) for date in zip(*levels, strict=True)]
    return pd.Series(pd.Index(text).take(codes), frame.index, name=name)


def _are_alike(survey: pd.Series, target: pd.Series, values: list[pd.Index]) -> bool:
    """Say whether two columns are both text, or both numbers of the same length."""
    if is_ordered(survey) or is_ordered(target):
        return False
    if all(own.dtype.kind in "iuf" for own in values):
        return len({bool(own.min() >= 10**4) for own in values}) == 1
    return all(map(is_text, values))


def _are_dates(values: list[pd.Index], parts: list[Parts | None]) -> bool:
    """Say whether two columns of numbers are years and parts, and not counts such as days."""
    if not all(parts):
        return False
    numbers = np.concatenate(values).astype(float)
    if numbers.min() >= 10**5 or all(own and own.part.max() <= 4 for own in parts):
        return True
    return spelled.from_numbers(numbers, "") is not None


def _moments(column: Periods, given: pd.Series) -> np.ndarray:
    if (moments := moments_of(column.values, column.name, is_ordered(given))) is None:
        raise Refusal(
            f"The calendars do not match: the labels of {column.name!r} are only listed in order, "
            "so they have no distance. Write them as 2015-03, 2015Q1 or 2015-03-31."
        )
    return moments


def _months_written(values: pd.Index) -> int:
    """Return the months in a period, if the dtype or the spelling says; otherwise 0."""
    if isinstance(values, pd.PeriodIndex):
        return _MONTHS.get(values.freqstr.partition("-")[0].lower(), 0)
    return spelled.months_in(str(values[0])) if is_text(values) else 0


def _from_parts(
    column: Periods, parts: Parts | None, shared: str, both: list[Parts | None]
) -> Periods | None:
    """Return a column of years and parts as periods. None if it is no such column."""
    if parts is None or not (letter := parts.letter or shared):
        return None
    if letter == "w":
        # Conventions differ on which years have 53 weeks, so those do in which a 53rd occurs.
        long_years = np.unique(np.concatenate([p.year[p.part == 53] for p in both if p]))
        weeks = 52 * parts.year + parts.part + np.searchsorted(long_years, parts.year)
        return column._replace(moments=weeks, unit="week")
    dates = parts.dates(letter)
    return None if dates is None else column._replace(moments=dates, months=_MONTHS[letter])
