"""Simulated samples: the designs of the papers, a household survey, and a panel of forecasts."""

import numpy as np
import pandas as pd

from rexp._checks import check_count, check_number
from rexp._typing import Columns, Floats, Seed
from rexp.forecasts.panel import ForecastPanel
from rexp.frames.columns import to_finite
from rexp.resampling.bootstrap import generator
from rexp.samples.stack import stack

_HORIZONS, _BURN_IN, _PERSISTENCE = 5, 50, 0.8


def simulate_dgm(
    n: int = 1200,
    rho: float = 0.3,
    *,
    n_beliefs: int | None = None,
    covariate: bool = False,
    seed: Seed = None,
) -> pd.DataFrame:
    """
    Simulate the design of D'Haultfœuille, Gaillac and Maurel (2021, section 4).

    Beliefs are ψ ~ N(0, 1), and outcomes ρψ + ε in an independent sample. One in ten has
    ε = ζ, one in ten ε = −ζ and the rest zero, with ζ normal of mean 2 and standard deviation
    0.1. Beliefs are rational at ρ = 1, and the null holds from about ρ = 0.62 up.

    Parameters
    ----------
    n : int
        The number of outcomes, and by default of beliefs.
    rho : float
    n_beliefs : int, optional
    covariate : bool
        Add a column ``x``, distributed as 1 + Beta(0.1, 10), and scale ε by its root.
    seed : int, Generator or SeedSequence, optional

    Returns
    -------
    DataFrame
        Columns ``y`` and ``D``, which is 1 for outcomes.

    Examples
    --------
    >>> import rexp
    >>> rexp.datasets.simulate_dgm(100, covariate=True, seed=0).shape
    (200, 3)
    """
    n, rng = check_count("n", n, 1), generator(seed)
    total = n + (n if n_beliefs is None else check_count("n_beliefs", n_beliefs, 1))
    y = rng.standard_normal(total)
    shock = rng.normal(2, 0.1, n) * rng.choice([-1, 0, 1], n, p=[0.1, 0.8, 0.1])
    columns = {"y": y, "D": (np.arange(total) < n).astype(int)}
    if covariate:
        columns["x"] = 1 + rng.beta(0.1, 10, total)
        shock *= np.sqrt(columns["x"][:n])
    y[:n] = check_number("rho", rho) * y[:n] + shock
    return pd.DataFrame(columns)


def simulate_fhhps(n: int = 2000, *, controls: bool = False, seed: Seed = None) -> pd.DataFrame:
    """
    Simulate the panel of the FHHPS manual.

    (A, B) is normal with means (1, 2), variances 2 and covariance 1. U and V are independent
    normals of mean 0.5 and variance 1. X₁ is 0.2A + 0.5A² + 0.2B − 0.5B² plus noise, demeaned;
    that noise and X₂ are normal with variance 5.

    Parameters
    ----------
    n : int
        The number of units.
    controls : bool
        Add ``z1`` and ``z2``, of means 3 and 4 and variance √2, with coefficients 1 and 2.
    seed : int, Generator or SeedSequence, optional

    Returns
    -------
    DataFrame
        Columns ``id``, ``t``, ``y`` and ``x``, with two rows for each unit.

    Examples
    --------
    >>> import rexp
    >>> list(rexp.datasets.simulate_fhhps(100, controls=True, seed=0))
    ['id', 't', 'y', 'x', 'z1', 'z2']
    """
    n, rng = check_count("n", n, 1), generator(seed)
    a, b = rng.multivariate_normal([1, 2], [[2, 1], [1, 2]], n, method="cholesky").T
    u, v = rng.normal(0.5, 1, (2, n))
    x1, x2 = rng.normal(0, np.sqrt(5), (2, n))
    x1 += 0.2 * a + 0.5 * a**2 + 0.2 * b - 0.5 * b**2
    x1 -= x1.mean()
    long = pd.DataFrame({"id": np.tile(np.arange(n), 2), "t": np.repeat([1, 2], n)})
    long["y"], long["x"] = np.r_[a + b * x1, a + u + (b + v) * x2], np.r_[x1, x2]
    if controls:
        long[["z1", "z2"]] = rng.normal([3, 4], 2**0.25, (2 * n, 2))
        long["y"] += long["z1"] + 2 * long["z2"]
    return long


def simulate_survey(
    n_beliefs: int = 1565,
    n_outcomes: int = 1428,
    n_linked: int = 768,
    *,
    exaggeration: float = 0.25,
    seed: Seed = None,
) -> pd.DataFrame:
    """
    Simulate an earnings survey shaped like the Survey of Consumer Expectations.

    The data are not real. Earnings are skewed, answers are heaped on round numbers, weights
    vary, and some people are in both samples. Outcomes carry an aggregate shock of 3%.
    Graduates are rational. Others overstate how far they are from their peers.

    Parameters
    ----------
    n_beliefs, n_outcomes, n_linked : int
        The sizes of the two samples and of their overlap. The defaults are the paper's.
    exaggeration : float
        How much people without a degree stretch their log belief; at 0 all are rational.
    seed : int, Generator or SeedSequence, optional

    Returns
    -------
    DataFrame
        Columns ``y``, ``D``, ``userid``, ``weight``, ``female``, ``white``, ``degree``,
        ``numeracy``, ``tenure_months`` and ``age``.

    Examples
    --------
    >>> import rexp
    >>> survey = rexp.datasets.simulate_survey(seed=0)
    >>> len(survey), survey["userid"].nunique()
    (2993, 2225)
    """
    sizes = check_count("n_beliefs", n_beliefs, 1), check_count("n_outcomes", n_outcomes, 1)
    check_number("n_linked", check_count("n_linked", n_linked, 0), 0, min(sizes))
    rng, n = generator(seed), n_beliefs + n_outcomes - n_linked
    degree = rng.random(n) < 0.71
    people = pd.DataFrame(
        {
            "userid": np.arange(1, n + 1),
            # Graduates answer more often, so their weights are lower.
            "weight": rng.lognormal(0, 0.45, n) * np.where(degree, 0.7, 1.7),
            "female": (rng.random(n) < 0.46).astype(int),
            "white": (rng.random(n) < 0.77).astype(int),
            "degree": degree.astype(int),
            "numeracy": np.where(rng.random(n) < np.where(degree, 0.8, 0.6), "High", "Low"),
            "tenure_months": np.ceil(rng.weibull(0.7, n) * 80).clip(1, 480).astype(int),
            "age": rng.normal(46, 12, n).clip(20, 80).astype(int),
        }
    )
    peers = 10.45 + 0.45 * degree - 0.3 * people["female"].to_numpy()
    spread = 0.65
    own = rng.normal(0, spread, n)
    stretch = 1 + check_number("exaggeration", exaggeration, -1) * ~degree
    belief = np.exp(peers + stretch * own - (stretch * spread) ** 2 / 2)
    surprise = rng.normal(-(0.12**2) / 2, 0.12, n)
    earnings = 1.03 * np.exp(peers + own - spread**2 / 2 + surprise)
    step = rng.choice([100, 1000, 5000], n, p=[0.15, 0.5, 0.35])
    people = people.assign(belief=_heap(belief, step), earnings=_heap(earnings, step))
    stacked = stack(people.tail(n_outcomes), people.head(n_beliefs), "earnings", "belief")
    return stacked.drop(columns=["belief", "earnings"])


def _heap(values: Floats, step: np.ndarray) -> Floats:
    return np.maximum(np.round(values / step), 1) * step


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
