"""The ways in which dates are written, as text and as numbers. Only one meaning is ever read."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rexp._cautions import Caution
from rexp._checks import Refusal
from rexp._typing import Floats, Ints

#: The first moment of each period.
Dates: TypeAlias = NDArray[np.datetime64]

_YEARS = 1600, 2200
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {n[:k]: j for j, n in enumerate(_NAMES.split(), 1) for k in (3, 4, None)}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
#: The letters that mark a part of a year, and the months in each.
_PARTS = {"q": 3, "m": 1, "h": 6, "s": 6}
_YEAR_AND_PART = r"^\s*(\d{4})[-:./ ]?\s*([qmhsw]?)[-. ]?(\d\d?)\s*$"
_ISO = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?"
_ZONE = r"\s*(?:Z|UTC|[-+]\d\d(?::?\d\d)?)?"
#: Digits are taken for dates only if they fill this share of their span, as counts would not.
_LEAST_FILLED = 0.2


def is_year(values: Any) -> Any:
    return (values >= _YEARS[0]) & (values <= _YEARS[1])


def dates_of(year: Any, month: Any, day: Any = 1) -> Dates | None:
    """Return these dates, or None if any of them does not exist."""
    year, month, day = (np.asarray(part, np.int64) for part in (year, month, day))
    if not np.all(is_year(year) & (month >= 1) & (month <= 12) & (day >= 1)):
        return None
    months = np.asarray((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    return days.astype("M8[us]") if np.all(days.astype("M8[M]") == months) else None


class Parts(NamedTuple):
    """Years and their parts. ``letter`` marks the kind of part, such as q, if the labels do."""

    year: Ints
    part: Ints
    letter: str = ""
    #: Whether the parts have leading zeros, as months do.
    padded: bool = True

    @classmethod
    def of(cls, values: pd.Index) -> "Parts | None":
        """Split labels such as 2019q4, 2019-04, 20194 and 2019.4. None if not all are such."""
        fractions = values.dtype.kind == "f" and bool((values % 1).any())
        if values.dtype.kind in "iuf":
            values = values if fractions else values.astype(np.int64)
        elif not is_text(values):
            return None
        found = values.astype(str).str.lower().str.extract(_YEAR_AND_PART)
        if found[0].hasnans or found[1].nunique() > 1:
            return None
        year, part = (found[j].astype(int).to_numpy() for j in (0, 2))
        if not is_year(year).all() or part.min() < 1 or part.max() > (4 if fractions else 53):
            return None
        return cls(year, part, found[1].iloc[0], bool(found[2].str.startswith("0").any()))

    @classmethod
    def joined(cls, columns: Sequence["Parts"]) -> "Parts":
        year, part = (np.concatenate([own[j] for own in columns]) for j in (0, 1))
        return cls(year, part, "", any(own.padded for own in columns))

    def kind(
        self, letters: Sequence[str] = (), if_unclear: str = "m"
    ) -> tuple[str, Caution | None]:
        """
        Return the letter of parts that have none, and a caution if that is a guess.

        It is the first of another column's ``letters`` that fits, or else what the parts show.
        """
        top, seen, years = self.part.max(), set(self.part.tolist()), np.ptp(self.year) > 0
        for letter in filter(None, letters):
            fits = top <= {"w": 53, "m": 12, "q": 4, "h": 2, "s": 2}[letter]
            if fits and (letter in "mw" or not self.padded or years):
                return letter, None
        if top > 12:  # a few such are slips among months, which the calendar reports
            over_new_year = 1 in seen and top >= 52
            return "w" if over_new_year or np.mean(self.part > 12) >= 0.2 else "", None
        if years and seen in ({1, 2}, {1, 2, 3, 4}):
            return "h" if top == 2 else "q", None
        if top > 4 or self.padded:
            return "m", None
        taken, other = ("months", "quarters") if if_unclear == "m" else ("quarters", "months")
        finding = (
            f"The parts of the years are taken for {taken}, but none is above {top}, so they could "
            f"be {other}."
        )
        return if_unclear, Caution("dates", finding, "Write them as 2019Q1 or 2019m1.")

    def dates(self, letter: str) -> Dates | None:
        """Return the first day of each part, if they are of this kind."""
        if letter != "w":
            return dates_of(self.year, (self.part - 1) * _PARTS[letter] + 1)
        start, weeks = dates_of(self.year, 1), np.timedelta64(7, "D") * (self.part - 1)
        exist = np.all((self.part >= 1) & (self.part <= 53))
        return start + weeks if start is not None and exist else None


def is_text(values: pd.Index) -> bool:
    """Say whether some of the values are text."""
    return values.inferred_type in ("string", "mixed", "mixed-integer")


def parts_of_years(year: Ints, part: Ints) -> Dates | None:
    """Return dates, taking parts for months unless several years show just 1 to 4, or 1 and 2."""
    letter, _ = (parts := Parts(year, part)).kind()
    return parts.dates(letter) if letter in _PARTS else None


def from_text(labels: pd.Index) -> Dates | None:
    """Return the local dates of labels such as 1969Q3, Apr 2000 and 01apr2000, or None."""
    iso = labels.str.strip().str.extract(f"^({_ISO}){_ZONE}$", expand=False)
    if not iso.hasnans:
        found = pd.to_datetime(iso, format="ISO8601", errors="coerce")
        return None if found.hasnans else found.to_numpy("M8[us]")
    shapes, numbers = zip(*map(_tokens, labels), strict=True)
    dates, shaped = np.empty(len(labels), "M8[us]"), np.array(shapes)
    for shape in set(shapes):
        rows = np.flatnonzero(shaped == shape)
        if (own := _of_shape(shape, *np.array([numbers[row] for row in rows]).T)) is None:
            return None
        dates[rows] = own
    return dates


def months_in(label: str) -> int:
    """Return the months in the period that a label such as "Q2 2019" names; 0 if unclear."""
    shape = _tokens(label)[0].replace("Y", "")
    return 1 if shape == "M" else _PARTS.get(shape.replace("n", "", 1), 0)


def _tokens(label: str) -> tuple[str, list[int]]:
    """Return a label's shape, with Y for a year, M for a month's name and n for a number."""
    shape, numbers = "", []
    for token in re.findall(r"\d+|[^\W\d_]+", re.sub(r"[T ]0?0:00(:00)?$", "", label).lower()):
        if token.isdigit() and len(token) in (1, 2, 4):
            shape, number = shape + ("Y" if len(token) == 4 else "n"), int(token)
        elif token in _MONTHS:
            shape, number = shape + "M", _MONTHS[token]
        elif token in _ROMAN:
            shape, number = shape + "qn", _ROMAN[token]
        else:
            shape += token if token in (*_PARTS, "w") else "?"
            continue
        numbers.append(number)
    return shape, numbers


def _of_shape(shape: str, *numbers: Ints) -> Dates | None:
    if shape == "Mn" and np.any((numbers[1] == 0) | (numbers[1] > 31)):  # Apr-00 is no day
        return dates_of(_with_century(numbers[1]), numbers[0])
    if shape.count("Y") != 1 or "Y" not in (shape[0], shape[-1]):
        return None
    year, *rest = numbers if shape[0] == "Y" else (numbers[-1], *numbers[:-1])
    others = shape.replace("Y", "")
    if (letter := others.replace("n", "", 1)) in _PARTS and len(rest) == 1:
        return Parts(year, rest[0]).dates(letter)
    if others == "wn":
        return Parts(year, rest[0]).dates("w")
    if others == "n":
        return parts_of_years(year, rest[0])
    if others in ("M", "Mn") or shape == "Ynn":
        return dates_of(year, *rest)
    if others == "nM":
        return dates_of(year, *rest[::-1])
    return _day_or_month_first(year, *rest) if others == "nn" else None


def _day_or_month_first(year: Ints, first: Ints, second: Ints) -> Dates | None:
    readings = dates_of(year, first, second), dates_of(year, second, first)
    valid = [dates for dates in readings if dates is not None]
    return valid[0] if len(valid) == 1 else None


def _with_century(years: Ints) -> Ints:
    """Give two-digit years their century, so that they form the shortest possible span."""
    seen = np.unique(years)
    first = seen[np.diff(seen, prepend=seen[-1] - 100).argmax()]
    return np.asarray((1900 if first > 40 else 2000) + first + (years - first) % 100)


def from_numbers(values: Floats, name: object) -> Dates | None:
    """Return the dates of numbers such as 201503, 20151, 1967.2 and 2015.25; None for counts."""
    if np.abs(values).max() >= 1e8:
        return None
    if (values % 1).any():
        return _from_fractions(values, name) if is_year(values).all() else None
    whole = values.astype(np.intp)
    if whole.min() >= 10**6:
        year_first = dates_of(whole // 10**4, whole // 100 % 100, whole % 100)
        if year_first is not None or not is_year(whole % 10**4).all():
            return year_first
        dates = _day_or_month_first(whole % 10**4, whole // 10**6, whole // 10**4 % 100)
        if dates is None and np.ptp(whole % 10**4) and np.ptp(whole // 10**4):
            raise _ambiguous(name, f"{whole[0]} has its year last, after a day or a month")
        return dates
    # Without a leading zero, months from October have one digit more.
    year, part = np.divmod(whole, np.where(whole >= 10**5, 100, 10))
    if (dates := parts_of_years(year, part)) is not None and whole.min() >= 10**5:
        return dates
    if dates is None and np.ptp(whole // 10**4):
        dates = parts_of_years(whole % 10**4, whole // 10**4)
    return dates if dates is not None and _filled(dates) >= _LEAST_FILLED else None


def _from_fractions(values: Floats, name: object) -> Dates | None:
    year, hundredths = np.floor(values).astype(np.intp), values % 1 * 100
    part = np.rint(hundredths).astype(np.intp)
    if np.abs(hundredths - part).max() < 0.02:
        if part.min() >= 1 and part.max() <= 12:
            return parts_of_years(year, part)
        if part.min() >= 10 and not (part % 10).any() and part.max() <= 40:
            return parts_of_years(year, part // 10)
        if np.isin(part, [11, 12, *range(10, 100, 10)]).all() and np.isin(part, [11, 12]).any():
            raise _ambiguous(name, "a month written as 2000.1 may be January or October")
    twelfths = np.rint(12 * values)
    if np.abs(12 * values - twelfths).max() < 0.07:  # as two decimals leave them
        return dates_of(twelfths // 12, twelfths % 12 + 1)
    return None


def _filled(dates: Dates) -> float:
    months = np.unique(dates.astype("M8[M]").astype(np.intp))
    return float(len(months) / (np.ptp(months) / max(np.gcd.reduce(np.diff(months)), 1) + 1))


def _ambiguous(name: object, cause: str) -> Refusal:
    return Refusal(
        f"Column {name!r} does not say which period comes first: {cause}. Give dates, or numbers "
        "such as 200001."
    )
