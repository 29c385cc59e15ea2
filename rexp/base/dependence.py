"""Whether there are enough units to allow for dependence, and how long their blocks are."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rexp._checks import warn
from rexp._typing import Floats
from rexp.adjustments.probes import gap_terms
from rexp.base.ignored import signs_of_dependence
from rexp.resampling.blocks import choose_block_length, degrees_of_freedom
from rexp.resampling.two_way import TwoWay
from rexp.samples.ids import check_clusters
from rexp.samples.sample import Sample
from rexp.samples.units import Units

#: Below these, simulated tests on time series rejected well over their level.
FEW_PERIODS, FEW_DEGREES = 50, 8
#: More rows a month than a daily series has, on its two sides, may be interviews of a wave.
_DAILY = 62
#: With this many rows a period, rows are people. Under this many periods, they are a handful.
_MANY_ROWS, _HANDFUL = 2, 20


def checked_units(units: Units, probes: Floats, *sides: slice) -> tuple[Units, list[str]]:
    """
    Refuse too few units in any of the ``sides``, and warn of few. Also gives the warnings.

    A block length is chosen, if need be, from ``probes``: rows × terms like those tested.
    """
    present = [np.bincount(units.codes[s], None, units.size) > 0 for s in sides or [slice(None)]]
    fewest = min(int(own.sum()) for own in present)
    if not (calendar := units.calendar):
        spare = fewest if units.strata is None else units.size - int(units.strata.max())
        check_clusters(min(fewest, spare), units.name)
        return units, []
    if fewest < 3:
        raise ValueError(
            f"Column {units.name!r} gives a sample {fewest} period(s), and time needs three or "
            f"more. {_few_waves(units)}"
        )
    for people in units.ways[1:]:
        checked_units(people, probes, *sides)
    length, crowded = units.block_length, len(units.codes) >= _MANY_ROWS * len(present) * fewest
    if length is None:
        sums = np.column_stack([np.bincount(units.codes, probe) for probe in probes.T])
        months = calendar.months
        waves = months is not None and len(units.codes) > _DAILY * months.max()
        length = choose_block_length(sums.astype(float), months if waves else None)
    elif length > max(units.size // 2, 1):
        raise ValueError(
            f"block_length={length} is over half of the {units.size:,} periods in "
            f"{units.name!r}. Lower it, or leave it out to have it chosen."
        )
    degrees, messages = degrees_of_freedom(fewest, length), list(calendar.doubts)
    few = degrees < FEW_DEGREES
    if few and units.people:  # the waves may carry little of the variance
        design = TwoWay(len(probes), replace(units, block_length=length))
        few = design.spread_of(probes - probes.mean(axis=0)).df.min() < FEW_DEGREES
    if sides and not np.logical_and(*present).any():
        first, second = (calendar.name(int(own.argmax())) for own in present)
        messages.append(
            f"The two samples share no period of {units.name!r}: outcomes start at {first}, and "
            f"beliefs at {second}. Write the periods the same way in both, and give a belief the "
            "period of its outcome."
        )
    if fewest < FEW_PERIODS or few:
        messages.append(
            f"Column {units.name!r} gives only {fewest:,} periods, worth about "
            f"{max(degrees, 0) + 1:.0f} independent ones. That is too few to trust a p-value "
            "or an interval." + f" {_few_waves(units)}" * (crowded and fewest < _HANDFUL)
        )
    for message in messages:
        warn(message)
    if crowded and units.people is None:
        messages.append(
            "Rows of different periods are taken to be different people. If the same people "
            "answer again, pass them as cluster= too."
        )
    return replace(units, calendar=replace(calendar, doubts=()), block_length=length), messages


def _few_waves(units: Units) -> str:
    return (
        "With a handful of waves, leave out time, keep the people as cluster, and allow a shock "
        f"for each wave: shock='additive', shock_by='C({units.name})'."
    )


def with_dependence_checked(sample: Sample, dates: pd.DataFrame | None) -> Sample:
    """The sample with its block length, and with notes on the dependence that it ignores."""
    units = sample.units
    messages: list[str] = []
    probes = gap_terms(sample) if dates is not None or (units and units.calendar) else np.empty(0)
    if units:
        units, messages = checked_units(units, probes, *sample.sides)
    for j, name in enumerate(sample.names):
        sides = [sample.values[j, side] for side in sample.sides]
        messages += signs_of_dependence(sides, units, dates, probes[..., j : j + 1], name)
    return replace(sample, units=units, dropped=sample.dropped.remarking(messages))
