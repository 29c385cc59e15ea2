"""How long a block of periods must be to hold their dependence, and what that costs."""

import math

import numpy as np

from rexp._typing import Floats

#: No series is taken to be less persistent than this, since a test can miss as much.
_LEAST_PERSISTENCE, _MOST_PERSISTENCE = 0.2, 0.97
_LAGS = 12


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
