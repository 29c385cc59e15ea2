"""Size, power and coverage under measurement error in beliefs, as in docs/evidence.md."""

from functools import partial

import numpy as np
from common import header, main, percent, repeat, row, sce_earnings

import rexp
from tests.reference import noisy

ADDED = {"noise": 0.6}
TIMES = {"noise": 0.3, "noise_kind": "multiplicative"}


def real_earnings(rng, stretch=1.0):
    """The SCE's earnings stand for exact beliefs, and for outcomes."""
    outcomes, beliefs = rng.choice(sce_earnings(), (2, 1500))
    beliefs = beliefs**stretch * sce_earnings().mean() / np.mean(sce_earnings() ** stretch)
    return noisy.stacked(outcomes, beliefs * rng.lognormal(-0.045, 0.3, 1500))


#: Each design, its formula and options, and the stretch that makes it false.
DESIGNS = {
    "Normal": (noisy.normal, "y ~ 1", ADDED, 1.2),
    "Heavy-tailed noise, taken for normal": (
        partial(noisy.normal, heavy=True),
        "y ~ 1",
        ADDED,
        1.2,
    ),
    "Lognormal earnings": (noisy.earnings, "y ~ 1", TIMES, 1.3),
    "Weights and clusters": (
        noisy.households,
        "y ~ 1",
        ADDED | {"weights": "w", "cluster": "home"},
        1.2,
    ),
    "Earnings with a shock": (noisy.recession, "y ~ 1", TIMES | {"shock": "multiplicative"}, 1.3),
    "Heaps on top of noise": (noisy.heaped, "y ~ 1", {"noise": 2, "unheap": "auto"}, 1.2),
    "A poll of 200, and a covariate": (noisy.small_poll, "y ~ x", TIMES, 1.3),
    "The SCE's earnings": (real_earnings, "y ~ 1", TIMES, 1.3),
}
METHODS = "published", "adaptive"


def size(samples):
    def once(draw, formula, options, rng):
        model = rexp.RETest.from_formula(formula, draw(rng), **options)
        return [model.fit(199, rng, method=method).pvalue <= 0.05 for method in METHODS]

    def both(count, *arguments):
        return "; ".join(map(percent, repeat(partial(once, *arguments), samples(count)).T))

    header("Design", "Without `noise`", "Size", "Stretch", "Power")
    for name, (draw, formula, options, stretch) in DESIGNS.items():
        cells = (
            both(100, draw, formula, options | {"noise": None}),
            both(1000, draw, formula, options),
        )
        row(name, *cells, stretch, both(200, partial(draw, stretch=stretch), formula, options))


def least(samples):
    def once(draw, kind, method, rng):
        res = rexp.RETest.from_formula("y ~ 1", draw(rng)).fit(199, rng, method=method)
        return res.least_noise(kind)["sd"]

    header("Design", "Method", "True noise", "Median", "Above the truth", "Infinite")
    for name, draw, kind, truth, count in (
        ("Normal", noisy.normal, "additive", 0.6, 1000),
        ("Lognormal earnings", noisy.earnings, "multiplicative", 0.3, 400),
        ("No noise", partial(noisy.normal, sd=0), "additive", 0, 1000),
        ("Beliefs too high by 0.3", partial(noisy.normal, sd=0, bias=0.3), "additive", 0, 100),
        ("Beliefs too low by 0.3", partial(noisy.normal, sd=0, bias=-0.3), "additive", 0, 100),
    ):
        for method in METHODS:
            found = repeat(partial(once, draw, kind, method), samples(count))
            shares = percent(found > truth), percent(np.isinf(found))
            row(name, method, truth, f"{np.median(found):.3f}", *shares)


def remeasured(samples):
    def once(draw, slope, options, rng):
        model = partial(
            rexp.DirectTest.from_formula, "actual ~ expected", draw(rng, slope), **options
        )
        res = model(remeasured="again").fit()
        lower, upper = res.conf_int().loc["expected"]
        return model().fit().slope, res.slope, lower <= slope <= upper, res.pvalue <= 0.05

    header("Design", "Slope", "Plain", "Instrumented", "Covered", "Rejected")
    for name, draw, options in (
        ("Normal, 1,000 people", noisy.asked_twice, {}),
        ("Normal, 100 people", partial(noisy.asked_twice, size=100), {}),
        ("Skewed, weights and clusters", noisy.earnings_twice, {"weights": "w", "cluster": "home"}),
    ):
        for slope in 1, 0.7:
            *slopes, covered, rejects = repeat(partial(once, draw, slope, options), samples(2000)).T
            row(
                name,
                slope,
                *(f"{s.mean():.3f}" for s in slopes),
                percent(covered),
                percent(rejects),
            )


if __name__ == "__main__":
    main(__doc__, {f.__name__: f for f in (size, least, remeasured)})
