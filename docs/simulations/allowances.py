"""Size and power on untuned designs, with each of the adaptive test's allowances switched off."""

from contextlib import ExitStack
from functools import partial
from unittest.mock import patch

import numpy as np
from adaptive import untuned_alternatives
from common import header, main, repeat, row

import rexp

ADAPTIVE = "rexp.inequalities.adaptive."
#: What to replace, and with what, to switch each one off.
SWITCHES = {
    "Pooled variance": {"statistic.for_missing_tails": lambda own, pooled: 1.0},
    "Skewness": {"statistic.for_skewness": lambda adjuster: 1.0},
    "Shock": {"hats.HatSums.error_from_shock": lambda sums, functions: 0.0},
    "Few clusters": {
        "statistic.for_fewer_units": lambda df: 1.0,
        "statistic.relative_tails": lambda df, design: 1.0,
        "statistic.student_tails": lambda ratios, design: ratios,
    },
    "Weight of the mean": {"allowances.MEAN_WEIGHT": 1.0},
    "Weights of subsamples": {
        "statistic.priorities": lambda shares, is_mean: 1 + 0.1 * is_mean + 0 * shares[:, None]
    },
}
VARIANTS = (
    {"None": {}}
    | SWITCHES
    | {
        "All six": {k: v for s in SWITCHES.values() for k, v in s.items()}
        | {"statistic.priorities": lambda shares, is_mean: np.ones((len(shares), len(is_mean)))}
    }
)


def rejections(build, rng):
    """Test one sample under every variant, with the same draws."""
    model, seed, found = build(rng), int(rng.integers(2**31)), []
    model._cases = lambda res: ()  # cautions would only cost time
    for switches in VARIANTS.values():
        with ExitStack() as stack:
            for name, replacement in switches.items():
                stack.enter_context(patch(ADAPTIVE + name, replacement))
            found.append(model.fit(199, seed, method="adaptive", progress=False).pvalue <= 0.05)
    return found


def pareto(rng):
    return rexp.RETest.from_samples(rng.pareto(3, 150), rng.pareto(3, 1500))


def gamma(rng):
    return rexp.RETest.from_samples(rng.gamma(0.3, 1, 80), rng.gamma(0.3, 1, 80))


def shocked(rng):
    return rexp.RETest.from_samples(
        1 + rng.weibull(0.7, 120), rng.weibull(0.7, 900), shock="additive"
    )


def villages(rng):
    village = np.arange(600) % 40
    sides = [rng.gamma(2, 1, 600) * rng.gamma(8, 1 / 8, 40)[village] for _ in range(2)]
    region = np.where(village < 20, "north", "south")
    return rexp.RETest.from_samples(*sides, exog=(region, region), cluster=(village, village))


def table(samples):
    def plain(design, rng):
        return rexp.RETest.from_samples(*design(rng))

    nulls = {"Pareto": pareto, "Gamma": gamma, "Shock": shocked, "Villages": villages}
    sizes = [
        repeat(partial(rejections, null), samples(1000)).mean(axis=0) for null in nulls.values()
    ]
    alternatives = (partial(plain, design) for design in untuned_alternatives().values())
    power = [
        repeat(partial(rejections, build), samples(150)).mean(axis=0) for build in alternatives
    ]
    header("Switched off", *nulls, "Mean power")
    for name, rates in zip(VARIANTS, np.array([*sizes, np.mean(power, axis=0)]).T, strict=True):
        row(name, *(f"{100 * rate:.1f}" for rate in rates))


if __name__ == "__main__":
    main(__doc__, {"table": table})
