"""Coverage of the 95% intervals and bands, as the tables of docs/evidence.md."""

from functools import partial

import numpy as np
from common import header, main, percent, repeat, row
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
        ("IZA Figure 2", "paper", 2000),
        ("With weights, clusters and a shock", "survey", 500),
        ("Identical distributions, so no deviation", "identical", 500),
    ]:
        row(label, *map(percent, repeat(partial(deviation, t, truth, design), samples(n)).T))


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
    main(__doc__, {"minimal": minimal, "pseudo": pseudo})
