"""Whether there are enough units to allow for dependence, and the signs that it is ignored."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from rexp._checks import warn
from rexp._typing import Bools, Floats
from rexp.resampling.blocks import autocorrelations, choose_block_length, degrees_of_freedom
from rexp.samples.ids import check_clusters
from rexp.samples.sample import Sample
from rexp.samples.units import Units

#: Below these, simulated tests on time series rejected well over their level.
FEW_PERIODS, FEW_DEGREES = 50, 8
#: More rows a month than a daily series has, on its two sides, may be interviews of a wave.
_DAILY = 62
_PROBES = 20_000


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
            "more. For one or two waves, leave it out and allow for a shock."
        )
    length = units.block_length
    if length is None:
        sums = np.column_stack([np.bincount(units.codes, probe) for probe in probes.T])
        crowded = calendar.months is not None and len(units.codes) > _DAILY * calendar.months.max()
        length = choose_block_length(sums.astype(float), calendar.months if crowded else None)
    elif length > max(units.size // 2, 1):
        raise ValueError(
            f"block_length={length} is over half of the {units.size:,} periods in "
            f"{units.name!r}. Lower it, or leave it out to have it chosen."
        )
    degrees, messages = degrees_of_freedom(fewest, length), list(calendar.doubts)
    if sides and not np.logical_and(*present).any():
        first, second = (calendar.name(int(own.argmax())) for own in present)
        messages.append(
            f"The two samples share no period of {units.name!r}: outcomes start at {first}, and "
            f"beliefs at {second}. Write the periods the same way in both, and give a belief the "
            "period of its outcome."
        )
    if fewest < FEW_PERIODS or degrees < FEW_DEGREES:
        messages.append(
            f"Column {units.name!r} gives only {fewest:,} periods, worth about "
            f"{max(degrees, 0) + 1:.0f} independent ones. That is too few to trust a p-value "
            "or an interval."
        )
    for message in messages:
        warn(message)
    return replace(units, calendar=replace(calendar, doubts=()), block_length=length), messages


def with_dependence_checked(sample: Sample, index: pd.Index, source: Bools) -> Sample:
    units = sample.units
    messages: list[str] = []
    if units:
        probes = _gap_terms(sample) if units.calendar else np.empty(0)
        units, messages = checked_units(units, probes, *sample.sides)
    else:
        # Samples under the same dates are linked by them.
        dated = sample.n_outcomes == sample.n_beliefs and index.dtype.kind not in "iuf"
        shared = index[source] if dated and index[source].equals(index[~source]) else None
        for name, values in zip(sample.names, sample.values, strict=True):
            outcomes, beliefs = (values[side] for side in sample.sides)
            messages += signs_of_dependence(outcomes, beliefs, shared, name)
    return replace(sample, units=units, dropped=sample.dropped.remarking(messages))


def _gap_terms(sample: Sample) -> Floats:
    """Rows × terms: each row's part in the gaps in mean, and in mean absolute deviation."""
    terms = np.vstack(
        [sample.values, np.abs(sample.values - sample.values.mean(axis=1, keepdims=True))]
    ).T
    weights = np.ones(sample.nobs) if sample.weights is None else sample.weights
    for sign, side in zip((1, -1), sample.sides, strict=True):
        shares = weights[side] / weights[side].sum()
        terms[side] = sign * shares[:, None] * (terms[side] - shares @ terms[side])
    return terms


def regression_terms(errors: Floats, regressor: Floats) -> Floats:
    """Rows × terms: each row's part in an intercept, and in a slope."""
    return np.column_stack([errors, errors * (regressor - regressor.mean())])


def signs_of_dependence(
    outcomes: Floats, beliefs: Floats, index: pd.Index | None, name: str
) -> list[str]:
    """Warn of what shows that rows are not independent. ``index`` is that of linked rows."""
    messages = []
    if index is not None and _holds_dates(index):
        correlation = float(autocorrelations(outcomes - beliefs, 1))
        if correlation > max(0.2, 3 / math.sqrt(len(outcomes))):
            messages.append(
                f"The rows are dated, and errors in {name!r} have a correlation of "
                f"{correlation:.2f} from one to the next. Treating them as independent rejects "
                "far too often. Pass the dates as time=."
            )
    if distinct := _shared_outcomes(outcomes, beliefs):
        messages.append(
            f"The {len(outcomes):,} outcomes in {name!r} take only {distinct:,} values. If many "
            "rows share one event, as forecasters of one period do, they are not independent. "
            "Pass the period as time=, or the event as cluster=."
        )
    for message in messages:
        warn(message)
    return messages


def _holds_dates(index: pd.Index) -> bool:
    levels = index.levels if isinstance(index, pd.MultiIndex) else [index]
    return any(
        level.dtype.kind == "M" or level.inferred_type in ("date", "datetime", "period")
        for level in levels
    )


def _shared_outcomes(outcomes: Floats, beliefs: Floats) -> int:
    """The number of distinct outcomes, if they are few draws of something continuous; else 0."""
    stride = len(outcomes) // _PROBES + 1
    values, counts = np.unique(outcomes[::stride], return_counts=True)
    # Heaped answers leave some values rare, and counts and scales fill a lattice.
    if len(values) < 3 or counts.mean() < 5 or np.mean(counts == 1) > 0.1:
        return 0
    steps = np.diff(values) / np.diff(values).min()
    lattice = np.allclose(steps, steps.round(), atol=1e-6) and np.median(steps) < 1.5
    if lattice or len(np.unique(beliefs[:: len(beliefs) // _PROBES + 1])) < 2 * len(values):
        return 0
    return len(np.unique(outcomes))
