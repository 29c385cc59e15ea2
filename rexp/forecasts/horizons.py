"""From the dates of surveys and targets to horizons, and which forecast each one revises."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from rexp._cautions import Caution, warn
from rexp._checks import Refusal
from rexp._typing import Bools, Ints
from rexp.forecasts.periods import Periods, read_together
from rexp.samples.calendars import Calendar, calendar_of
from rexp.samples.ids import combine

#: Dates in one column that are closer than this many days are not taken for months.
_SHORTEST_MONTH = 20
#: Months, quarters, half-years and years, when they are counted in days.
_IN_DAYS = [*range(28, 32), *range(89, 93), *range(181, 185), 365, 366]
_MONTHS_IN_WORDS = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}
#: After how many periods of each unit a calendar repeats itself. Counts may be days of a week.
_CYCLES = {"month": 12, "quarter": 4, "half-year": 2, "week": 52, "day": 7, "period": 7}

#: Targets may start ten years after the last survey, and 40 surveys more.
_FARTHEST = {"month": 120, "week": 520, "day": 3650}
#: A calendar is regular only if at most this share of its surveys follow a gap, or just one does.
_RARE = 0.25
#: Days are counted from a Thursday, the first of 1970.
_SATURDAY = 2


class Timing(NamedTuple):
    """Each row's ``survey`` and ``target``, counted in a common ``unit`` such as "quarter"."""

    survey: Ints
    target: Ints
    unit: str

    @classmethod
    def of(cls, survey: pd.Series, target: pd.Series) -> "Timing":
        """Read two complete columns, each of which settles what is unclear in the other."""
        made, about = read_together(survey, target)
        (first, second), unit = _counted(made, about)
        gaps = np.diff(np.unique(first))
        far = _FARTHEST.get(unit, 0) + 40 * (gaps.min() if len(gaps) else 1)
        span = max(np.ptp(first), np.ptp(second), far)
        if second.max() < first.min() or second.min() > first.max() + span:
            raise _mismatch(made, about, "the targets lie far from the surveys")
        return cls(first[made.codes], second[about.codes], unit)

    @property
    def cycle(self) -> int:
        """The number of periods in a year, or of days in a week."""
        return _CYCLES.get(self.unit, 1)


