"""Size, power and false alarms on answers as they are recorded, as in docs/evidence.md."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import header, main, percent, repeat, row, sce_earnings
from surveys import verdicts

import rexp
from tests.reference import answers, moderate
from tests.reference.surveys import full, stacked

NEW_KINDS = {"heaps", "rounded chances", "focal answer", "pile", "published means", "wild values"}


def exact_earnings(rng, stretch, size):
    """Beliefs and outcomes around real earnings, whose own heaps are smoothed away."""
    exact, other = rng.choice(sce_earnings(), (2, size)) * rng.lognormal(0, 0.05, (2, size))
    beliefs = exact**stretch * exact.mean() / np.mean(exact**stretch)
    return other * rng.lognormal(-0.005, 0.1, size), beliefs


def real_earnings(rng, stretch=1, size=3000):
    """The richer round more coarsely, some answer exactly, and the year is 3% worse than hoped."""
    outcomes, exact = exact_earnings(rng, stretch, size)
    coarse = answers.rounded(rng, exact, [1, 5000, 10_000, 25_000], [0.1, 0.3, 0.4, 0.2])
    fine = answers.rounded(rng, exact, [1, 1000, 5000], [0.15, 0.45, 0.4])
    return answers.samples(0.97 * outcomes, np.where(exact > 80_000, coarse, fine))


def real_top_code(rng, stretch=1, size=3000):
    """Both surveys publish earnings up to 150,000 only."""
    return answers.samples(*np.minimum(exact_earnings(rng, stretch, size), 150_000))


def hours(rng, stretch=1, size=2000):
    """Weekly hours in ones, twos and tens, before a slump takes two hours from everyone."""
    exact, other = rng.gamma(25, 1.5, (2, size))
    beliefs = answers.rounded(rng, 37.5 + stretch * (exact - 37.5), [1, 2, 10], [0.3, 0.2, 0.5])
    return answers.samples(other - 2 + rng.normal(0, 1, size), beliefs)


def moving(rng, stretch=1, size=2500):
    """Chances of moving house as fractions, in twentieths, tenths and quarters."""
    exact, other = rng.beta(0.6, 5, (2, size))
    steps, shares = [0.01, 0.05, 0.1, 0.25], [0.1, 0.3, 0.35, 0.25]
    beliefs = answers.rounded(rng, np.minimum(stretch * exact, 1), steps, shares)
    return answers.samples(1.0 * (rng.random(size) < other), beliefs)


def predicted(rng, exact=False):
    """A covariate explains 86% of the beliefs' variance, and there is no surprise."""
    x = rng.normal(0, 2, 3000)
    outcomes, beliefs = rng.normal(4 + x, 0.8).reshape(2, -1)
    return moderate.frame(outcomes, moderate.answered(rng, beliefs, moderate.FIVES, exact), x=x)


def prices(rng):
    """Both surveys are heaped, each in its own way, and weighted, and there is no surprise."""
    outcomes, beliefs = rng.lognormal(6.7, 0.25, (2, 2000))
    outcomes = moderate.answered(rng, outcomes, {10: 0.3, 50: 0.3, 100: 0.3, 500: 0.1})
    beliefs = moderate.answered(rng, beliefs, {10: 0.15, 50: 0.25, 100: 0.3, 500: 0.3})
    return moderate.frame(outcomes, beliefs, w=rng.lognormal(0, 0.4, 4000))


def of(draw, **settings):
    return lambda rng: stacked(draw(rng, **settings))


