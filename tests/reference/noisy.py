"""
People who report their beliefs with measurement error.

They are rational unless ``stretch`` or ``bias`` says otherwise. Most designs have no surprise in
outcomes, so that the null holds on its boundary. Each gives a stacked frame, or linked rows.
"""

import numpy as np
import pandas as pd


def stacked(outcomes, beliefs, **columns):
    source = np.repeat([1, 0], [len(outcomes), len(beliefs)])
    return pd.DataFrame({"y": np.r_[outcomes, beliefs], "D": source} | columns)


def normal(rng, sd=0.6, stretch=1.0, bias=0.0, heavy=False, size=1500):
    """The noise is normal, or else Laplace's with the same variance."""
    outcomes, beliefs = rng.standard_normal((2, size))
    errors = rng.laplace(size=size) / np.sqrt(2) if heavy else rng.standard_normal(size)
    return stacked(5 + outcomes, 5 + bias + stretch * beliefs + sd * errors)


def earnings(rng, sd=0.3, stretch=1.0, size=1500):
    """Lognormal earnings with a small surprise, and reports with multiplicative noise."""

    def factor(spread):
        return rng.lognormal(-(spread**2) / 2, spread, size)

    mean = np.exp(10.625)
    return stacked(mean * factor(0.5) * factor(0.1), mean * factor(0.5 * stretch) * factor(sd))


def households(rng, sd=0.6, stretch=1.0):
    """Homes of three, which are drawn more often if they expect little, and have weights."""
    sides, weights = [], []
    for homes in 700, 400:
        is_low = rng.random(homes) < 0.7
        shared = np.abs(rng.normal(0, 0.7, homes)) * np.where(is_low, -1, 1)
        sides.append(shared.repeat(3) + rng.normal(0, 0.7, 3 * homes))
        weights.append(np.where(is_low, 1 / 0.7, 1 / 0.3).repeat(3))
    reports = stretch * sides[1] + rng.normal(0, sd, len(sides[1]))
    return stacked(sides[0], reports, w=np.concatenate(weights), home=np.arange(3300) // 3)


def recession(rng, sd=0.3, stretch=1.0):
    """The earnings, after a shock that takes a tenth of them."""
    data = earnings(rng, sd, stretch)
    return data.assign(y=data.y * (1 - 0.1 * data.D))


def heaped(rng, sd=2.0, stretch=1.0, size=1500):
    """Noisy answers in whole percent, which four in ten people round to a multiple of five."""
    outcomes, beliefs = rng.normal(0, 4, (2, size))
    reports, step = (
        6 + stretch * beliefs + rng.normal(0, sd, size),
        rng.choice([1, 5], size, p=[0.6, 0.4]),
    )
    return stacked(6 + outcomes, step * np.rint(reports / step))


def small_poll(rng, sd=0.3, stretch=1.0):
    """A poll of 200 beside 3,000 outcomes, with a covariate that people know."""
    known = rng.normal(size=3200)
    values = np.exp(0.3 * known) * rng.gamma(4, 1 / 4, 3200)
    reports = values[3000:] ** stretch * rng.lognormal(-(sd**2) / 2, sd, 200)
    return stacked(values[:3000], reports, x=known)


def asked_twice(rng, slope=1.0, sd=0.7, size=1000):
    """Linked rows, with two reports of each belief."""
    belief, surprise, first, second = rng.standard_normal((4, size))
    reports = {"expected": 5 + belief + sd * first, "again": 5 + belief + sd * second}
    return pd.DataFrame({"actual": 5 + slope * belief + surprise} | reports)


def earnings_twice(rng, slope=1.0, size=600):
    """Skewed pairs in homes of two that share their luck, with weights and noise in proportion."""
    belief, home = rng.lognormal(0, 0.6, size), np.arange(size) // 2
    luck = rng.lognormal(-0.045, 0.3, size // 2)[home]
    first, second = belief * rng.lognormal(-0.045, 0.3, (2, size))
    columns = {"actual": (1 - slope + slope * belief) * luck, "expected": first, "again": second}
    return pd.DataFrame(columns | {"home": home, "w": rng.uniform(1, 3, size)})
