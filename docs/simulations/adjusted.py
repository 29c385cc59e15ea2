"""The simpler tests with a propensity or a shock that varies, as in docs/evidence.md."""

from functools import partial

import numpy as np
import pandas as pd
from common import header, main, percent, repeat, row, sce_earnings
from scipy import stats

import rexp

EDGES = np.array([-np.inf, -1, 0, 1, 2, np.inf])
VALUES = {
    "Normal": lambda rng, size: rng.normal(5, 1, size),
    "Lognormal": lambda rng, size: rng.lognormal(0, 0.7, size),
    "Real earnings": lambda rng, size: rng.choice(sce_earnings(), size),
}


def two_samples(rng, values, sizes, selected, fault):
    """Outcomes have the distribution of beliefs in each of three groups, but for the fault."""
    source = np.repeat([1, 0], sizes)
    chances = np.where(source[:, None] & selected, [0.2, 0.5, 1], [0.45, 0.8, 1])
    group = (rng.random((len(source), 1)) > chances).sum(axis=1)
    y = values(rng, len(source)) * (1 + 0.3 * group) * np.where(source, 1, fault)
    return pd.DataFrame({"y": y, "D": source, "g": group})


def moments(samples):
    def once(values, sizes, rng):
        fair, biased = (two_samples(rng, values, sizes, True, fault) for fault in (1, 1.25))
        shocked = two_samples(rng, values, sizes, False, 1)
        shocked["y"] *= np.where(shocked.D, 0.7 + 0.3 * shocked.g, 1)
        models = [
            cls.from_formula("y ~ 1", data, propensity="C(g)")
            for data in (fair, biased)
            for cls in (rexp.NaiveTest, rexp.VarianceTest)
        ]
        by_group = {"shock": "multiplicative", "shock_by": "C(g)"}
        models.append(rexp.VarianceTest.from_formula("y ~ 1", shocked, **by_group))
        return [model.fit().pvalue <= 0.05 for model in models]

    header("Values", "Rows", "Naive", "Variance", "Naive's power", "Variance's", "Varying shock")
    for name, sizes in [("Normal", (600, 600))] + [
        (name, sizes) for name in list(VALUES)[1:] for sizes in ((300, 1500), (1500, 300))
    ]:
        found = repeat(partial(once, VALUES[name], sizes), samples(1000))
        row(name, sizes, *map(percent, found.T))


def bins(samples):
    def once(stated, rng):
        x = rng.normal([[0.5], [0]], 1, (2, 600))
        chances = np.diff(stats.norm.cdf(EDGES, 0.5 * x[1, :, None], stated))
        outcomes = 0.5 * x[0] + rng.normal(size=600)
        fit = rexp.DistributionTest.from_samples(outcomes, chances, EDGES).fit(199, rng)
        return fit.pvalue <= 0.05, fit.refit(propensity=tuple(x)).pvalue <= 0.05

    header("Stated spread", "Without the propensity", "With it")
    for stated in 1, 0.8:
        row(stated, *map(percent, repeat(partial(once, stated), samples(1000)).T))


if __name__ == "__main__":
    main(__doc__, {"moments": moments, "bins": bins})
