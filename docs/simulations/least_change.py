"""The bounds of the least average change, and summaries of many cells, as in docs/evidence.md."""

from functools import partial

import numpy as np
import pandas as pd
from common import header, main, percent, repeat, row, sce_earnings
from interval_coverage import normals, real_earnings, stacked
from scipy import stats

import rexp
from tests.reference import two_surveys

#: The mean absolute value of a standard normal.
ABSOLUTE = (2 / np.pi) ** 0.5


def cells(rng):
    """A third of people are 0.6 too high, and a third 0.3 too low."""
    data = normals(size=900)(rng).assign(g=rng.integers(3, size=1800))
    return data.assign(y=data.y + data.g + (1 - data.D) * np.array([0.6, -0.3, 0])[data.g])


def villages(rng):
    village = np.repeat(np.arange(120), rng.integers(5, 25, 120))
    y = 0.6 * rng.normal(size=120)[village] + 0.8 * rng.normal(size=len(village))
    columns = {"y": y + 0.5 * (village >= 60), "D": village < 60, "id": village}
    return pd.DataFrame(columns).assign(w=rng.lognormal(0, 0.5, len(y)))


def replicated(rng):
    outcomes = two_surveys.clustered_outcomes(rng, lambda z: z, "brr")
    beliefs = two_surveys.poll(rng, lambda z: 1.5 * z)
    return rexp.stack(outcomes, beliefs, "outcome", "belief", keep=["w", *two_surveys.REPLICATES])


def series(rng):
    """Forecasts four steps ahead of an autoregression, 0.6 too high."""
    path = np.convolve(rng.normal(size=500), 0.8 ** np.arange(100))[100:404]
    return stacked(path[4:], 0.8**4 * path[:-4] + 0.6, t=np.tile(np.arange(300), 2))


def rounded(rng, spread=1.0, bias=0.0):
    outcomes, exact = rng.normal(0, [[2], [2 * spread]], (2, 800))
    return stacked(outcomes, np.round(exact + bias))


def top_coded(rng):
    outcomes, beliefs = rng.lognormal([[0], [np.log(0.75)]], 0.6, (2, 800))
    return stacked(np.minimum(outcomes, 2.5), beliefs)


def lognormals(rng, sizes, factor=1.0, spread=1.0):
    outcomes, beliefs = (
        rng.lognormal(-(sd**2) / 2, sd, size)
        for sd, size in zip((0.7, 0.7 * spread), sizes, strict=True)
    )
    return stacked(outcomes, factor * beliefs)


def chances(rng):
    return stacked(1.0 * (rng.random(2000) < 0.1), rng.beta(0.5, 2.5, 300))


def least_rise(outcomes, beliefs):
    """The largest gap in puts between two distributions, from a million quantiles of each."""
    ranks = (np.arange(10**6) + 0.5) / 10**6
    return np.max(np.cumsum(outcomes(ranks) - beliefs(ranks)), initial=0) / 10**6


def designs():
    """Each design's name, its draw, the options, and the truth."""
    earnings, normal = sce_earnings().mean(), stats.norm(0, 2).ppf
    survey = {"weights": "w", "replicates": two_surveys.REPLICATES, "replicate_scale": "brr"}
    wide = 2 * least_rise(normal, lambda p: np.round(1.6 * normal(p)) + 0.5)
    law = stats.lognorm(0.6).ppf
    hidden = least_rise(lambda p: np.minimum(law(p), 2.5), lambda p: 0.75 * law(p))
    thin, thick = (stats.lognorm(sd, scale=np.exp(-(sd**2) / 2)).ppf for sd in (0.7, 0.98))
    additive, multiplicative = {"shock": "additive"}, {"shock": "multiplicative"}
    return [
        ("Equal normals", normals(size=800), {}, 0),
        ("0.4 too high", normals(0.4, size=800), {}, 0.4),
        ("1.5 times as spread out", normals(0, 1.5, size=800), {}, 0.5 * ABSOLUTE),
        ("1.3 times, with a shock", normals(0, 1.3, size=800), additive, 0.3 * ABSOLUTE),
        (
            "Real earnings 30% too high: 150, 1,500",
            real_earnings(150, 1500, 1.3),
            {},
            0.3 * earnings,
        ),
        ("The same: 1,500, 150", real_earnings(1500, 150, 1.3), {}, 0.3 * earnings),
        ("Opposite biases in three cells", cells, {"formula": "y ~ C(g)"}, 0.3),
        ("Weighted clusters", villages, {"cluster": "id", "weights": "w"}, 0.5),
        ("Replicate weights against a poll", replicated, survey, 0.5 * ABSOLUTE),
        ("Overlapping forecasts, with `time`", series, {"time": "t"}, 0.6),
        ("Rounded, and 1 too high", partial(rounded, bias=1), {"rounding": 1}, 0.5),
        (
            "Rounded, spread out, a shock",
            partial(rounded, spread=1.6),
            {"rounding": 1} | additive,
            wide,
        ),
        ("Top-coded, and 25% too low", top_coded, {"top_code": 2.5}, hidden),
        (
            "Real earnings 30% too low: 150, 1,500",
            real_earnings(150, 1500, 0.7),
            {},
            0.3 * earnings,
        ),
        (
            "Lognormals 20% too high: 2,000, 100",
            partial(lognormals, sizes=(2000, 100), factor=1.2),
            {},
            0.2,
        ),
        (
            "Lognormals, spread out, a shock: 1,000, 300",
            partial(lognormals, sizes=(1000, 300), spread=1.4),
            multiplicative,
            2 * least_rise(thin, thick),
        ),
        ("Chances of 17% for a rate of 10%", chances, {}, 1 / 6 - 0.1),
    ]


def bounds(samples):
    def once(draw, options, rng):
        model = rexp.RETest.from_formula(data=draw(rng), **{"formula": "y ~ 1"} | options)
        return model.fit(299, rng, method="adaptive").least_change().iloc[0]

    header("Design", "Truth", "Mean lower", "Mean upper", "Lower too high", "Upper too low")
    for label, draw, options, truth in designs():
        _, lower, upper = repeat(partial(once, draw, options), samples(1000)).T
        sizes = (
            f"{x:,.0f}" if x > 100 else f"{x:.3f}" for x in (truth, lower.mean(), upper.mean())
        )
        row(label, *sizes, percent(lower > truth), percent(upper < truth))


def twelve_cells(samples):
    def once(rng):
        data = normals(size=1800)(rng).assign(g=rng.integers(12, size=3600))
        test = rexp.RETest.from_formula("y ~ C(g)", data).fit(499, rng, method="adaptive")
        groups = rexp.SubgroupTests.from_formula("y ~ 1", data, by="g")
        lead = groups.fit(499, rng, method="adaptive", progress=False).summary().lead
        return test.summary().lead.startswith("Beliefs about y are not"), "in none of" not in lead

    header("RETest", "SubgroupTests")
    row(*map(percent, repeat(once, samples(1000)).T))


if __name__ == "__main__":
    main(__doc__, {"bounds": bounds, "twelve_cells": twelve_cells})
