"""Requests at and beyond the limits of docs/data.md, for the tests and the benchmarks."""

from functools import partial

import numpy as np
import pandas as pd

import rexp


def pairs(levels=5000, n=50_000):
    belief, noise, x = np.random.default_rng(0).normal(size=(3, n))
    columns = {"outcome": belief + noise, "belief": belief, "x": x, "t": np.arange(n)}
    return pd.DataFrame(columns).assign(g=np.arange(n) % levels)


def stacked(levels=5000, n=25_000):
    return rexp.stack(*[pairs(levels, n)] * 2, "outcome", "belief")


def wide(formula, width):
    columns = pd.DataFrame(np.random.default_rng(0).normal(size=(200, width))).add_prefix("v")
    return rexp.RETest.from_formula(formula, columns.join(stacked(n=100)))


def answers(rows, bins):
    return np.random.default_rng(0).dirichlet(np.ones(bins), rows), np.linspace(-9, 9, bins + 1)


def linked(model, levels, **options):
    return model.from_formula("outcome ~ belief + C(g)", pairs(levels), **options).fit()


def two_sample(n=25_000, levels=5000, **options):
    return rexp.RETest.from_formula("y ~ 1", stacked(levels, n), **options)


def deviation(cells, n=25_000):
    return rexp.MinimalDeviation.from_formula("y ~ C(g)", stacked(cells, n)).fit(progress=False)


def replicated(count, n=3800):
    data, rng = stacked(n=n), np.random.default_rng(1)
    factors = pd.DataFrame(rng.exponential(size=(2 * n, count))).add_prefix("w")
    data = data.assign(x=rng.normal(size=2 * n), z=rng.normal(size=2 * n), w=1.0).join(factors)
    design = {"weights": "w", "replicates": list(factors), "replicate_scale": "bootstrap"}
    return partial(rexp.RETest.from_formula("y ~ x + z", data, **design).fit, method="adaptive")


REFUSED = {
    "5,000 categories, direct": lambda: linked(rexp.DirectTest, 5000),
    "5,000 categories, central": lambda: linked(rexp.CentralTendencyTest, 5000),
    "5,000 categories, propensity": lambda: two_sample(propensity="C(g)"),
    "The same with a slope": lambda: two_sample(propensity="C(g) + x"),
    "5,000 categories, attrition": lambda: rexp.attrition("y ~ C(g)", stacked()[99:], id="t"),
    "5,000 cells, deviation": lambda: deviation(5000),
    "20,000 bins": lambda: rexp.DistributionTest.from_samples(np.arange(9), *answers(100, 20_000)),
    "5,000 answers of 3,000 bins": lambda: rexp.fit_bins(*answers(5000, 3000)),
    "5,000 answers of 900 bins": lambda: rexp.fit_bins(*answers(5000, 900)),
    "25 factors crossed": lambda: wide("y ~ " + "*".join(f"v{j}" for j in range(25)), 25),
    "25 factors to the tenth": lambda: wide(
        f"y ~ ({'+'.join(f'v{j}' for j in range(25))})**10", 25
    ),
    "1,500 terms": lambda: wide("y ~ " + "+".join(f"v{j}" for j in range(1500)), 1500),
    "201 imputations": lambda: two_sample(levels=201, imputations="g"),
    "grid=10**6": lambda: two_sample(1200).fit(grid=10**6, spacing="uniform"),
    "A million given points": lambda: two_sample(1200).fit(grid=np.linspace(-3, 3, 10**6)),
    "20,000 conditions": lambda: rexp.SubgroupTests.from_formula(
        "y ~ 1", stacked(), by={str(j): f"t > {j}" for j in range(20_000)}
    ),
}
RUN = {
    "block_length=10000": lambda: two_sample(50_000, time="t", block_length=10_000).fit(
        20, 0, method="adaptive"
    ),
    "The same, published, 500 draws": lambda: two_sample(50_000, time="t", block_length=10_000).fit(
        progress=False
    ),
    "60 categories, direct": lambda: linked(rexp.DirectTest, 60, cluster="t // 7"),
    "600 categories, direct": lambda: linked(rexp.DirectTest, 600),
    "600 categories, central": lambda: linked(rexp.CentralTendencyTest, 600),
    "1,000 cells, deviation": lambda: deviation(1000),
    "800 cells of 50 rows a side": lambda: deviation(800, 40_000),
    "A shock in each of 800 cells": lambda: rexp.RETest.from_formula(
        "y ~ C(g)", stacked(800, 16_000), shock="additive"
    ).fit(method="adaptive", progress=False),
    "999 replicates, r_max=12": lambda: replicated(999)(r_max=12, progress=False),
    "5,000 answers of 100 bins": lambda: rexp.fit_bins(*answers(5000, 100)),
    "grid=10**5": lambda: two_sample(1200).fit(grid=10**5, spacing="uniform", progress=False),
}
