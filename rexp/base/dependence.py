"""Whether there are enough units to allow for dependence, and how long their blocks are."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rexp._cautions import Caution, DesignWarning, warn
from rexp._checks import Refusal
from rexp._facts import counted
from rexp._typing import Floats
from rexp.diagnostics.dates import ignored_dates
from rexp.diagnostics.periods import FEW_DEGREES, FEW_PERIODS, few_periods, no_common_period
from rexp.resampling.blocks import choose_block_length, degrees_of_freedom
from rexp.resampling.two_way import TwoWay
from rexp.samples.ids import FEW_CLUSTERS, check_clusters
from rexp.samples.sample import Sample
from rexp.samples.units import Copies, Replicates, TwoSurveys, Units, surveys_in

#: More rows a month than a daily series has, on its two sides, may be interviews of a wave.
_ROWS_IN_DAILY_MONTH = 62
#: With this many rows a period, rows are people.
_MANY_ROWS = 2
#: Two samples may hold the same people, whose belief and outcome mostly cancel. The rows' own
#: variance then overstates what is new in each wave, and only this share of it counts.
_OF_UNPAIRED_ROWS = 0.5


def checked_units(units: Units, probes: Floats, *sides: slice) -> tuple[Units, list[str]]:
    """
    Refuse too few units in any of the ``sides``, and warn of few. Also gives notes.

    A block length is chosen, if need be, from ``probes``: rows × terms like those tested.
    """
    if isinstance(units, TwoSurveys):
        for own in surveys_in(units):
            checked_units(own, probes)
        return units, []
    if isinstance(units, Replicates):
        if units.df + 1 < FEW_CLUSTERS:
            finding = (
                f"The replicates from {units.name!r} have only {units.df} degrees of freedom, as "
                f"{units.df + 1} clusters would; inference is unreliable."
            )
            warn(Caution("few clusters", finding, category=DesignWarning))
        return units, []
    if isinstance(units, Copies):
        return units, []
    codes = [units.codes[side] for side in sides or [slice(None)]]
    present = [np.bincount(own, minlength=units.size) > 0 for own in codes]
    fewest = min(int(own.sum()) for own in present)
    if not (calendar := units.calendar):
        spare = fewest if units.strata is None else units.size - int(units.strata.max())
        check_clusters(min(fewest, spare), units.name)
        return units, []
    if fewest < 3:
        raise Refusal(
            f"Column {units.name!r} gives a sample {counted(fewest, 'period')}, and time needs "
            "three or more. With so few waves, leave out time and keep the people as cluster. "
            "RETest can then allow a shock for each wave."
        )
    for people in units.ways[1:]:
        checked_units(people, probes, *sides)
    length = units.block_length
    crowded = len(units.codes) >= _MANY_ROWS * len(present) * fewest
    n_months = 0 if calendar.months is None else calendar.months.max()
    interviews = len(units.codes) > _ROWS_IN_DAILY_MONTH * n_months > 0
    if length is None:
        sums = np.column_stack([np.bincount(units.codes, probe) for probe in probes.T])
        length = choose_block_length(sums.astype(float), calendar.months if interviews else None)
    elif length > max(units.size // 2, 1):
        raise Refusal(
            f"block_length={length} is over half of the {units.size:,} periods in "
            f"{units.name!r}. Lower it, or leave it out to have it chosen."
        )
    degrees, notes = degrees_of_freedom(fewest, length), []
    few = degrees < FEW_DEGREES
    if few and units.people:  # the waves may carry little of the variance
        design = TwoWay(len(probes), replace(units, block_length=length))
        few = design.sampling_error(probes - probes.mean(axis=0)).df.min() < FEW_DEGREES
    warn(*calendar.doubts, no_common_period(units, present))
    if fewest < FEW_PERIODS or few:
        warn(few_periods(units, fewest, degrees, crowded))
    if crowded and units.people is None:
        notes.append(
            "Rows of different periods are taken to be different people. If the same people "
            "answer again, pass them as cluster= too."
        )
    own_share, waves = None, min(fewest, n_months) if interviews else fewest
    if min(map(len, codes)) >= _MANY_ROWS * waves:
        own_share = _OF_UNPAIRED_ROWS if sides else 1.0
    calendar = replace(calendar, doubts=())
    return replace(units, calendar=calendar, block_length=length, own_share=own_share), notes


def with_dependence_checked(sample: Sample, dates: pd.DataFrame | None) -> Sample:
    """Return the sample with its block length chosen, and warn of any dates that it ignores."""
    units = sample.units
    messages: list[str] = []
    probes = gap_terms(sample) if dates is not None or (units and units.calendar) else np.empty(0)
    if units:
        units, messages = checked_units(units, probes, *sample.sides)
    for j, name in enumerate(sample.names):
        warn(ignored_dates(dates, probes[..., j : j + 1], units, name))
    return replace(sample, units=units, dropped=sample.dropped.remarking(messages))


def gap_terms(sample: Sample) -> Floats:
    """Return each row's contribution to the gaps in mean and in mean absolute deviation."""
    terms = np.vstack(
        [sample.values, np.abs(sample.values - sample.values.mean(axis=1, keepdims=True))]
    ).T
    weights = np.ones(sample.nobs) if sample.weights is None else sample.weights
    for sign, side in zip((1, -1), sample.sides, strict=True):
        shares = weights[side] / weights[side].sum()
        terms[side] = sign * shares[:, None] * (terms[side] - shares @ terms[side])
    return terms


def regression_terms(errors: Floats, regressor: Floats) -> Floats:
    """Return each row's contribution to an intercept and to a slope."""
    return np.column_stack([errors, errors * (regressor - regressor.mean())])
