"""Coverage of the 95% intervals and bands, as the tables of docs/evidence.md."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import header, main, percent, repeat, row, sce_earnings
from paper_figures import true_deviation
from scipy import stats

import rexp


def inside(limits, truth):
    return ((limits["lower"] <= truth) & (truth <= limits["upper"])).to_numpy()


def deviation(t, truth, design, rng):
    data, options = rexp.datasets.simulate_dgm(800, 0.3, seed=rng), {}
    if design == "identical":
        data, truth = data.assign(y=rng.normal(size=1600)), t
    if design == "survey":  # the outcomes carry a shock, and rows come in pairs of copies
        data = data.assign(y=data.y + data.D, w=rng.lognormal(0, 0.7, 1600), id=data.index)
        data, options = (
            data.loc[data.index.repeat(2)],
            {"weights": "w", "cluster": "id", "shock": "additive"},
        )
    res = rexp.MinimalDeviation.from_formula("y ~ 1", data, **options).fit(200, rng, progress=False)
    pointwise, band = (inside(res.conf_int(t, uniform=uniform), truth) for uniform in (False, True))
    beliefs = data.y[data.D == 0]
    return (
        pointwise.mean(),
        pointwise[abs(t) <= 2].mean(),
        band[(t >= beliefs.min()) & (t <= beliefs.max())].all(),
    )


def minimal(samples):
    t = np.linspace(-3, 3, 61)
    truth = t - true_deviation(t)
    header("Design", "Intervals, mean over [−3, 3]", "Over [−2, 2]", "Uniform band")
    for label, design, n in [
        ("IZA Figure 2", "paper", 500),
        ("With weights, clusters and a shock", "survey", 500),
        ("Identical distributions, so no deviation", "identical", 1000),
    ]:
        row(label, *map(percent, repeat(partial(deviation, t, truth, design), samples(n)).T))


def stacked(outcomes, beliefs, **columns):
    sizes = len(outcomes), len(beliefs)
    return pd.DataFrame({"y": np.r_[outcomes, beliefs], "D": np.repeat([1, 0], sizes)} | columns)


def normals(shift=0.0, spread=1.0, wider=1.0, size=400):
    return lambda r: stacked(r.normal(0, wider, size), r.normal(shift, spread, size))


def lognormals(outcome_sd, belief_sd):
    return lambda r: stacked(
        *(r.lognormal(-(sd**2) / 2, sd, 400) for sd in (outcome_sd, belief_sd))
    )


def real_earnings(n_outcomes, n_beliefs, factor=1.0, sign=1):
    def draw(rng):
        outcomes, beliefs = (sign * rng.choice(sce_earnings(), n) for n in (n_outcomes, n_beliefs))
        return stacked(outcomes, factor * beliefs)

    return draw


def sce_pairs():
    """The real pairs are the population, and a sample is 600 of its people."""
    folder = Path(os.environ["REXP_DATA"])
    pairs = pd.read_csv(folder / "sce_linked.csv")
    pairs["w"] = pd.read_csv(folder / "sce_weights.csv").weight_belief
    pairs = pairs.query("w > 0").reset_index()
    people = list(pairs.groupby("userid").indices.values())

    def draw(rng):
        picks = [people[j] for j in rng.integers(len(people), size=600)]
        rows = pairs.loc[np.concatenate(picks)]
        person = np.tile(np.repeat(range(600), list(map(len, picks))), 2)
        return stacked(rows.earnings, rows.belief, w=np.tile(rows.w, 2), id=person)

    return draw


def panel(rng):
    """Beliefs that are 0.2 too high, with lasting luck and shocks to waves."""
    wave, person = np.repeat(np.arange(60), 30), np.tile(np.arange(30), 60)
    person = person + 30 * ((wave + person) // 12)
    belief, luck = rng.normal(size=(2, person.max() + 1))[:, person]
    outcome = belief + 0.5 * luck + 0.3 * rng.normal(size=60)[wave] + rng.normal(size=1800)
    return stacked(outcome, belief + 0.2, id=np.tile(person, 2), t=np.tile(wave, 2))


def print_coverage(designs, n_samples):
    """A truth that has no closed form is the estimate from 1,000 samples pooled."""

    def once(draw, options, rng):
        model = rexp.MinimalDeviation.from_formula("y ~ 1", draw(rng), **options)
        return model.fit(200, rng, progress=False).distance().to_numpy()[0]

    header("Design", "Truth", "Covers", "Mean lower end", "Mean upper end")
    for label, draw, options, truth in designs:
        if truth is None:
            pooled = pd.concat(map(draw, np.random.default_rng(0).spawn(1000)), ignore_index=True)
            model = rexp.MinimalDeviation.from_formula(
                "y ~ 1", pooled, **options | {"cluster": None}
            )
            truth = model.fit(0).table["rms"].item()
        _, lower, upper = repeat(partial(once, draw, options), n_samples).T
        sizes = (
            f"{x:,.0f}" if x > 100 else f"{x:.3g}"
            for x in (truth, lower.mean().round(3), upper.mean())
        )
        row(label, next(sizes), percent((lower <= truth) & (truth <= upper)), *sizes)


def skewed(samples):
    too_high = 0.3 * np.sqrt(np.mean(sce_earnings() ** 2.0))
    designs = [
        ("150 outcomes, 1,500 beliefs", real_earnings(150, 1500), {}, 0),
        ("1,500 outcomes, 150 beliefs", real_earnings(1500, 150), {}, 0),
        ("150 and 1,500, 30% too high", real_earnings(150, 1500, 1.3), {}, too_high),
        ("1,500 and 150, 30% too high", real_earnings(1500, 150, 1.3), {}, too_high),
        ("500 and 3,000", real_earnings(500, 3000), {}, 0),
        ("3,000 and 500", real_earnings(3000, 500), {}, 0),
        ("150 and 1,500, negated", real_earnings(150, 1500, sign=-1), {}, 0),
        ("150 and 1,500, a shock", real_earnings(150, 1500, 1.3), {"shock": "multiplicative"}, 0),
    ]
    print_coverage(designs, samples(500))


def distance(samples):
    capped = {"weights": "w", "winsorize": 0.95}
    designs = [
        ("Two standard normals", normals(), {}, 0),
        ("Wider outcomes", normals(wider=1.4), {}, 0),
        ("Beliefs 0.1 too high", normals(0.1), {}, 0.1),
        ("Beliefs 0.4 too high", normals(0.4), {}, 0.4),
        ("Spread 1.15", normals(spread=1.15), {}, 0.15),
        ("Spread 2", normals(spread=2), {}, 1),
        ("Spread 1.3, and an additive shock", normals(1, 1.3), {"shock": "additive"}, 0.3),
        ("SCE earnings: capped, weights, clusters", sce_pairs(), capped | {"cluster": "id"}, None),
        ("Uncapped lognormals, alike", lognormals(0.7, 0.7), {}, 0),
        ("Uncapped lognormals, σ = 0.7 against 0.9", lognormals(0.7, 0.9), {}, None),
        ("Spread 1.3, 50 + 50", normals(spread=1.3, size=50), {}, 0.3),
        ("A panel, with `cluster` and `time`", panel, {"cluster": "id", "time": "t"}, 0.2),
    ]
    print_coverage(designs, samples(500))


def pseudo_beliefs(by_age, rng):
    x, age = np.linspace(-2, 2, 21), rng.integers(-5, 6, 800)
    if by_age:
        laws = {a: stats.norm(a / 20) for a in range(-5, 6)}
        model, truth = rexp.PseudoBeliefs(1 + 2 * rng.normal(age / 20), laws, age=age), 1 + 2 * x
    else:
        model, truth = rexp.PseudoBeliefs(rng.lognormal(0, 0.7, 800), stats.norm()), np.exp(0.7 * x)
    res = model.fit(59 if by_age else 200, rng, progress=False)
    mean = rexp.sensitivity(lambda h: h(x).mean(), res, progress=False).conf_int()
    band = res.conf_int(x, uniform=True)
    return (
        inside(res.conf_int(x), truth).mean(),
        inside(band, truth).all(),
        *inside(mean, truth.mean()),
    )


def pseudo(samples):
    header("Design", "Intervals, mean", "Uniform band", "Sensitivity interval")
    for label, by_age, n in (
        ("Lognormal beliefs", False, 1000),
        ("Normal beliefs, by age", True, 100),
    ):
        row(label, *map(percent, repeat(partial(pseudo_beliefs, by_age), samples(n)).T))


if __name__ == "__main__":
    main(__doc__, {"minimal": minimal, "distance": distance, "skewed": skewed, "pseudo": pseudo})