GOODS = ["maize", "soybeans", "groundnuts", "beans", "fertilizer"]
UNHEAP, ADDED, SCALED = {"unheap": "auto"}, {"shock": "additive"}, {"shock": "multiplicative"}
BOUNDED = {"top_code": 300_000, "top_mean": 900_000}
PUBLISHED = {"top_code": 100_000, "top_mean": "published"}
CODED = partial(moderate.earnings, code=300_000)
CELL_MEANS = partial(moderate.earnings, code=100_000, published=True)
#: Each design of rational people, the plain call's options, and those that allow for the recording.
RATIONAL = {
    "Inflation in ones and fives": (partial(moderate.inflation, surprise=0), {}, UNHEAP),
    "Narrow beliefs in ones and fives": (partial(moderate.narrow, surprise=0), {}, UNHEAP),
    "Chances of job loss": (moderate.job_loss, {}, UNHEAP),
    "Chances of which one in ten is exact": (of(answers.job_loss), {}, UNHEAP),
    "A shock to each of 12 waves": (moderate.waves, moderate.BY_WAVE, UNHEAP),
    "Inflation with a shock": (of(answers.inflation), ADDED, UNHEAP),
    "Heaped earnings": (partial(moderate.earnings, rounded=True, surprise=0), {}, {}),
    "Heaped earnings with a shock": (of(answers.earnings), SCALED, {}),
    "0.7% top-coded": (partial(CODED, surprise=0), {}, BOUNDED),
    "15% top-coded": (of(answers.top_coded), {}, {"top_code": 60_000, "top_mean": 180_000}),
    "Published means": (partial(CELL_MEANS, surprise=0), {}, PUBLISHED),
    "One belief in 200 with a zero too many": (of(answers.typos), {}, {}),
    "A strong covariate": (predicted, {"formula": "y ~ x"}, UNHEAP),
    "Those who round expect more": (moderate.two_kinds, {}, UNHEAP),
}
#: Nothing was tuned on these.
OTHERS = {
    "Hours of work, with a shock": (of(hours), ADDED, UNHEAP),
    "Chances of moving": (of(moving), {}, UNHEAP),
    "Prices, heaped in both samples": (prices, {"weights": "w"}, UNHEAP),
    "Real earnings, heaped, with a shock": (of(real_earnings), SCALED, {}),
    "Real earnings, top-coded": (of(real_top_code), {}, {"top_code": 150e3, "top_mean": 450e3}),
}
FAULTS = {
    "Inflation 0.3 too high": (partial(moderate.inflation, bias=0.3), {}, UNHEAP),
    "Inflation 1.3 times as spread out": (partial(moderate.inflation, stretch=1.3), {}, UNHEAP),
    "Chances 30% too low": (partial(moderate.job_loss, factor=0.7), {}, UNHEAP),
    "Waves, 1.25 times": (partial(moderate.waves, stretch=1.25), moderate.BY_WAVE, UNHEAP),
    "Top-coded, 30% too high": (partial(CODED, bias=0.3), {}, BOUNDED),
    "Published means, 10% too high": (partial(CELL_MEANS, bias=0.1), {}, PUBLISHED),
}
#: The test on exact answers finds these 90 to 99 times in 100.
SMALL_FAULTS = {
    "Inflation 0.3 too high": FAULTS["Inflation 0.3 too high"],
    "Inflation 1.24 times as spread out": (partial(moderate.inflation, stretch=1.24), {}, UNHEAP),
    "Chances 22% too low": (partial(moderate.job_loss, factor=0.78), {}, UNHEAP),
    "Waves, 1.2 times": (partial(moderate.waves, stretch=1.2), moderate.BY_WAVE, UNHEAP),
    "Top-coded, 13% too high": (partial(CODED, bias=0.13), {}, BOUNDED),
    "Published means, 8% too high": (partial(CELL_MEANS, bias=0.08), {}, PUBLISHED),
}


def verdict(draw, options, rng):
    """Whether the adaptive test rejects, and whether a caution then excuses that."""
    options = {"formula": "y ~ 1"} | options
    res = rexp.RETest.from_formula(data=draw(rng), **options).fit(199, rng, method="adaptive")
    excused = any(caution.category is rexp.TrapWarning for caution in res.cautions)
    return res.pvalue <= 0.05, res.pvalue <= 0.05 and excused


def rates(draw, options, n_samples):
    return repeat(partial(verdict, draw, options), n_samples).T


def print_sizes(designs, samples):
    header("Design", "Plain call rejects", "With no warning", "Advised call rejects", "Unwarned")
    for name, (draw, plain, more) in designs.items():
        advised = rates(draw, plain | more, samples(1000))
        cells = (rates(draw, plain, samples(1000)) if more else advised), advised
        row(name, *(percent(hits) for own in cells for hits in (own[0], own[0] & ~own[1])))


def size(samples):
    print_sizes(RATIONAL, samples)


def others(samples):
    print_sizes(OTHERS, samples)


