"""Signs that rows depend on each other over time, in a fit that has no ``time``."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import fdtri

from rexp._cautions import Advice, Caution, DesignWarning
from rexp._typing import Floats
from rexp.diagnostics.case import Case
from rexp.frames.columns import is_missing
from rexp.resampling.blocks import autocorrelations, choose_block_length
from rexp.resampling.designs import MovingBlocks
from rexp.resampling.registry import design_of
from rexp.samples.calendars import read_calendar
from rexp.samples.ids import combine
from rexp.samples.units import Units, is_census

_PROBES = 20_000
#: The chance of seeing dependence in the dates where there is none.
_FALSE_ALARM = 0.002
#: Less than this ratio of variances, or this correlation between neighbours, does little harm.
_LEAST_RATIO, _LEAST_CORRELATION = 1.3, 0.2


def ignored_dates(
    dates: pd.DataFrame | None, gaps: Floats, units: Units | None, name: str
) -> Caution | None:
    """Report dates over which errors move together. ``gaps`` is each row's part in the mean gap."""
    if dates is None or (units and units.calendar):
        return None
    for label, column in dates.items():
        if ratio := _variance_ratio(column, gaps, units):
            return Caution(
                "ignored dates",
                f"The rows are dated by {label}, and errors in {name!r} move together over those "
                f"dates: their mean varies {ratio:.1f} times as much as this fit allows, which "
                "rejects far too often.",
                "Pass the dates as time=, beside any cluster.",
                DesignWarning,
                _if_offered=Advice(
                    "With a handful of waves, allow a shock for each instead, with shock_by=.",
                    ("shock_by",),
                ),
            )
    return None


def shared_outcomes(case: Case) -> Caution | None:
    """Report outcomes that many rows share, as the forecasters of one period do."""
    if (case.units and case.units.calendar) or is_census(case.units):
        return None
    if case.options.get("event") is not None:
        return None
    case = case.of_one_imputation
    distinct = _shared_outcomes(case.outcomes, case.beliefs)
    if not distinct or _are_clustered(case.outcomes, case.units):
        return None
    return Caution(
        "shared outcomes",
        f"The {len(case.outcomes):,} outcomes in {case.name!r} take only {distinct:,} values. If "
        "many rows share one event, as forecasters of one period do, they are not independent.",
        "Pass the period as time=, beside any cluster.",
        DesignWarning,
    )


def _variance_ratio(dates: pd.Series, gaps: Floats, units: Units | None) -> float:
    """How many times the variance over these dates is that of the fit; 0 if it may be chance."""
    known = ~is_missing(dates)
    try:
        codes, calendar = read_calendar(dates[known].to_frame())
    except ValueError:
        return 0
    if len(calendar.ticks) < 2:
        return 0
    design, sums = (
        design_of(units, len(gaps)),
        np.bincount(codes, gaps[known, 0])[:, None].astype(float),
    )
    allowed = design.covariance(gaps).item() + 1e-300
    periods = Units(np.arange(len(sums)), "", None, calendar)
    correlation = autocorrelations(sums, 1).item()
    correlated = correlation > max(_LEAST_CORRELATION, 3 / math.sqrt(len(sums)))
    for length in choose_block_length(sums, calendar.months), 1:
        over_time = MovingBlocks(len(sums), replace(periods, block_length=length))
        ratio = over_time.covariance(sums - sums.mean()).item() / allowed
        by_chance = fdtri(over_time.df, design.df, 1 - _FALSE_ALARM)
        if ratio > _LEAST_RATIO and (correlated or ratio > by_chance):
            return float(ratio)
    return 0


def _are_clustered(outcomes: Floats, units: Units | None) -> bool:
    """Whether the rows that share an outcome mostly share a cluster too."""
    if units is None:
        return False
    events = np.unique(outcomes, return_inverse=True)[1]
    return bool(len(combine([events, units.codes[: len(events)]])[1]) < 2 * (events.max() + 1))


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
