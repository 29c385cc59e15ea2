"""Size, power and coverage of the test of calibration, as in docs/evidence.md."""

from functools import partial

import numpy as np
import pandas as pd
from common import header, main, percent, repeat, row, sce_earnings
from scipy.optimize import isotonic_regression

import rexp
from tests.reference import chances as c

EVENT = {"event": "event"}


def real_earnings(rng):
    """Real earnings as beliefs, and a surprise that takes all of them from one in twenty."""
    belief = rng.choice(sce_earnings(), 800)
    return c.rows(
        belief * (rng.random(800) > 0.05) / 0.95 * rng.lognormal(-0.005, 0.1, 800), belief
    )


#: Each design, the options of the call, and the fault that is put into it.
DESIGNS = {
    "Uniform chances; bent": (c.weather, {}, {"curve": "bent"}),
    "Skewed chances; a tenth say 50%": (c.fifties, {}, {"share": 0.1}),
    "Chances of 1%; a third of the truth": (c.rare, {}, {"factor": 3}),
    "60 shared events; log odds doubled": (c.shared_events, EVENT, {"confidence": 2}),
    "20 shared events; the same": (partial(c.shared_events, events=20), EVENT, {"confidence": 2}),
    "Three answers to a question; overconfident": (c.options, EVENT, {"confidence": 1.5}),
    "1,000 earnings; the lowest fifth 6% too low": (c.amounts, {}, {"poorest": 1.06}),
    "300 earnings; the same": (partial(c.amounts, n=300), {}, {"poorest": 1.06}),
    "Weighted households; rates 30% higher": (
        c.weighted_clusters,
        {"weights": "w", "cluster": "home"},
        {"factor": 1.3},
    ),
    "60 waves with shared luck; the same": (c.lucky_waves, {"time": "wave"}, {"factor": 1.3}),
    "Chances rounded to tenths; bent": (c.tenths, {}, {"curve": "bent"}),
    "Small chances rounded to tenths": (partial(c.tenths, shape=(0.5, 3)), {}, None),
    "Earnings with lognormal(0, 1) surprises": (partial(c.amounts, n=500, spread=1), {}, None),
    "Weights that depend on the outcome": (c.oversampled, {"weights": "w"}, None),
    "A later chance; log odds 1.5 times too large": (
        c.streams,
        {"cluster": "game"},
        {"reaction": 1.5},
    ),
    "Strata, and within three groups": (
        c.stratified,
        {"formula": "y ~ belief + C(g)", "weights": "w", "strata": "stratum", "cluster": "unit"},
        None,
    ),
    "Strata, and 50 groups, some of one row": (
        c.small_states,
        {"formula": "y ~ belief + C(g)", "strata": "stratum"},
        None,
    ),
    "Real earnings, with layoffs": (real_earnings, {}, None),
}


def fit(draw, options, rng):
    model = rexp.CalibrationTest.from_formula(data=draw(rng), **{"formula": "y ~ belief"} | options)
    return model.fit(199, rng)


def rejections(draw, options, n_samples):
    return percent(repeat(lambda rng: fit(draw, options, rng).pvalue <= 0.05, n_samples))


def size(samples):
    header("Design; its fault", "Size", "Power")
    for name, (draw, options, fault) in DESIGNS.items():
        power = rejections(partial(draw, **fault), options, samples(500)) if fault else ""
        row(name, rejections(draw, options, samples(2000)), power)


def power(samples):
    header("Fault", "Exact chances", "In tenths")
    for curve in "low", "extreme":
        row(
            curve,
            *(
                rejections(partial(draw, curve=curve), {}, samples(1000))
                for draw in (c.weather, c.tenths)
            ),
        )


def half_wrong(rng):
    """Chances below one half are right, and the others are 15 points too high."""
    p = rng.random(2000)
    return c.tossed(rng, np.where(p < 0.5, p, np.maximum(p - 0.15, 0.5)), p)


def coverage(samples):
    def once(draw, options, truth, rng):
        res = fit(draw, options, rng)
        curve, found = res.curve(), res.violations()
        is_right = (found["high"] < 0.5) | (found["kind"] == "too low")
        return truth(curve["belief"]).between(curve["lower"], curve["upper"]).all(), is_right.any()

    bent, grid = partial(c.weather, curve="bent"), np.linspace(0, 1, 2001)
    rising = isotonic_regression(c.true_rate(grid, "bent")).x
    header("Design", "The band covers the curve", "A false finding")
    for name, *design in [
        ("Calibrated", c.weather, {}, lambda p: p),
        ("Bent, and falling at its ends", bent, {}, partial(c.true_rate, curve="bent")),
        ("Its best rising fit", bent, {}, lambda p: pd.Series(np.interp(p, grid, rising))),
        (
            "Too extreme",
            partial(c.weather, curve="extreme"),
            {},
            partial(c.true_rate, curve="extreme"),
        ),
        ("Rare, and too low", partial(c.rare, factor=3), {}, lambda p: np.minimum(3 * p, 1)),
        ("Shared events", c.shared_events, EVENT, lambda p: p),
        ("Earnings", c.amounts, {}, lambda p: p),
        (
            "Half are too high",
            half_wrong,
            {},
            lambda p: p.where(p < 0.5, np.maximum(p - 0.15, 0.5)),
        ),
    ]:
        covers, is_false = repeat(partial(once, *design), samples(500)).T
        row(name, percent(covers), percent(is_false) if name.startswith("Half") else "")


if __name__ == "__main__":
    main(__doc__, {section.__name__: section for section in (size, power, coverage)})
