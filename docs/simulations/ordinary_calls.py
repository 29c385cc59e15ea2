"""False rejections of ordinary calls, and of each pair of options, as in docs/evidence.md."""

import itertools
from functools import partial

import numpy as np
import pandas as pd
from common import header, main, percent, repeat, row

import rexp
from tests.reference import moderate, slips

CELLS, UNHEAP = {"formula": "y ~ C(g)"}, {"unheap": "auto"}


def of(draw, **settings):
    return lambda rng: slips.long(*draw(rng, **settings))


def coded_cells(rng, published=False):
    data, mean = slips.coded_cells(rng, published=published)
    data.attrs["options"] = {"top_code": 120, "top_mean": "published" if published else mean}
    return data


def filled_replicates(rng):
    """Outcomes with 100 replicates, and a small poll whose rows hold its weight in each of them."""
    data = moderate.few_clusters(rng, 100).iloc[:3400].drop(columns="cluster")
    return data.fillna(1.0)


def house_prices(rng):
    """Skewed rises in ones, fives and twenties, in cities of unlike sizes and spreads."""
    g = rng.choice(12, 2500, p=(sizes := 1 / np.arange(1, 13)) / sizes.sum())
    other, exact = rng.gamma(8, (1 + 0.15 * (5 * g % 12)), (2, 2500))
    answers = slips.heap(rng, exact, [1, 5, 20], [0.5, 0.35, 0.15])
    return slips.long(other + rng.normal(0, 1, 2500), answers, g=(g, g))


def younger_poll(rng):
    """The poll is younger and of more varied ages, and earnings rise with age."""
    age = rng.normal(45, 9, 1500), rng.normal(42, 12, 1500)
    other, exact = (np.exp(2 + 0.02 * own + rng.normal(0, 0.2, 1500)) for own in age)
    return slips.long(other * rng.lognormal(-0.005, 0.1, 1500), exact, age=age)


def returning_people(rng):
    """Each of 400 people answers four times, and hardly changes their mind."""
    exact = np.repeat(rng.normal(3, 1.5, 400), 4) + rng.normal(0, 0.3, 1600)
    ids = np.full(4000, np.nan), np.repeat(np.arange(400), 4)
    return slips.long(rng.normal(3, 1.7, 4000), exact, userid=ids)


def industries(rng):
    """Eighty small industries, whose price rises are given in ones and fives."""
    g, means = np.arange(2400) % 80, rng.normal(5, 2.5, 80)
    other, exact = means[g] + rng.logistic(0, 0.9, (2, 2400))
    answers = slips.heap(rng, exact, [1, 5], [0.6, 0.4])
    return slips.long(other + rng.normal(0, 0.5, 2400), answers, g=(g, g))


#: Each design of rational people, the plain call's options, and those that the manual adds.
DESIGNS = {
    "Pay rises in ones, fives and tens": (of(slips.wages), {}, UNHEAP),
    "Rents, likewise": (of(slips.rents), {}, UNHEAP),
    "Hours in ones, tens and twenty-fives": (of(slips.hours), {}, UNHEAP),
    "Heaps, and an older poll": (
        slips.older_poll,
        {"formula": "y ~ C(old)"},
        UNHEAP | {"propensity": "old"},
    ),
    "The same, with age only in a propensity": (slips.older_poll, {"propensity": "old"}, UNHEAP),
    "Heaps in 16 regions": (slips.regions, CELLS, UNHEAP),
    "A group is 60% of one survey and 40% of the other": (
        slips.unlike_shares,
        CELLS,
        {"propensity": "C(g)"},
    ),
    "A top code in three unlike cells": (coded_cells, CELLS, None),
    "The same, with a published mean": (partial(coded_cells, published=True), CELLS, None),
    "House prices in 12 unlike cities": (house_prices, CELLS, UNHEAP),
    "A younger poll": (younger_poll, {"formula": "y ~ age"}, {"propensity": "age + I(age**2)"}),
    "People who answer four times": (returning_people, {}, {"cluster": "userid"}),
    "Heaps in 80 small industries": (industries, CELLS, UNHEAP),
}


def rejections(data, options, rng, method):
    """Whether the test rejects, and whether it does so with no caution."""
    model = rexp.RETest.from_formula(data=data, **{"formula": "y ~ 1"} | options)
    res = model.fit(99, rng, method=method, progress=False)
    return res.pvalue <= 0.05, res.pvalue <= 0.05 and not res.cautions


def size(samples):
    def once(draw, plain, more, rng):
        data = draw(rng)
        calls = plain, plain | (more or data.attrs["options"])
        return [rejections(data, call, rng, m) for call in calls for m in ("published", "adaptive")]

    header("Design", "Plain call", "With no caution", "Advised call")
    for name, design in DESIGNS.items():
        hits = 100 * repeat(partial(once, *design), samples(400)).mean(axis=0)
        row(name, *("{:.1f}; {:.1f}".format(*own) for own in (*hits[:2].T, hits[2:, 0])))


def replicates(samples):
    def once(rng):
        return rejections(filled_replicates(rng), moderate.BOOTSTRAPPED, rng, "adaptive")[0]

    row("Replicates filled with the main weight", percent(repeat(once, samples(400))))


def power(samples):
    def once(fault, rng):
        return rejections(of(slips.wages, **fault)(rng), UNHEAP, rng, "adaptive")

    header("Fault in pay rises", "Rejects", "With no caution")
    for fault in {"bias": 0.35}, {"stretch": 1.25}:
        row(fault, *map(percent, repeat(partial(once, fault), samples(400)).T))


