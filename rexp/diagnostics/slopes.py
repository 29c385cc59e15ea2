"""What biases a slope on rational beliefs: fixed effects (Nickell), and unit roots (Stambaugh)."""

import math

import numpy as np
import pandas as pd

from rexp._cautions import Caution
from rexp._typing import Ints
from rexp.diagnostics.case import OVERWHELMING, Case, trap
from rexp.samples.calendars import is_dated, names_a_date
from rexp.samples.ids import id_codes, lie_within
from rexp.samples.units import Units

#: N fixed effects of T rows each bias a slope by up to 2·√(N/T) standard errors, on four-step
#: forecasts. That is half of one where T/N is this.
_LONG_PANEL = 16
#: Beliefs may have a unit root if the periods times one less their persistence are fewer than this.
_NEAR_UNIT_ROOT = 25


def fixed_effects(case: Case) -> Caution | None:
    """
    Report effects of periods that forecasters share, or of people in a short panel.

    A person's mean holds their later revisions, which earlier errors predict, as in Nickell.
    """
    for name, column in () if case.effects is None else case.effects.items():
        codes, units = id_codes(column.to_frame()), case.units
        count = codes.max() + 1
        if units and units.calendar and lie_within(codes, units.codes):
            finding = f"Effects of {name!r} remove the outcome that a period's forecasters share."
        elif _are_people(column, codes, units) and len(codes) / count < _LONG_PANEL * count:
            rows = f"{len(codes) / count:.0f} rows"
            finding = f"With {rows} for each {name!r}, fixed effects bias the slopes."
        else:
            continue
        advice = "Rational errors have no such effects, so leave them out of absorb."
        return trap("fixed effects", finding, advice)
    return None


def _are_people(column: pd.Series, codes: Ints, units: Units | None) -> bool:
    """Say whether effects may be of people: not dates, and not groups that cut across people."""
    if is_dated(column) or any(map(names_a_date, str(column.name).split(" × "))):
        return False
    people = units and units.ways[-1]
    if not people or people.calendar or names_a_date(people.name):
        return True
    return lie_within(codes, people.codes) or lie_within(people.codes, codes)


def random_walk(case: Case) -> Caution | None:
    """Report linked beliefs that hardly revert, and that each period's error moves."""
    if not case.linked or not case.compares_values or case.margin > OVERWHELMING:
        return None
    if case.units and not case.units.calendar:
        return None
    periods = case.units.codes if case.units else np.arange(len(case.beliefs))
    beliefs, errors = (
        np.bincount(periods, values) / np.bincount(periods)
        for values in (case.beliefs, case.outcomes - case.beliefs)
    )
    changes, size = np.diff(beliefs), len(beliefs)
    if size < 20 or not changes.std() * errors[:-1].std():
        return None
    reversion = -np.polyfit(beliefs[:-1] - beliefs.mean(), changes, 1)[0]
    feedback = np.corrcoef(changes, errors[:-1])[0, 1]
    if size * reversion > _NEAR_UNIT_ROOT or abs(feedback) < max(0.2, 2.5 / math.sqrt(size)):
        return None
    return trap(
        "random walk",
        f"Beliefs about {case.name!r} wander like a random walk, which biases the slope.",
        "Test changes: take the last known outcome from both the outcome and the belief.",
    )
