"""A simulated survey with the awkward features of real ones."""

import numpy as np
import pandas as pd

from rexp._checks import check_count, check_number
from rexp._typing import Floats, Seed
from rexp.resampling.seeds import generator
from rexp.samples.stack import stack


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
