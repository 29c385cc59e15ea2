"""
Chances of events, published rates and noisy reports. With the defaults, everyone is rational.

Each design takes a generator. Linked rows have an outcome ``y`` and a ``belief``.
"""

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri


def rows(y, belief, **columns):
    return pd.DataFrame({"y": 1.0 * y, "belief": belief, **columns})


def tossed(rng, truth, belief, **columns):
    return rows(rng.random(len(truth)) < truth, belief, **columns)


def true_rate(p, curve):
    """Return the rate of the event where its stated chance is p."""
    centred = 2 * p - 1
    faults = {"low": 0.16 * p * (1 - p), "extreme": -0.06 * centred}
    faults["bent"] = 0.3 * centred - 0.5 * centred**3
    return p + faults.get(curve, 0)


def weather(rng, curve=None, n=2000):
    p = rng.uniform(size=n)
    return tossed(rng, true_rate(p, curve), p)


def rare(rng, factor=1, n=500):
    p = rng.beta(0.3, 29.7, n)
    return tossed(rng, factor * p, p)


def fifties(rng, share=0, n=2000):
    p = rng.beta(1, 2, n)
    return tossed(rng, p, np.where(rng.uniform(size=n) < share, 0.5, p))


def shared_events(rng, confidence=1, events=60, people=40):
    """People update a common prior on a private signal of each event."""
    priors, event = rng.beta(2, 2, events), np.arange(events * people) // people
    y = rng.binomial(1, priors)[event]
    odds = logit(priors)[event] + rng.normal(y - 0.5)
    return rows(y, expit(confidence * odds), event=event, person=np.arange(len(y)) % people)


