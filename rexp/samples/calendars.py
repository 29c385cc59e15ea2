"""What the values of ``time`` mean: their order, their step, and what is doubtful about them."""

import datetime
import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rexp._cautions import Caution
from rexp._checks import Refusal
from rexp._typing import Bools, Floats, Ints
from rexp.frames.columns import holds_labels, plain, to_codes
from rexp.frames.missing_codes import is_missing_code
from rexp.samples import dates as spelled
from rexp.samples.ids import cluster_name

#: NumPy's units from the coarsest, and the names of their usual steps.
_UNITS = {"M": "month", "D": "day", "h": "hour", "m": "minute", "s": "second", "us": "microsecond"}
_STEPS = {("M", 12): "year", ("M", 3): "quarter", ("D", 7): "week"}
#: A calendar is regular if this share of its steps are equal, as with most periods missing.
_LEAST_REGULAR = 0.1
#: Fewer periods than this show no pattern, and no waves.
_FEWEST = 12
#: At most this many values at one end can be strays, and not a stretch of the series.
_MOST_STRAYS = 3
_DATE_NAMES = re.compile(r"(survey_?)?(wave|date|period|quarter|month|year|time)", re.I)


@dataclass(frozen=True)
class Calendar:
    """
    The periods, in order. ``ticks`` counts a ``unit`` of NumPy's since 1970.

    Without a unit, they are the user's own numbers, or the positions of the ``labels``.
    """

    ticks: np.ndarray
    unit: str = ""
    labels: np.ndarray | None = None
    doubts: tuple[Caution, ...] = ()

    @cached_property
    def step(self) -> float:
        """The commonest step, or the least of those."""
        steps = np.diff(self.ticks)
        return float(_commonest(steps)[0]) if len(steps) else 1.0

    @property
    def months(self) -> Ints | None:
        """Each period's month, if periods are shorter than that."""
        if self.unit in ("", "M"):
            return None
        months = self.ticks.astype(f"M8[{self.unit}]").astype("M8[M]")
        return np.unique(months, return_inverse=True)[1]

    def take(self, periods: Bools) -> "Calendar":
        labels = None if self.labels is None else self.labels[periods]
        return replace(self, ticks=self.ticks[periods], labels=labels)

    def name(self, period: int) -> str:
        tick = self.ticks[period]
        if not self.unit:
            return f"{tick:.12g}" if self.labels is None else str(self.labels[period])
        if self.unit == "M" and not (np.diff(self.ticks) % 3).any() and self.step in (3, 12):
            return f"{1970 + tick // 12}" + f"Q{tick % 12 // 3 + 1}" * (self.step == 3)
        return str(np.array(tick).astype(f"M8[{self.unit}]"))

    def __str__(self) -> str:
        span, step = f"{self.name(0)} to {self.name(-1)}", self.step
        if not self.unit:
            return f"{span}, by {step:g}" if self.labels is None else f"{span}, as listed"
        words = _UNITS[self.unit] if step == 1 else f"{step:g} {_UNITS[self.unit]}s"
        return f"{span}, by {_STEPS.get((self.unit, int(step)), words)}"


def read_calendar(frame: pd.DataFrame) -> tuple[Ints, Calendar]:
    """Return each row's period and the calendar. Periods around a missing one count as adjacent."""
    if frame.shape[1] == 1:
        return _of_column(frame.iloc[:, 0])
    codes, labels = to_codes(frame)
    for _, column in frame.items():
        if holds_labels(plain(column)):
            own, _ = _of_column(column)
            if (own != to_codes(column.to_frame())[0]).any():
                raise out_of_order(column.name, to_codes(column.to_frame())[1])
    check_years(labels, cluster_name(frame))
    levels = [labels.get_level_values(j) for j in range(labels.nlevels)]
    if len(levels) <= 3 and all(level.dtype.kind in "iuf" for level in levels):
        parts = [level.to_numpy(np.intp) for level in levels]
        dates = (spelled.parts_of_years if len(parts) == 2 else spelled.dates_of)(*parts)
        if dates is not None and len(np.unique(dates)) == len(labels):
            return _of_ticks(codes, *_coarsest(dates), cluster_name(frame))
    return codes, _listed(pd.Index([", ".join(map(str, label)) for label in labels]))


def _of_column(column: pd.Series) -> tuple[Ints, Calendar]:
    codes, values = distinct_values(column)
    if (moments := moments_of(values, column.name, is_ordered(column))) is None:
        return codes, replace(_listed(values), doubts=check_listing(values, column.name))
    codes, calendar = calendar_of(codes, moments, column.name)
    # Only the first four months of each year can be mistaken for quarters.
    unclear = calendar.unit == "M" and (calendar.ticks % 12 < 4).all()
    if unclear and (parts := spelled.Parts.of(values)) and not parts.letter:
        _, doubt = parts.kind()
        calendar = replace(calendar, doubts=(*calendar.doubts, *filter(None, [doubt])))
    return codes, calendar


def is_ordered(column: pd.Series) -> bool:
    """Say whether the user has listed a column's labels in order."""
    return isinstance(column.dtype, pd.CategoricalDtype) and bool(column.cat.ordered)