def _counted(made: Periods, about: Periods) -> tuple[list[Ints], str]:
    """Return the distinct surveys and targets as whole numbers of a unit, and that unit."""
    both = made, about
    if made.unit and made.unit == about.unit:
        return [made.moments, about.moments], made.unit
    if made.unit or about.unit or made.moments.dtype.kind != about.moments.dtype.kind:
        raise _mismatch(made, about, "they count different things")
    calendars = [calendar_of(np.arange(len(p.moments)), p.moments, p.name) for p in both]
    warn(*(doubt for _, calendar in calendars for doubt in calendar.doubts))
    if made.moments.dtype.kind != "M":
        return _of_numbers(made, about), "period"
    dates = [_as_waves(p.moments, *calendar) for p, calendar in zip(both, calendars, strict=True)]
    unit = _finest_unit(dates, [calendar for _, calendar in calendars])
    ticks = [own.astype(f"M8[{unit}]").astype(np.int64) for own in dates]
    joined, written = np.concatenate(ticks), max(made.months, about.months)
    step = max(int(np.gcd.reduce(joined - joined.min())), 1)
    if written and (unit != "M" or (np.ptp(joined) and step % written)):
        raise _mismatch(made, about, "their periods differ in length, or do not start together")
    step = written or (step if len(joined) > 2 else 1)  # two dates alone show no step
    words = {"M": _MONTHS_IN_WORDS, "D": {1: "day", 7: "week"}}.get(unit, {})
    return [own // step for own in ticks], words.get(step, "step")


def _as_waves(dates: np.ndarray, codes: Ints, calendar: Calendar) -> np.ndarray:
    """Return the dates, or their waves if the calendar took them for moments of interviews."""
    merged = len(calendar.ticks) < len(np.unique(dates))
    return calendar.ticks[codes].astype(f"M8[{calendar.unit}]") if merged else dates


def _finest_unit(dates: list[np.ndarray], calendars: list[Calendar]) -> str:
    """Return the longest of NumPy's units that keeps the dates of each column apart."""
    close = np.timedelta64(_SHORTEST_MONTH, "D")
    units = [calendar.unit for calendar in calendars]
    if any((np.diff(np.unique(own.astype("M8[us]"))) < close).any() for own in dates):
        units.append("D")
    return str(np.datetime_data(np.result_type(*(f"M8[{unit}]" for unit in units)))[0])


def _of_numbers(made: Periods, about: Periods) -> list[Ints]:
    """Return whole numbers as they are, and others as multiples of their least step."""
    joined = np.concatenate([made.moments, about.moments])
    if (joined % 1).any():
        joined = (joined - joined.min()) / np.diff(np.unique(joined)).min(initial=1)
        if np.abs(joined - np.rint(joined)).max() > 1e-6:
            raise _mismatch(made, about, "their periods do not start together")
    gaps = np.diff(np.unique(made.moments))
    if len(gaps) > 1 and np.ptp(gaps) and np.isin(gaps, _IN_DAYS).mean() > 0.8:
        finding = (
            f"The surveys in {made.name!r} lie {gaps.min():,.0f} to {gaps.max():,.0f} periods "
            "apart, so they look like days, as in Stata's and R's dates. Horizons then count days."
        )
        warn(Caution("dates", finding, "Convert them to dates, months or quarters."))
    return np.split(np.rint(joined).astype(np.int64), [len(made.moments)])


def _mismatch(made: Periods, about: Periods, cause: str) -> Refusal:
    return Refusal(
        f"The calendars of {made} and {about} do not match: {cause}. Write both in the same "
        "periods, as with .dt.to_period('Q'), and date a year's target by its last period."
    )


class Missing(IntEnum):
    """Why a forecast has no revision."""

    NO = 0
    FIRST = 1
    SKIPPED = 2
    NO_SURVEY = 3


_REASONS = {
    Missing.FIRST: "are a first forecast of their target",
    Missing.SKIPPED: "follow a survey in which the forecaster gave none for that target",
    Missing.NO_SURVEY: "follow a survey that is absent from a regular calendar",
}


def earlier_rows(timing: Timing, series: Ints, people: Ints) -> tuple[Ints, Ints, Ints]:
    """
    Return the row that each row revises, and why there is none, as a `Missing`.

    Also return any rows that repeat the series, forecaster, target and survey of another.
    """
    dates = timing.survey - timing.survey.min()
    surveys, example = combine([series, dates])  # numbered by series, and then in time
    starts = np.flatnonzero(np.diff(series[example])) + 1
    calendars = np.split(timing.survey[example], starts)
    after_gap = np.concatenate([_follow_a_gap(own, timing) for own in calendars])
    histories = combine([series, people, timing.target - timing.target.min()])[0]
    order = np.argsort(histories * len(example) + surveys)
    before = np.empty_like(order)
    before[order] = np.roll(order, 1)
    is_first = histories[before] != histories
    is_first[order[0]] = True
    steps = surveys - surveys[before]
    reasons = np.select(
        [is_first, after_gap[surveys], steps > 1],
        [Missing.FIRST, Missing.NO_SURVEY, Missing.SKIPPED],
    )
    return before, reasons, np.flatnonzero(~is_first & (steps == 0))


def describe_missing(reasons: Ints, unit: str) -> str:
    """Say what horizons count, and how many revisions are missing for each reason."""
    counts = np.bincount(reasons, minlength=len(Missing))
    causes = "; ".join(f"{counts[why]:,} {words}" for why, words in _REASONS.items() if counts[why])
    lacking = f"{counts[1:].sum():,} of {len(reasons):,} forecasts have no revision"
    return f"Horizons count {unit}s. {lacking}{': ' * bool(causes)}{causes}."


def _follow_a_gap(surveys: Ints, timing: Timing) -> Bools:
    """Mark those of a series' sorted surveys whose predecessor on a regular calendar is absent."""
    gaps, none = np.diff(surveys), np.zeros(len(surveys), bool)
    if not len(gaps) or (gaps % gaps.min()).any():
        return none
    long, cycle = gaps > gaps.min(), timing.cycle
    if long.sum() > max(_RARE * len(gaps), 1):
        return none
    # A date that is skipped in every cycle, such as a Saturday or each August, belongs to the
    # calendar. Such a calendar has its holidays too.
    skipped = (surveys[:-1][long] + gaps.min()) % cycle
    never_held = skipped[~np.isin(skipped, surveys % cycle)]
    weekend = timing.unit == "day" and gaps.min() == 1 and _SATURDAY not in surveys % cycle
    if weekend or len(np.unique(never_held)) < len(never_held):
        return none
    return np.append(False, long)
