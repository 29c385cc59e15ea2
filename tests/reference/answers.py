"""
Beliefs and outcomes as people and agencies really record them.

Each design takes a generator and ``stretch``. At 1 the exact beliefs are rational; above 1 they are
that many times too spread out.
"""

import numpy as np
import pandas as pd

from tests.reference.surveys import path


def rounded(rng, exact, steps, shares):
    step = rng.choice(steps, len(exact), p=shares)
    return (exact / step).round() * step


def samples(outcomes, beliefs):
    return pd.DataFrame({"outcome": outcomes}), pd.DataFrame({"belief": beliefs})


def inflation(rng, stretch=1, size=1500):
    """Prices that each person pays, after a surprise of 1.5 points. Many answer in fives."""
    exact, other = rng.normal(0, 1.5, (2, size))
    beliefs = rounded(rng, 3 + stretch * exact, [1, 5], [0.6, 0.4])
    return samples(4.5 + other + rng.normal(0, 0.7, size), beliefs)


def earnings(rng, stretch=1, size=3000):
    """Outcomes are from tax records, in a year that was 4% better than anyone could know."""
    exact, other = rng.gamma(9, 4000, (2, size))
    beliefs = rounded(
        rng,
        np.maximum(36_000 + stretch * (exact - 36_000), 0),
        [1000, 5000, 10_000],
        [0.3, 0.3, 0.4],
    )
    return samples(1.04 * other * rng.lognormal(-0.005, 0.1, size), beliefs)


def job_loss(rng, stretch=1, size=4000):
    """A small chance is often given as 0. Here ``stretch`` multiplies the chances."""
    exact, other = rng.beta(1, 7, (2, size))
    beliefs = rounded(
        rng, 100 * np.minimum(stretch * exact, 1), [1, 5, 10, 50], [0.1, 0.3, 0.3, 0.3]
    )
    return samples(100.0 * (rng.random(size) < other), beliefs)


def top_coded(rng, stretch=1, size=3000):
    """The agency records every outcome above 60,000 as 60,000."""
    exact, other = rng.gamma(4, 10_000, (2, size))
    outcomes = np.minimum(other * rng.lognormal(-0.005, 0.1, size), 60_000)
    return samples(outcomes, 40_000 + stretch * (exact - 40_000))


def typos(rng, stretch=1, size=3000):
    """One belief in 200 has a zero too many."""
    exact, other = rng.gamma(4, 10_000, (2, size))
    beliefs = (40_000 + stretch * (exact - 40_000)) * np.where(rng.random(size) < 0.005, 10, 1)
    return samples(other * rng.lognormal(-0.005, 0.1, size), beliefs)


def implicates(rng, stretch=1, size=400):
    """Five stacked copies of each household. A fifth of the outcomes are imputed afresh in each."""
    imputed = np.repeat(rng.random(size) < 0.2, 5)
    outcomes = np.where(imputed, rng.normal(size=5 * size), np.repeat(rng.normal(size=size), 5))
    return samples(outcomes, stretch * rng.normal(size=2000))


def uneven_waves(rng, stretch=1, waves=80):
    """One outcome a wave, as for national inflation. More people answer when it is high."""
    state = path(rng, waves, 0.9)
    wave = np.repeat(np.arange(waves), np.where(state > 0, 60, 10))
    outcomes, beliefs = samples(state + 0.5 * rng.normal(size=waves), stretch * state[wave])
    return outcomes.assign(wave=range(waves)), beliefs.assign(wave=wave)


#: The design, its stretch under the alternative, the plain options, and the remedy.
DESIGNS = {
    "inflation": (inflation, 2, {"shock": "additive"}, {"rounding": "auto"}),
    "earnings": (earnings, 1.4, {"shock": "multiplicative"}, {"rounding": "auto"}),
    "job loss": (job_loss, 2, {}, {"rounding": "auto"}),
    "top coded": (top_coded, 1.2, {}, {"top_code": 60_000}),
    "typos": (typos, 1.3, {}, {}),
    "implicates": (implicates, 1.4, {}, {}),
    "uneven waves": (uneven_waves, 1.5, {"time": "wave"}, {}),
}