def distinct_values(column: pd.Series) -> tuple[Ints, pd.Index]:
    """Return each row's place among the distinct values of a complete column, and those values."""
    if isinstance(column.dtype, pd.PeriodDtype):
        codes, found = pd.factorize(column)
        return codes, found
    column = plain(column)
    codes, found = pd.factorize(column, sort=is_ordered(column))
    return codes, pd.Index(found.tolist()) if holds_labels(column) else pd.Index(found)


def moments_of(values: pd.Index, name: object, ordered: bool) -> np.ndarray | None:
    """Return the dates that values spell, or else their numbers. None if they are only a list."""
    text = spelled.is_text(values)
    if (dates := spelled.from_text(values.astype(str)) if text else _as_dates(values)) is not None:
        return dates
    if values.dtype.kind == "m":
        values = values / pd.Timedelta(days=1)
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(float)
    if ordered and not (np.diff(numbers) > 0).all() and not (text and np.isfinite(numbers).all()):
        return None
    if not np.isfinite(numbers).all():
        if (parts := spelled.Parts.of(values)) and not parts.letter and parts.kind()[0] == "w":
            return parts.dates("w")
        odd = next((v for v in values if spelled.from_text(pd.Index([str(v)])) is None), values[0])
        odd = odd if np.isnan(numbers).all() else values[~np.isfinite(numbers)][0]
        raise Refusal(
            f"Column {name!r} holds values such as {odd!r}, which do not say which period comes "
            "first. Write them as 2015-03, 2015Q1 or 2015-03-31, convert them with "
            "pandas.to_datetime, or list them in order with pandas.Categorical(..., ordered=True)."
        )
    if (dates := spelled.from_numbers(numbers, name)) is not None:
        return dates
    # The same number may have been computed in two ways.
    digits = 11 - int(np.log10(np.abs(numbers).max() + 1))
    return numbers.round(digits) if (numbers % 1).any() else numbers


def calendar_of(codes: Ints, moments: np.ndarray, name: object) -> tuple[Ints, Calendar]:
    """Return each row's period and the calendar, from each row's place among dates or numbers."""
    ticks, unit = _coarsest(moments) if moments.dtype.kind == "M" else (moments, "")
    return _of_ticks(codes, ticks, unit, name)


def _as_dates(values: pd.Index) -> spelled.Dates | None:
    if isinstance(values, pd.PeriodIndex):
        values = values.to_timestamp()
    elif values.inferred_type in ("date", "datetime"):
        local = [v.replace(tzinfo=None) if hasattr(v, "tzinfo") else v for v in values]
        return np.array(local, "M8[us]")
    if not isinstance(values, pd.DatetimeIndex):
        return None
    return np.asarray(values.tz_localize(None), "M8[us]")


def _coarsest(dates: spelled.Dates) -> tuple[np.ndarray, str]:
    """Return the dates in the longest unit that keeps them apart."""
    distinct = np.unique(dates)
    unit = next(u for u in _UNITS if len(np.unique(distinct.astype(f"M8[{u}]"))) == len(distinct))
    return dates.astype(f"M8[{unit}]").astype(np.int64), unit


def _of_ticks(codes: Ints, ticks: np.ndarray, unit: str, name: object) -> tuple[Ints, Calendar]:
    distinct, periods = np.unique(ticks, return_inverse=True)
    calendar, steps = Calendar(distinct, unit), np.diff(distinct)
    doubts = _strays(calendar, name)
    if len(steps) > _FEWEST and unit not in ("M", "D") and _commonest(steps)[1] < _LEAST_REGULAR:
        start = f"The values of {name!r} fit no regular calendar, as moments of interviews do"
        fix = "Pass the wave itself as time=."
        for coarse in ("M", "D") if unit else ():
            waves = ticks.astype(f"M8[{unit}]").astype(f"M8[{coarse}]").astype(np.int64)
            if len(np.unique(waves)) >= _FEWEST:
                codes, calendar = _of_ticks(codes, waves, coarse, name)
                doubt = Caution(
                    "dates", f"{start}, so each {_UNITS[coarse]} is taken for a wave.", fix
                )
                return codes, replace(calendar, doubts=(*calendar.doubts, doubt))
        doubts.append(Caution("dates", f"{start}, so only their order counts.", fix))
    elif not unit and not doubts:
        doubts += _near_dates(distinct, name)
    return periods[codes], replace(calendar, doubts=tuple(doubts))


def _commonest(steps: np.ndarray) -> tuple[float, float]:
    """Return the commonest step, to three digits, and its share."""
    scale = 10.0 ** (np.floor(np.log10(steps)) - 2)
    _, first, counts = np.unique(
        np.rint(steps / scale) * scale, return_index=True, return_counts=True
    )
    return steps[first[counts.argmax()]], counts.max() / len(steps)