def small_cells(samples):
    def once(rows, rng):
        model = rexp.RETest.from_formula("y ~ C(g)", slips.small_cells(rng, size=rows))
        return model.fit(99, rng, method="adaptive").least_change().upper.item()

    header("Rows in a cell", "Upper bound covers 0.8", "Mean upper bound")
    for rows in 5, 12, 14, 15, 30:
        bounds = repeat(partial(once, rows), samples(200))
        row(rows, percent(bounds >= 0.8), f"{bounds.mean():.2f}")


def clean(samples):
    """Rational, exact answers of one population, with no surprise, and ids that do not repeat."""

    def once(formula, rng):
        x, g = rng.normal(size=2000), rng.integers(3, size=2000)
        data = moderate.frame(*np.split(x + 0.5 * g + rng.normal(size=2000), 2), x=x, g=g)
        model = rexp.RETest.from_formula(formula, data.assign(userid=range(2000)))
        res, adaptive = (model.fit(199, 0, method=m) for m in ("published", "adaptive"))
        either = min(res.pvalue, adaptive.pvalue) <= 0.05
        return bool(res.cautions), bool(adaptive.cautions), either

    header("Formula", "Published: a caution", "Adaptive: a caution", "Either test rejects")
    for formula in "y ~ 1", "y ~ C(g)", "y ~ x + C(g)":
        row(formula, *map(percent, repeat(partial(once, formula), samples(1000)).T))


#: What each option is given, on data that `recorded` has made to need it.
OPTIONS = {
    "cells": CELLS,
    "covariate": {"formula": "y ~ x"},
    "weights": {"weights": "w"},
    "cluster": {"cluster": "person"},
    "imputations": {"imputations": "imp"},
    "propensity": {"propensity": "C(g)"},
    "shock": {"shock": "additive", "shock_by": "1"},
    "shock by cell": {"shock": "additive", "shock_by": "C(g)"},
    "unheap": UNHEAP,
    "rounding": {"rounding": "auto"},
    "top_mean": {"top_code": 14},
    "published": {"top_code": 14, "top_mean": "published"},
}


def recorded(rng, names):
    """Rational people in four unlike cells, as surveys that need these options record them."""

    def people(shares, size=1200):
        g, x = rng.choice(4, size, p=shares), rng.normal(size=size)
        known = (
            np.array([6, 8, 10, 12])[g]
            + x
            + np.array([1, 1.2, 1.6, 2.4])[g] * rng.normal(size=size)
        )
        rows = pd.DataFrame({"y": known, "g": g, "x": x, "w": 1.0, "person": rng.random(size)})
        if "weights" in names:  # those who expect much are sampled half as often
            rows = rows.assign(w=1 + (known > 8)).loc[lambda own: rng.random(size) * own.w < 1]
        return rows.loc[rows.index.repeat(2 if "cluster" in names else 1)]

    shares = [0.5, 0.3, 0.15, 0.05]
    outcomes, beliefs = (
        people(shares),
        people([0.3, 0.3, 0.25, 0.15] if "propensity" in names else shares),
    )
    outcomes = outcomes.assign(y=outcomes.y + rng.normal(0, 0.3, len(outcomes)))
    if "imputations" in names:  # a fifth are lost at random, and drawn by the Bayesian bootstrap
        lost, copies = rng.random(len(outcomes)) < 0.2, []
        for imp in 1, 2, 3:
            values = outcomes.y - outcomes.x
            for cell in range(4):
                seen, rows = values[~lost & (outcomes.g == cell)], lost & (outcomes.g == cell)
                chances = rng.exponential(size=len(seen))
                values[rows.to_numpy()] = rng.choice(seen, rows.sum(), p=chances / chances.sum())
            copies.append(outcomes.assign(y=values + outcomes.x, imp=imp))
        outcomes = pd.concat(copies)
    outcomes["y"] += 0.5 * ("shock" in names) + 0.4 * outcomes.g * ("shock by cell" in names)
    options = {key: value for name in names for key, value in OPTIONS[name].items()}
    if "top_code" in options:
        hidden = (outcomes.y >= 14).to_numpy()
        mean = np.average(outcomes.y[hidden], weights=outcomes.w[hidden])
        outcomes.loc[hidden, "y"] = mean if "published" in names else 14
        options.setdefault("top_mean", mean)
    if {"unheap", "rounding"} & set(names):
        beliefs["y"] = slips.heap(rng, beliefs.y, [1, 5], [0.6, 0.4])
    if {"cells", "covariate"} <= set(names):
        options["formula"] = "y ~ x + C(g)"
    return pd.concat([outcomes.assign(D=1), beliefs.assign(D=0)], ignore_index=True), options


def pairs(samples):
    def once(names, rng):
        try:
            return rejections(*recorded(rng, names), rng, "adaptive")
        except rexp.Refusal:
            return np.nan, np.nan

    header("Options", "Rejects", "With no caution")
    for names in itertools.combinations(OPTIONS, 2):
        if names not in [("shock", "shock by cell"), ("top_mean", "published")]:
            hits = repeat(partial(once, names), samples(400))
            hits = hits[~np.isnan(hits[:, 0])]
            row(" and ".join(names), *(map(percent, hits.T) if len(hits) else ["refused"] * 2))


if __name__ == "__main__":
    sections = size, replicates, power, small_cells, clean, pairs
    main(__doc__, {section.__name__: section for section in sections})