def real_heaps(samples):
    """Both samples are drawn from one real file, whose rounding need not be at random."""
    folder = Path(os.environ["REXP_DATA"])
    files = {"Earnings": pd.read_csv(folder / "sce_linked.csv")["earnings"]}
    files |= dict(pd.read_csv(folder / "malawi" / "reported.csv")[GOODS].items())
    header("Values", "Rejects with unheap", "With no warning")
    for name, values in files.items():

        def draw(rng, values=values):
            return moderate.frame(*rng.choice(values.dropna(), (2, 3000)))

        rejects, excused = rates(draw, UNHEAP, samples(400))
        row(name, percent(rejects), percent(rejects & ~excused))


def excuses(samples):
    header("Fault", "Advised call rejects", "Plain call rejects", "Of which a caution excuses")
    for name, (draw, plain, more) in FAULTS.items():
        rejects, excused = rates(draw, plain, samples(200))
        advised = rates(draw, plain | more, samples(200))[0]
        row(name, percent(advised), percent(rejects), percent(excused[rejects]))


def power(samples):
    header("Fault", "On exact answers", "Advised call")
    for name, (draw, plain, more) in SMALL_FAULTS.items():
        calls = (partial(draw, exact=True), plain), (draw, plain | more)
        row(name, *(percent(rates(*call, samples(200))[0]) for call in calls))


def other_estimators(samples):
    """False findings with unheap, on the first three designs of rational people."""

    def once(draw, rng):
        data, options = draw(rng), {"formula": "y ~ 1"} | UNHEAP
        nearest = rexp.MinimalDeviation.from_formula(data=data, **options).fit(99, rng)
        fits = [rexp.RETest.from_formula(data=data, **options).fit(99, rng)]
        fits += [
            c.from_formula(data=data, **options).fit() for c in (rexp.NaiveTest, rexp.VarianceTest)
        ]
        bounds = nearest.share().lower.item(), nearest.distance().lower.item()
        return [bound > 0 for bound in bounds] + [fit.pvalue <= 0.05 for fit in fits]

    header("Design", "Share's bound", "Distance's bound", "Published", "Naive", "Variance")
    for name, (draw, *_) in list(RATIONAL.items())[:3]:
        row(name, *map(percent, repeat(partial(once, draw), samples(1000)).T))


def narrow_intervals(samples):
    """Identical distributions and a step too fine to matter, so that the null only just holds."""
    header("Values", "Shock", "Adaptive", "Published")
    for law, shock in (
        ("normal", "additive"),
        *(("lognormal", s) for s in ("additive", "multiplicative")),
    ):

        def draw(rng, law=law):
            outcomes, beliefs = getattr(rng, law)(0, 0.7, (2, 400))
            return answers.samples(outcomes, beliefs.round(3))

        calls = {m: full(m, shock=shock, rounding=0.001) for m in ("adaptive", "dgm")}
        row(
            law,
            shock,
            *map(percent, repeat(partial(verdicts, draw, calls), samples(1000))[..., 0].T),
        )


def false_alarms(samples):
    """How often a caution of heaps, piles or wild values is raised where there are none."""
    laws = {
        "Normal": lambda rng: rng.normal(size=1000),
        "Lognormal": lambda rng: rng.lognormal(0, 0.7, 1000),
        "Student, 4 degrees": lambda rng: rng.standard_t(4, 1000),
        "Poisson, mean 0.5": lambda rng: rng.poisson(0.5, 1000),
        "Poisson, mean 6": lambda rng: rng.poisson(6, 1000),
        "Binomial, 5 trials": lambda rng: rng.binomial(5, 0.85, 1000),
        "Negative binomial": lambda rng: rng.negative_binomial(1, 0.2, 1000),
    }

    def experiment(law, rng):
        outcomes, beliefs = law(rng), law(rng)
        data, high = (stacked(answers.samples(outcomes, b)) for b in (beliefs, beliefs + 1))
        fits = [
            rexp.RETest.from_formula("y ~ 1", d).fit(199, 0, method="adaptive")
            for d in (data, high)
        ]
        fits += [rexp.MinimalDeviation.from_formula("y ~ 1", data).fit(49, 0)]
        return [any(caution.kind in NEW_KINDS for caution in fit.cautions) for fit in fits]

    header("Values", "Test of the null", "Beliefs one too high", "Distance")
    for name, law in laws.items():
        row(name, *map(percent, repeat(partial(experiment, law), samples(200)).T))


if __name__ == "__main__":
    sections = size, others, real_heaps, excuses, power, other_estimators
    sections += narrow_intervals, false_alarms
    main(__doc__, {section.__name__: section for section in sections})
