"""Periods that are too few, or that the two samples do not share or do not weight alike."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rexp._cautions import Advice, Caution, DesignWarning
from rexp._typing import Bools
from rexp.diagnostics.case import Case, trap
from rexp.samples.units import Units

#: Below these, simulated tests on time series rejected well over their level.
FEW_PERIODS, FEW_DEGREES = 50, 8
#: Under this many waves, a shock for each serves better than inference over time.
_HANDFUL = 20
_PARTS_OF_A_YEAR = {"month|^m(o|on|th)?$": 12, "quarter|^q(tr)?$": 4, "week|^wk?$": 53}
#: From this share of the weight in other periods, the difference is reported whatever the verdict.
#: From the second, it is if it explains a rejection.
_LARGE, _NOTICEABLE = 0.1, 0.02
#: The differences must be this many times as large, in squares, as random sizes would make them.
_BEYOND_CHANCE = 2


def few_periods(units: Units, count: int, degrees: float, crowded: bool) -> Caution:
    """Report a ``count`` of periods that is too small. ``crowded`` periods hold many people."""
    if advice := _missing_year(units):
        finding = f"Column {units.name!r} takes only the {count} values from {units.calendar}."
        return Caution("missing year", finding, advice, DesignWarning)
    instead = Advice(
        f"With a handful of waves, give time=None, shock='additive' and shock_by="
        f"'C({units.name})', and keep the people as cluster.",
        ("time", "shock_by"),
    )
    finding = (
        f"Column {units.name!r} gives only {count:,} periods, worth about "
        f"{max(degrees, 0) + 1:.0f} independent ones. That is too few to trust a p-value or an "
        "interval."
    )
    offer = instead if crowded and count < _HANDFUL else None
    return Caution("few periods", finding, category=DesignWarning, _if_offered=offer)


def no_common_period(units: Units, present: Sequence[Bools]) -> Caution | None:
    """Report two samples that share no period. ``present`` marks each one's periods."""
    if len(present) < 2 or np.logical_and(*present).any() or not units.calendar:
        return None
    first, second = (units.calendar.name(int(own.argmax())) for own in present)
    return Caution(
        "no common period",
        f"The two samples share no period of {units.name!r}: outcomes start at {first}, and "
        f"beliefs at {second}.",
        "Write the periods the same way in both, and date each belief by the period that it is "
        "about.",
        DesignWarning,
    )


def _missing_year(units: Units) -> str:
    """Return the question to ask, if the periods look like parts of a year that is not given."""
    calendar = units.calendar
    if not calendar or calendar.unit or calendar.labels is not None or calendar.ticks[0] < 1:
        return ""
    for pattern, parts in _PARTS_OF_A_YEAR.items():
        if re.search(pattern, units.name, re.I) and calendar.ticks[-1] <= parts:
            return (
                "Is the year missing? If the data span several, give it too, as in "
                f"time=['year', {units.name!r}]."
            )
    return ""


def very_uneven_periods(case: Case) -> Caution | None:
    """Report samples that put much of their weight on different periods."""
    if (share := _share_misplaced(case)) < _LARGE:
        return None
    caution = _uneven(case, share)
    return replace(caution, category=DesignWarning, consequence="That can reject rational beliefs.")


def uneven_periods(case: Case) -> Caution | None:
    """Report a smaller difference."""
    share = _share_misplaced(case)
    return _uneven(case, share) if _NOTICEABLE <= share < _LARGE else None


def _uneven(case: Case, share: float) -> Caution:
    assert case.units is not None
    finding = (
        f"The two samples weight the periods of {case.units.name!r} differently: {share:.0%} of "
        "the weight of beliefs would have to move to match that of outcomes."
    )
    return trap(
        "uneven periods", finding, "Every period should count equally in both.", balance=True
    )


def _share_misplaced(case: Case) -> float:
    """Return the share of one sample's weight that would have to move to match the other's."""
    if case.linked or case.options.get("balance") or not (case.units and case.units.calendar):
        return 0.0
    shares, by_chance = [], 0.0
    periods = np.split(case.units.codes, [len(case.outcomes)])
    for own, weights in zip(periods, case.weights or (None, None), strict=True):
        each = np.full(len(own), 1 / len(own)) if weights is None else weights / weights.sum()
        shares.append(np.bincount(own, each, case.units.size))
        if np.bincount(own).max() > 1:  # one row a period is by design
            by_chance += float(each @ each)
    gaps = shares[0] - shares[1]
    if not np.minimum(*shares).any() or gaps @ gaps <= _BEYOND_CHANCE * by_chance:
        return 0.0
    return float(np.abs(gaps).sum() / 2)
