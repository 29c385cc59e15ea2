"""Dependence over time: the signs of it, and how long a block of periods must be to hold it."""

import math

import numpy as np
import pandas as pd

from rexp._typing import Floats
from rexp.data.checks import warn

#: No series is taken to be less persistent than this, since a test can miss as much.
_LEAST_PERSISTENCE, _MOST_PERSISTENCE = 0.2, 0.97
_LAGS, _PROBES = 12, 20_000


def taper(length: int) -> Floats:
    """The weights of a block's periods. A smooth rise and fall gives less bias than a box."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length)


def effective_length(length: int) -> float:
    """The length of a box that weighs as much as the taper."""
    return float(taper(length).sum() ** 2 / (taper(length) ** 2).sum())


def degrees_of_freedom(periods: int, length: int) -> float:
    kernel = np.correlate(taper(length), taper(length), "full")
    return float(periods / ((kernel / kernel.max()) ** 2).sum() - 1)


def choose_block_length(series: Floats) -> int:
    """
    From periods × series, by the most persistent one.

    For an autoregression with coefficient ρ, the loss from a test's size and its power is least
    at a length that grows as the cube root of the periods times 2ρ/(1 − ρ)².
    """
    periods, rho = len(series), _LEAST_PERSISTENCE
    for lag in range(1, min(_LAGS, periods // 4) + 1):
        correlation = float(autocorrelations(series, lag).max())
        if correlation > (0 if lag == 1 else 3 / math.sqrt(periods)):
            rho = max(rho, correlation ** (1 / lag))
    rho = min(rho, _MOST_PERSISTENCE)
    length = 1.2 * (periods * 2 * rho / (1 - rho) ** 2) ** (1 / 3)
    return max(min(round(length), periods // 4), 1)


def autocorrelations(series: Floats, lag: int) -> Floats:
    centered = series - series.mean(axis=0)
    squares = (centered**2).sum(axis=0)
    return (centered[lag:] * centered[:-lag]).sum(axis=0) / np.where(squares > 0, squares, np.inf)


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
