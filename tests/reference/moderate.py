"""
Rounded and censored answers, with faults of a size that real studies find.

Each design takes a generator, and returns a long frame. With its defaults the exact beliefs are
rational. ``surprise=0`` puts them on the boundary of the null, and ``exact=True`` records them as
they are.
"""

import numpy as np
import pandas as pd


def frame(outcomes, beliefs, **columns):
    source = np.repeat([1, 0], [len(outcomes), len(beliefs)])
    return pd.DataFrame({"y": np.append(outcomes, beliefs), "D": source, **columns})


def answered(rng, beliefs, users, exact=False):
    """Round each belief to a step drawn from ``users``, the share who use each step."""
    steps = rng.choice(list(users), len(beliefs), p=list(users.values()))
    return beliefs if exact else np.round(beliefs / steps) * steps


FIVES = {1: 0.6, 5: 0.4}


def inflation(rng, stretch=1, bias=0, surprise=1, exact=False):
    known = (rng.gamma(6, size=3200) - 6) * 2 / np.sqrt(6)
    beliefs = answered(rng, 3.5 + bias + stretch * known[2000:], FIVES, exact)
    return frame(3.5 + known[:2000] + rng.normal(0, surprise, 2000), beliefs)


def narrow(rng, surprise=1.5):
    """Beliefs vary little beside the step, so that rounding moves their mean."""
    outcomes = rng.normal(3, np.hypot(1, surprise), 1500)
    return frame(outcomes, answered(rng, rng.normal(3, 1, 1500), FIVES))


def two_kinds(rng):
    """Those who round expect more and disagree more, so rounding is not at random."""
    rounds = rng.random((2, 1500)) < 0.4
    known = np.where(rounds, rng.gamma(3, 2, (2, 1500)), rng.normal(3, 1.5, (2, 1500)))
    steps = np.where(rounds[1], 5, 1)
    return frame(rng.normal(known[0], 0.5), np.round(known[1] / steps) * steps)


def job_loss(rng, factor=1, exact=False):
    """Percent chances of an event whose rate is 10%, stated at ``factor`` times their size."""
    chances = np.minimum(factor * 100 * rng.beta(0.5, 4.5, 1200), 100)
    users = {1: 0.25, 5: 0.35, 10: 0.32, 50: 0.08}
    return frame(100.0 * (rng.random(5000) < 0.1), answered(rng, chances, users, exact))


def earnings(
    rng, stretch=1, bias=0, surprise=1, rounded=False, code=None, published=False, exact=False
):
    """Most surprises are tiny. Outcomes from ``code`` up are recorded as it, or as their mean."""
    sizes = (6000, 3000) if published else (3000, 1200)
    known, beliefs = (
        rng.lognormal(10.5 + 0.5 * (rng.random(n) < 0.45) + 0.245 * (1 - own**2), 0.7 * own)
        for n, own in zip(sizes, (1, stretch), strict=True)
    )
    sd = surprise * rng.choice([0.06, 0.4], sizes[0], p=[0.75, 0.25])
    outcomes, users = known * rng.lognormal(-(sd**2) / 2, sd), [0.13, 0.47, 0.3, 0.1]
    users = dict(zip([100, 1000, 5000, 10_000], users, strict=True))
    if code and not exact:
        hidden = outcomes >= code
        outcomes[hidden] = round(outcomes[hidden].mean()) if published else code
    return frame(outcomes, answered(rng, (1 + bias) * beliefs, users, exact or not rounded))


def waves(rng, stretch=1, exact=False):
    """Two panels of 12 waves, in which people stay for four, with a shock to each wave."""
    wave, seat = np.divmod(np.arange(1800), 150)
    person = 150 * ((wave + seat % 4) // 4) + seat
    known = rng.normal(0, 1.6, (2, 600))[:, person] + rng.normal(0, 1.2, (2, 1800))
    outcomes = rng.normal(3.5 + known[0] + rng.normal(0, 0.7, 12)[wave], 0.7)
    beliefs = answered(rng, 3.5 + stretch * known[1], FIVES, exact)
    return frame(outcomes, beliefs, wave=np.tile(wave, 2), id=np.append(person, person + 600))


BY_WAVE = {"cluster": "id", "shock": "additive", "shock_by": "C(wave)"}


def imputed(rng, bias=0):
    """Five stacked imputations of 1,000 households, 30% of which gave no answer, and a poll."""
    true, absent, copies = rng.normal(50, 10, 1000), rng.random(1000) < 0.3, []
    seen = true[~absent]
    for _ in range(5):
        spread = seen.std(ddof=1) * np.sqrt((len(seen) - 1) / rng.chisquare(len(seen) - 1))
        mean = rng.normal(seen.mean(), spread / len(seen) ** 0.5)
        copies.append(np.where(absent, rng.normal(mean, spread, 1000), true))
    none = np.full(5000, np.nan)
    labels = {"household": np.tile(np.arange(1000), 5), "implicate": np.repeat(range(1, 6), 1000)}
    columns = {name: np.append(own, none) for name, own in labels.items()}
    return frame(np.concatenate(copies), rng.normal(50 + bias, 6, 5000), **columns)


def few_clusters(rng, count=20, bias=0, law=np.asarray):
    """Outcomes in clusters of 30, with 100 bootstrap replicates, against a large poll."""
    cluster = np.repeat(np.arange(count), 30)
    outcomes = rng.normal(0, 0.5, count)[cluster] + rng.normal(size=30 * count)
    beliefs = rng.normal(bias, 1.25**0.5, 3000)
    picks = rng.multinomial(count - 1, np.full(count, 1 / count), 100).T * count / (count - 1)
    own = pd.DataFrame(picks[cluster], columns=BOOTSTRAPPED["replicates"])
    return frame(law(outcomes), law(beliefs)).join(own.assign(cluster=cluster, w=1.0))


BOOTSTRAPPED = {"replicates": [f"r{r}" for r in range(100)], "replicate_scale": "bootstrap"}
BOOTSTRAPPED |= {"weights": "w"}