def options(rng, confidence=1, questions=300):
    """Each question has a row for each of its three answers."""
    p = rng.dirichlet([2, 1, 1], questions)
    stated = p**confidence / np.sum(p**confidence, axis=1)[:, None]
    return rows(rng.multinomial(1, p).ravel(), stated.ravel(), event=np.arange(p.size) // 3)


def amounts(rng, poorest=1, n=1000, spread=0.2):
    """The fifth who expect least earn ``poorest`` times that."""
    z = rng.normal(size=n)
    belief, luck = np.exp(10.5 + 0.7 * z), rng.lognormal(-(spread**2) / 2, spread, n)
    return rows(np.where(z < -0.84, poorest, 1) * belief * luck, belief)


def correlated(rng, p, groups, correlation):
    """Toss coins whose luck is partly that of their group."""
    luck = rng.normal(size=groups.max() + 1)[groups] * correlation**0.5
    return luck + rng.normal(0, (1 - correlation) ** 0.5, len(p)) < ndtri(p)


def weighted_clusters(rng, factor=1):
    """Households of unlike sizes share their luck and their weight."""
    home = np.repeat(np.arange(300), rng.geometric(0.3, 300))
    p = expit(rng.normal(-1.5, 1, 300)[home] + rng.normal(0, 0.5, len(home)))
    y = correlated(rng, np.minimum(factor * p, 1), home, 0.5)
    return rows(y, p, home=home, w=rng.lognormal(0, 0.7, 300)[home])


def lucky_waves(rng, factor=1, waves=60):
    """Everyone in a wave shares its luck."""
    wave = np.arange(40 * waves) // 40
    p = rng.beta(2, 6, len(wave))
    return rows(correlated(rng, np.minimum(factor * p, 1), wave, 0.15), p, wave=wave)


def tenths(rng, curve=None, shape=(1, 1), n=2000):
    """People round their chance to the nearest tenth."""
    p = rng.beta(*shape, n)
    return tossed(rng, true_rate(p, curve), p.round(1))


def oversampled(rng):
    """Those to whom it happened are sampled a third as often, and weighted for that."""
    data = tossed(rng, *[rng.beta(2, 8, 3000)] * 2).assign(w=lambda d: 1 + 2 * d.y)
    return data[rng.random(len(data)) * data.w < 1]


def streams(rng, reaction=1, games=300, steps=8):
    """Each belief, and the next one about the same game, whose result comes last."""
    won = rng.integers(2, size=(games, 1))
    odds = np.cumsum(rng.normal(0.25 * (won - 0.5), 0.5, (games, steps)), axis=1)
    path = np.column_stack([expit(reaction * odds), won])
    return rows(path[:, 1:].ravel(), path[:, :-1].ravel(), game=np.arange(odds.size) // steps)


def stratified(rng):
    """Two primary units in each of 25 strata, with three groups of people."""
    unit = np.arange(2000) // 40
    p = rng.beta(1, 3, 2000)
    columns = {"unit": unit, "stratum": unit // 2, "g": rng.integers(3, size=2000)}
    return rows(correlated(rng, p, unit, 0.05), p, w=rng.uniform(1, 4, 50)[unit], **columns)


def around(rng, mean, precision):
    return rng.beta(precision * mean, precision * (1 - mean))


def poll_and_table(beliefs, group, rates, se=0.0, **columns):
    """Return a poll and a table that join on ``group``."""
    table = pd.DataFrame({"group": range(len(rates)), "rate": rates, "se": se})
    return pd.DataFrame({"belief": beliefs, "group": group, **columns}), table


def small_rates(rng, factor=1, groups=20, size=40):
    rates, group = np.linspace(0.01, 0.1, groups), np.arange(groups * size) % groups
    mean = factor * rates[group]
    return poll_and_table(around(rng, mean, 0.3 / mean), group, rates)


def job_finding(rng, slope=1, size=400):
    """The rates are Mueller, Spinnewijn and Topa's, by length of unemployment."""
    rates, se = np.array([0.64, 0.47, 0.33, 0.22]), np.array([0.037, 0.05, 0.045, 0.027])
    group, means = np.arange(4 * size) % 4, slope * rates + (1 - slope) * rates.mean()
    return poll_and_table(around(rng, means[group], 2), group, rng.normal(rates, se), se)


def survival(rng, slope=1, n=3000):
    """Ten more years, for forty ages of men and of women."""
    years = np.concatenate([np.arange(40), np.arange(40) - 4])
    rates, group = np.exp(-0.07 * np.exp(0.09 * years)), rng.integers(80, size=n)
    means = slope * rates + (1 - slope) * rates.mean()
    return poll_and_table(around(rng, means[group], 3), group, rates, w=rng.lognormal(0, 0.5, n))


def panel_poll(rng, slope=1):
    """Each of 300 people answers up to eight times, and hardly changes their mind."""
    rates, person = np.linspace(0.1, 0.5, 6), np.repeat(np.arange(300), rng.integers(1, 9, 300))
    means = slope * rates + (1 - slope) * rates.mean()
    lasting = around(rng, means[np.arange(300) % 6], 3).clip(1e-4, 1 - 1e-4)
    return poll_and_table(around(rng, lasting[person], 20), person % 6, rates, person=person)


def wages_by_job(rng, slope=1, groups=30, size=25):
    """Skewed wages, against means that another survey measured to 5%."""
    means, group = np.geomspace(2e4, 1.2e5, groups), np.arange(groups * size) % groups
    beliefs = (slope * means + (1 - slope) * means.mean())[group] * rng.lognormal(
        -0.18, 0.6, len(group)
    )
    return poll_and_table(beliefs, group, means * rng.normal(1, 0.05, groups), 0.05 * means)


def fives(rng, slope=1, groups=60):
    """Groups of five people, who give their chances in steps of 5%."""
    rates, group = np.linspace(0.1, 0.9, groups), np.arange(5 * groups) % groups
    beliefs = around(rng, (0.5 + slope * (rates - 0.5))[group], 4)
    return poll_and_table((20 * beliefs).round() / 20, group, rates)


def sparse_poll(rng, slope=1, groups=300, n=900):
    """A fine table, each of whose rates comes from 400 people, and about three weighted beliefs."""
    rates, group = rng.beta(2, 8, groups), rng.integers(groups, size=n)
    beliefs = around(rng, (0.2 + slope * (rates - 0.2))[group], 1.5)
    seen = rng.binomial(400, rates) / 400
    se = np.sqrt((seen * (1 - seen)).clip(0.002) / 400)
    return poll_and_table(beliefs, group, seen, se, w=rng.lognormal(0, 0.6, n))


def small_states(rng, n=800):
    """Small chances in strata, and a covariate ``g`` whose rarer levels have a row or two."""
    chance, sizes = rng.beta(0.7, 6, n), 1 / np.arange(1, 51)
    g = rng.choice(50, n, p=sizes / sizes.sum())
    return rows(1 * (rng.random(n) < chance), chance, g=g, stratum=np.arange(n) % 20)
