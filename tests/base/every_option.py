"""One small survey on which each option has a value, and the two-sample estimators to try it on."""

import numpy as np
import pandas as pd
from scipy import stats

import rexp

EDGES = [-np.inf, 8, 10, 12, np.inf]
COPIES = [f"w{r}" for r in range(30)]
#: Each option, with any other that it needs.
VALUES = {
    "weights": {"weights": "w"},
    "cluster": {"cluster": "person"},
    "strata": {"strata": "stratum"},
    "time": {"time": "t"},
    "block_length": {"block_length": 2, "time": "t"},
    "replicates": {"replicates": COPIES, "replicate_scale": "sdr", "weights": "w"},
    "imputations": {"imputations": "copy"},
    "census": {"census": True},
    "balance": {"balance": True, "time": "t"},
    "propensity": {"propensity": "x"},
    "shock": {"shock": "multiplicative"},
    "own shock": {"shock": lambda y, c: y - c},
    "shock_by": {"shock_by": "C(g)", "shock": "additive"},
    "winsorize": {"winsorize": 0.98},
    "bounds": {"bounds": ("low", "high")},
    "rounding": {"rounding": 0.2},
    "top_code": {"top_code": 14},
    "top_mean": {"top_mean": 20, "top_code": 14},
    "bottom_mean": {"bottom_mean": "published", "bottom_code": 6},
    "unheap": {"unheap": [0.1, 0.5]},
    "bottom_code": {"bottom_code": 6},
    "id": {"id": "pair"},
    "missing": {"missing": "raise"},
}
ESTIMATORS = (
    rexp.RETest,
    rexp.NaiveTest,
    rexp.VarianceTest,
    rexp.CombinedTest,
    rexp.MinimalDeviation,
    rexp.SubgroupTests,
    rexp.DistributionTest,
)


def survey(seed=0, size=240, stretch=1.0, bias=0.0):
    rng, pair = np.random.default_rng(seed), np.arange(size)
    known, w = rng.normal(0, 1.5, size), rng.uniform(1, 2, size)
    pairs = pd.DataFrame({"belief": 10 + bias + stretch * known, "pair": pair, "w": w})
    pairs["outcome"] = 10 + known + rng.normal(0, 1, size)
    pairs = pairs.assign(person=pair // 2, stratum=pair // 24, t=pair // 4, g=pair % 2)
    pairs["copy"] = pair % 3
    pairs["x"] = rng.normal(size=size)
    pairs[COPIES] = w[:, None] * rng.choice([0.5, 1.5], (size, len(COPIES)))
    data = rexp.stack(pairs, pairs, "outcome", "belief")
    data[list("abcd")] = np.diff(stats.norm.cdf(EDGES, data[["y"]], 1))
    return data.assign(low=data.y - 0.1, high=data.y + 0.1)


def fit(cls, data, options, **settings):
    """Fit an estimator with its own needs met, and few draws."""
    own = {
        rexp.CombinedTest: {"id": "pair"},
        rexp.SubgroupTests: {"by": {"First half": "pair < 144"}},
        rexp.DistributionTest: {"edges": EDGES},
    }
    formula = "y ~ a + b + c + d" if cls is rexp.DistributionTest else "y ~ 1"
    model = cls.from_formula(formula, data, **own.get(cls, {}) | options)
    if cls not in (rexp.NaiveTest, rexp.VarianceTest):
        settings = {"n_boot": 19, "seed": 0} | settings
    if cls in (rexp.RETest, rexp.CombinedTest, rexp.SubgroupTests):
        settings = {"method": "adaptive"} | settings
    return model.fit(**settings)
