"""Periods that are too few for inference over time, or that the two samples do not share."""

import re
from collections.abc import Sequence

import numpy as np

from rexp._cautions import Advice, Caution, DesignWarning
from rexp._typing import Bools
from rexp.samples.units import Units

#: Below these, simulated tests on time series rejected well over their level.
FEW_PERIODS, FEW_DEGREES = 50, 8
#: Under this many waves, a shock for each serves better than inference over time.
_HANDFUL = 20
_PARTS_OF_A_YEAR = {"month|^m(o|on|th)?$": 12, "quarter|^q(tr)?$": 4, "week|^wk?$": 53}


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
