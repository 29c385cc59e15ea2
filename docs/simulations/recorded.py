"""Size, power and false alarms on answers as they are recorded, as in docs/evidence.md."""

from functools import partial

import numpy as np
from common import header, main, percent, repeat, row, sce_earnings
from surveys import verdicts

import rexp
from tests.reference import answers
from tests.reference.surveys import full, stacked

NEW_KINDS = {"heaps", "rounded chances", "focal answer", "pile", "wild values"}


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


AUTO = {"rounding": "auto"}
#: As in tests/reference/answers.py. Nothing was tuned on these.
OTHERS = {
    "real earnings": (real_earnings, 1.5, {"shock": "multiplicative"}, AUTO),
    "real earnings, top coded": (real_top_code, 1.3, {}, {"top_code": 150_000}),
    "hours": (hours, 1.5, {"shock": "additive"}, AUTO),
    "chances of moving": (moving, 2, {}, AUTO),
}


def print_rates(designs, n_samples, method="adaptive"):
    header("Design", "Plain call rejects", "With no warning", "With the option", "Its power")
    for name, (draw, stretch, plain, more) in designs.items():
        calls = {"plain": full(method, **plain), "advised": full(method, **plain | more)}
        (rejects, advised), (warns, _) = repeat(partial(verdicts, draw, calls), n_samples).T
        cells = [percent(rejects), percent(rejects & ~warns), "", ""]
        if more:
            alternative = partial(verdicts, partial(draw, stretch=stretch), {"": calls["advised"]})
            cells[2:] = percent(advised), percent(repeat(alternative, n_samples)[:, 0, 0])
        row(name.capitalize(), *cells)


def given(samples):
    print_rates(dict(list(answers.DESIGNS.items())[:5]), samples(1000))


def others(samples):
    print_rates(OTHERS, samples(1000))


def published(samples):
    print_rates(dict(list(answers.DESIGNS.items())[:4]), samples(300), "dgm")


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
    sections = given, others, published, narrow_intervals, false_alarms
    main(__doc__, {section.__name__: section for section in sections})
