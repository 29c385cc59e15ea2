"""Simulated forecasts at several horizons."""

import numpy as np
import pandas as pd

from rexp._checks import check_count, check_number
from rexp._typing import Columns, Seed
from rexp.forecasts.panel import ForecastPanel
from rexp.frames.columns import to_finite
from rexp.resampling.seeds import generator

_HORIZONS, _BURN_IN, _PERSISTENCE = 5, 50, 0.8


def simulate_forecasts(
    periods: int = 200,
    forecasters: int = 1,
    *,
    stickiness: float = 0.0,
    noise: float = 0.0,
    volatility: Columns = None,
    seed: Seed = None,
) -> ForecastPanel:
    """
    Simulate forecasts of an autoregression with coefficient 0.8, at horizons 0 to 4.

    Forecasters know last period's value, and a private signal of this period's shock. Several
    differ in the precision of that signal, stay for 30 surveys on average, and skip one in ten.

    Parameters
    ----------
    periods, forecasters : int
        The numbers of surveys, and of forecasters at any time.
    stickiness : float
        The weight that a forecast gives to the last survey's. At zero it is rational.
    noise : float
        The standard deviation of an error added to each forecast. At zero there is none.
    volatility : array_like, optional
        The standard deviation of the shocks, stretched over the periods. By default, one.
    seed : int, Generator or SeedSequence, optional

    Returns
    -------
    ForecastPanel

    Examples
    --------
    >>> import rexp
    >>> len(rexp.datasets.simulate_forecasts(100, seed=0).frame)
    500
    """
    from scipy.signal import lfilter

    size, rng = check_count("periods", periods, 1) + _BURN_IN + _HORIZONS, generator(seed)
    seats, sd = check_count("forecasters", forecasters, 1), np.ones(size)
    if volatility is not None:
        given = to_finite(volatility, "volatility")
        sd = np.interp(np.arange(size) - _BURN_IN, np.linspace(0, periods, len(given)), given)
    shocks = sd * rng.normal(size=size)
    path = lfilter([1], [1, -_PERSISTENCE], shocks)
    spell = np.cumsum(rng.random((size, seats)) < (seats > 1) / 30, axis=0) * seats + np.arange(
        seats
    )
    blur = rng.uniform(0.5, 1.5, spell.max() + 1)[spell]
    signals = shocks[:, None] + blur * sd[:, None] * rng.normal(size=(size, seats))
    nowcasts = (path - shocks)[:, None] + signals / (1 + blur**2)
    # Of one target, the forecast at horizon h blends today's view with yesterday's at h + 1.
    kept = check_number("stickiness", stickiness, 0, 1)
    views = lfilter([1 - kept], [1, -kept * _PERSISTENCE], nowcasts, axis=0)
    answers = rng.random((size, seats)) >= 0.1 * (seats > 1)
    answers[:_BURN_IN] = answers[_BURN_IN + periods :] = False
    survey, seat, horizon = np.nonzero(np.repeat(answers[..., None], _HORIZONS, axis=2))
    forecast = views[survey, seat] * _PERSISTENCE**horizon
    forecast += check_number("noise", noise, 0) * rng.normal(size=len(survey))
    columns = {"id": spell[survey, seat], "survey": survey - _BURN_IN, "forecast": forecast}
    columns |= {"target": survey - _BURN_IN + horizon, "outcome": path[survey + horizon]}
    return ForecastPanel(pd.DataFrame(columns), id="id" if seats > 1 else None)
