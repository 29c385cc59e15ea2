"""Which earlier forecast each one revises, and why some revise none."""

from enum import IntEnum

import numpy as np

from rexp._typing import Bools, Ints
from rexp.forecasts.horizons import Timing
from rexp.samples.ids import combine

#: A calendar is regular only if at most this share of its surveys follow a gap, or just one does.
_RARE = 0.25
#: Days are counted from a Thursday, the first of 1970.
_SATURDAY = 2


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
