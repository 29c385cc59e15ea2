"""From the dates of surveys and targets to horizons."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rexp._cautions import Caution, warn
from rexp._typing import Ints
from rexp.samples.calendars import Calendar, read_calendar


class Timing(NamedTuple):
    """Each row's ``survey`` and ``target`` in common periods, and the periods between surveys."""

    survey: Ints
    target: Ints
    step: int

    @classmethod
    def of(cls, survey: pd.Series, target: pd.Series) -> "Timing":
        """The common period is the longest in which both can be counted."""
        (made, first), (about, second) = (read_calendar(c.to_frame()) for c in (survey, target))
        warn(*first.doubts, *second.doubts)
        cause = _mismatch(first, second, survey, target)
        ticks = np.concatenate([first.ticks[made], second.ticks[about]])
        length = min(_period(first.ticks), _period(second.ticks))
        periods = (ticks - ticks.min()) / (length if length < np.inf else 1)
        if not cause and np.abs(periods - np.rint(periods)).max() > 1e-6:
            cause = "their periods do not start together"
        if cause:
            raise ValueError(
                f"The calendars of {survey.name!r} ({first}) and {target.name!r} ({second}) do not "
                f"match: {cause}. Write both in the same periods, as with .dt.to_period('Q'), and "
                "date a year's target by its last period."
            )
        surveys, targets = np.split(np.rint(periods).astype(np.intp), 2)
        gaps = np.diff(np.unique(surveys))
        step = max(int(np.gcd.reduce(gaps)), 1)
        if len(gaps) and gaps.min() > step:
            warn(
                Caution(
                    "dates",
                    f"The surveys in {survey.name!r} lie {gaps.min():,} to {gaps.max():,} periods "
                    "apart, at no regular step, so horizons count those periods and every revision "
                    "is missing.",
                    "If they are days, as in Stata's and R's dates, give months or quarters.",
                )
            )
        return cls(surveys, targets, step)


def _period(ticks: np.ndarray) -> float:
    """The longest step of which all are multiples. A single date has none."""
    steps = np.diff(ticks)
    if not len(steps):
        return np.inf
    return float(steps.min() if (steps % 1).any() else np.gcd.reduce(steps.astype(np.int64)))


def _mismatch(first: Calendar, second: Calendar, survey: pd.Series, target: pd.Series) -> str:
    if first.labels is not None or second.labels is not None:
        return "labels that are only listed in order have no distance"
    if first.unit != second.unit:
        return "they count different things"
    quarterly = ["q" in str(column.iloc[0]).lower() for column in (survey, target)]
    frequencies = {c.iloc[0].freqstr for c in (survey, target) if isinstance(c.iloc[0], pd.Period)}
    if len(frequencies) > 1 or (quarterly[0] != quarterly[1] and first.step != second.step):
        return "their periods differ in length"
    span = max(np.ptp(first.ticks), np.ptp(second.ticks))
    if second.ticks[-1] < first.ticks[0] or second.ticks[0] > first.ticks[-1] + max(
        span, 40 * first.step
    ):
        return "the targets lie far from the surveys"
    return ""
