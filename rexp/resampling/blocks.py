"""How long a block of periods must be to hold their dependence, and what that costs."""

import math

import numpy as np
from scipy.special import chdtri

from rexp._typing import Floats, Ints

#: No series is taken to be less persistent than this, since a test can miss as much.
_LEAST_PERSISTENCE, _MOST_PERSISTENCE = 0.2, 0.97
_LAGS = 12
#: A taper this many times as long as an overlap misses about 7% of its variance.
_OVERLAPS_IN_BLOCK = 3
#: A wave's shock is sought among this many waves or more, and a block then spans this many.
_FEWEST_WAVES, _WAVES_IN_BLOCK = 12, 4
#: The chance of seeing such a shock where there is none: in months, and in each other grouping.
_LEVEL_FOR_MONTHS, _LEVEL_FOR_RUNS = 0.1, 0.001


def taper(length: int) -> Floats:
    """Return the weights of a block's periods. A smooth rise and fall has less bias than a box."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length)


def effective_length(length: int) -> float:
    """Return the length of a box that weighs as much as the taper."""
    return float(taper(length).sum() ** 2 / (taper(length) ** 2).sum())


def degrees_of_freedom(periods: int, length: int) -> float:
    """Return the degrees of freedom of a variance from tapered blocks of this length."""
    power = np.abs(np.fft.fft(taper(length), 2 * length)) ** 2
    return float(periods * power.mean() ** 2 / (power**2).mean() - 1)


def choose_block_length(series: Floats, months: Ints | None = None) -> int:
    """
    Return a block length that suits the most persistent column of periods × series.

    For an autoregression with coefficient ρ, the loss from a test's size and its power is least
    at a length that grows as the cube root of the periods times 2ρ/(1 − ρ)².

    Where periods are finer than waves, a wave's shock leaves a correlation too weak and long for
    that rule. It shows in the sums over ``months``, or over runs of several blocks.
    """
    periods, rho = len(series), _LEAST_PERSISTENCE
    for lag in range(1, min(_LAGS, periods // 4) + 1):
        correlation = float(autocorrelations(series, lag).max())
        if correlation > (0 if lag == 1 else 3 / math.sqrt(periods)):
            rho = max(rho, correlation ** (1 / lag))
    rho = min(rho, _MOST_PERSISTENCE)
    dependence = 2 * rho / (1 - rho) ** 2
    length = round(1.2 * (periods * dependence) ** (1 / 3))
    order = np.arange(periods)
    if months is not None and _vary_more(series, months, order, _LEVEL_FOR_MONTHS):
        length = max(length, _WAVES_IN_BLOCK * periods // int(months.max() + 1))
    elif _vary_more(series, order // (4 * length), order // length, _LEVEL_FOR_RUNS):
        length *= 4 * _WAVES_IN_BLOCK
    return max(min(length, periods // 4), 1)


def _vary_more(series: Floats, coarse: Ints, fine: Ints, level: float) -> bool:
    """Say whether sums over coarse groups vary more than independent fine groups would allow."""
    if (df := coarse.max()) < _FEWEST_WAVES - 1:
        return False
    centered = (series - series.mean(axis=0)).T
    large, small = (
        np.array([np.sum(np.bincount(groups, column) ** 2) for column in centered])
        for groups in (coarse, fine)
    )
    return bool(np.any(large * (df + 1) > small * chdtri(df, level)))


def autocorrelations(series: Floats, lag: int) -> Floats:
    """Return each column's autocorrelation at one lag."""
    centered = series - series.mean(axis=0)
    squares = (centered**2).sum(axis=0)
    return (centered[lag:] * centered[:-lag]).sum(axis=0) / np.where(squares > 0, squares, np.inf)


def block_for_overlap(periods: int) -> int:
    """Return a block length for errors that overlap by this many periods, and no more."""
    return _OVERLAPS_IN_BLOCK * periods