def _strays(calendar: Calendar, name: object) -> list[Caution]:
    """Report a few values at one end that lie far from the others, or are a missing-value code."""
    ticks, step = calendar.ticks, calendar.step
    for count in range(1, min(_MOST_STRAYS, len(ticks) // 4) + 1):
        for stray, neighbour, end in (count - 1, count, -1), (-count, -count - 1, 0):
            gap = abs(ticks[stray] - ticks[neighbour])
            coded = not calendar.unit and is_missing_code(ticks[stray]) and gap > 3 * step
            negative = not calendar.unit and ticks[stray] < 0 < ticks[neighbour] and gap > step
            if gap > max(abs(ticks[end] - ticks[neighbour]), _FEWEST * step) or coded or negative:
                return [
                    Caution(
                        "dates",
                        f"In column {name!r}, {calendar.name(stray)} lies far from the other "
                        "periods.",
                        "If it is a code for a missing date, set it to NaN.",
                    )
                ]
    return []


def _near_dates(numbers: Floats, name: object) -> list[Caution]:
    """Report counts that look like months with a typo, or like months with the year last."""
    high, low = np.divmod(numbers, 100)
    months = spelled.is_year(high) & (low >= 1) & (low <= 12)
    if 0.8 < months.mean() < 1 and np.ptp(high[months]):
        return [
            Caution(
                "dates",
                f"Column {name!r} holds months such as {numbers[months][0]:.0f}, but also "
                f"{numbers[~months][0]:.12g}, which is none.",
                "Correct it, or set it to NaN.",
            )
        ]
    years = np.unique(low)
    crossed = (
        len(numbers) > 10 * len(years) and len(years) < 60 and not set(years) <= set(range(1, 13))
    )
    if crossed and set(high) == set(range(1, 13)):
        return [
            Caution(
                "dates",
                f"Column {name!r} may hold the month and then the year, as in {numbers[-1]:.0f}, "
                "which does not sort in the order of time.",
                "If so, put the year first.",
            )
        ]
    return []


def _listed(labels: pd.Index) -> Calendar:
    return Calendar(np.arange(len(labels)), labels=labels.to_numpy(object))


def dates_among(frame: pd.DataFrame) -> pd.DataFrame | None:
    """Return the columns and index levels that hold dates or are named as waves are, or None."""
    index = frame.index
    found = {f"the column {name!r}": column for name, column in frame.items()}
    if not isinstance(index, pd.RangeIndex):
        levels = (index.get_level_values(j) for j in range(index.nlevels))
        found |= {
            "the index" + f" {level.name!r}" * (level.name is not None): level for level in levels
        }
    dated = {label: column.array for label, column in found.items() if is_dated(column)}
    if {"survey", "target"} <= (by_name := {c.name: k for k, c in found.items()}).keys():
        dated[by_name["target"]] = found[by_name["target"]].array  # a panel of forecasts
    return pd.DataFrame(dated) if dated else None


def is_dated(values: pd.Series | pd.Index) -> bool:
    """Say whether a column holds dates, or is named as waves are."""
    return holds_dates(values) or names_a_date(values.name)


def names_a_date(name: object) -> bool:
    return bool(_DATE_NAMES.fullmatch(str(name)))


def holds_dates(values: pd.Series | pd.Index) -> bool:
    first = values.array[0] if len(values) and values.dtype.kind == "O" else None
    return values.dtype.kind == "M" or isinstance(first, datetime.date | pd.Period)


def check_listing(labels: pd.Index, name: object) -> tuple[Caution, ...]:
    """Refuse or report ordered labels of periods that were sorted by the alphabet."""
    check_years(labels, name)
    text = list(map(str, labels))
    if text != sorted(text):
        return ()
    words = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), label) for label in text]
    numbers = [list(map(int, re.findall(r"\d+", label))) for label in text]
    months = spelled.from_text(pd.Index([f"{label.lstrip()[:3]} 2000" for label in text]))
    if words != sorted(words) or (months is not None and (np.diff(months).astype(int) < 0).any()):
        raise out_of_order(name, labels)
    if min(map(len, numbers)) > 1:
        first, last = (np.array([own[j] for own in numbers]) for j in (0, -1))
        if 1 <= first.min() < first.max() <= 31 and not np.isin(last, range(1, 13)).all():
            return (
                Caution(
                    "dates",
                    f"The labels of {name!r} are ordered by the alphabet: {', '.join(text[:3])}, "
                    "…. "
                    "If the year comes last in them, that is not the order of time.",
                    "Convert them to dates.",
                ),
            )
    return ()


def check_years(labels: pd.Index, name: object) -> None:
    """Refuse labels whose years go back and forth, as they do if the year is written last."""
    for level in range(labels.nlevels):
        text = labels.get_level_values(level).astype(str)
        years = text.str.extract(r"(?<![\d.])((?:19|20)\d\d)(?!\d)", expand=False).astype(float)
        if not (years.hasnans or years.is_monotonic_increasing or years.is_monotonic_decreasing):
            raise out_of_order(name, labels)


def out_of_order(name: object, labels: pd.Index) -> Refusal:
    return Refusal(
        f"The periods of {name!r} sort as {', '.join(map(str, labels[:3]))}, …, which is not the "
        "order of time. Put the year first, or convert them to dates."
    )
