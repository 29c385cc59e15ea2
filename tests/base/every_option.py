"""One small survey on which each option has a value that matters, and the models to try it on."""

import inspect
import itertools

import numpy as np
import pandas as pd
from scipy import stats

import rexp
from rexp._options import Reads, reading_of

EDGES = [-np.inf, 8, 10, 12, np.inf]
COPIES = [f"w{r}" for r in range(30)]
#: Each option, with any other that it needs. ``covariates`` is the right side of the formula.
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
    "winsorize": {"winsorize": 0.96},
    "bounds": {"bounds": ("low", "high")},
    "rounding": {"rounding": [0.25, 1]},
    "top_code": {"top_code": 12.6},
    "top_mean": {"top_mean": 14, "top_code": 12.6},
    "bottom_mean": {"bottom_mean": "published", "bottom_code": 7.1},
    "unheap": {"unheap": [0.25, 1]},
    "bottom_code": {"bottom_code": 7.1},
    "noise": {"noise": 0.3},
    "noise_kind": {"noise_kind": "multiplicative", "noise": 0.03},
    "id": {"id": "pair"},
    "signal_to_noise": {"signal_to_noise": 50, "id": "pair"},
    "event": {"event": "person"},
    "remeasured": {"remeasured": "again"},
    "absorb": {"absorb": "stratum"},
    "horizon": {"horizon": 1, "time": "t"},
    "missing": {"missing": "raise"},
    "cells": {"covariates": "C(g)"},
    "covariate": {"covariates": "x"},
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
LINKED = rexp.DirectTest, rexp.EfficiencyTest, rexp.CentralTendencyTest, rexp.CalibrationTest
OF_BELIEFS = rexp.PseudoBeliefs, rexp.BenchmarkTest
#: Each model that takes a design, with the options of its fit that choose another engine.
MODELS = {cls.__name__: (cls, {}) for cls in (*ESTIMATORS, *LINKED, *OF_BELIEFS)}
MODELS["published"] = rexp.RETest, {"method": "published"}


def survey(seed=0, size=240, stretch=1.0, bias=0.0, heaped=False):
    rng, pair = np.random.default_rng(seed), np.arange(size)
    known, w = rng.normal(0, 1.5, size), rng.uniform(1, 2, size)
    pairs = pd.DataFrame({"belief": 10 + bias + stretch * known, "pair": pair, "w": w})
    pairs["outcome"] = 10 + known + rng.normal(0, 1, size)
    pairs = pairs.assign(person=pair // 2, stratum=pair // 24, t=pair // 4, g=pair % 2)
    pairs["copy"] = pair % 3
    pairs["x"] = rng.normal(size=size)
    pairs[COPIES] = w[:, None] * rng.choice([0.5, 1.5], (size, len(COPIES)))
    if heaped:  # but not quite tied, since the order of tied rows depends on the processor
        step = rng.choice([0.25, 1], size, p=[0.7, 0.3])
        pairs["belief"] = step * (pairs.belief / step).round() + 1e-10 * pair
    data = rexp.stack(pairs, pairs, "outcome", "belief")
    if heaped:  # the samples differ in a covariate that matters
        data["x"] += 0.3 * data.D + 0.2 * (data.y - 10)
    data[list("abcd")] = np.diff(stats.norm.cdf(EDGES, data[["y"]], 1))
    data["again"] = data.y + rng.normal(0, 0.5, len(data))
    return data.assign(low=data.y - 0.1, high=data.y + 0.2)


def takes(cls, options):
    """Say whether a model has all of these options."""
    names = {*inspect.signature(cls).parameters}
    without = rexp.NaiveTest, rexp.VarianceTest, rexp.DistributionTest, *OF_BELIEFS
    return set(options) <= (names if cls in without else names | {"covariates"})


OF_RETEST = {
    name: options
    for name, options in VALUES.items()
    if takes(rexp.RETest, options) and "covariates" not in options
}


def combinations(cls, most=2):
    """Yield the name and the options of no option, of each that a model takes, and of each pair."""
    names = [name for name, options in VALUES.items() if takes(cls, options)]
    for count in range(most + 1):
        for chosen in itertools.combinations(names, count):
            options = {key: value for name in chosen for key, value in VALUES[name].items()}
            yield " and ".join(chosen) or "no option", options


def fit(cls, data, options, **settings):
    """Fit a model with its own needs met, and few draws."""
    options = dict(options)
    right, beliefs = options.pop("covariates", "1"), data[data.D == 0]
    if cls is rexp.PseudoBeliefs:
        columns = {k: beliefs[v] for k, v in options.items() if reading_of(k) is not Reads.SETTING}
        model = cls(beliefs.y, stats.norm(10, 1.5), **options | columns)
    elif cls is rexp.BenchmarkTest:
        table = data[data.D == 1].groupby("g").y.agg(lambda y: (y.min() + y.max()) / 2)
        model = cls.from_formula("y ~ g", beliefs, benchmark=table, **options)
    elif cls in LINKED:
        pairs = beliefs.assign(outcome=data.y[data.D == 1].to_numpy())
        left = "I(outcome - y)" if cls is rexp.EfficiencyTest else "outcome"
        model = cls.from_formula(f"{left} ~ y + {right}", pairs, **options)
    else:
        own = {
            rexp.CombinedTest: {"id": "pair"},
            rexp.SubgroupTests: {"by": {"First half": "pair < 144"}},
            rexp.DistributionTest: {"edges": EDGES},
        }
        right = "a + b + c + d" if cls is rexp.DistributionTest else right
        model = cls.from_formula(f"y ~ {right}", data, **own.get(cls, {}) | options)
    if "seed" in cls._settings:
        settings = {"n_boot": 19, "seed": 0} | settings
    if cls in (rexp.RETest, rexp.CombinedTest, rexp.SubgroupTests):
        settings = {"method": "adaptive"} | settings
    return model.fit(**settings)
