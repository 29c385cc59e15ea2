"""Size and coverage on time series and on stratified surveys, as in docs/evidence.md."""

from functools import partial

import numpy as np
import pandas as pd
from common import header, main, percent, repeat, row
from scipy import signal, stats

import rexp

TIME = {"time": "t"}


def forecasts(rng, periods=200, rho=0.8, forecasters=1, bias=0.0):
    """Rational four-step forecasts of an AR(1). In a panel, each sees the state with noise."""
    path = signal.lfilter([1], [1, -rho], rng.normal(size=periods + 104))[100:]
    noise = 0.5 * (forecasters > 1)
    seen = path[:-4, None] + noise * rng.normal(size=(periods, forecasters))
    belief = rho**4 * seen / (1 + noise**2 * (1 - rho**2)) + bias
    columns = {"outcome": path[4:].repeat(forecasters), "belief": belief.ravel()}
    return pd.DataFrame(columns).assign(t=np.arange(periods).repeat(forecasters))


def perfect(rng, periods=200):
    """Beliefs with the law of the outcomes, so that every inequality binds."""
    paths = signal.lfilter([1], [1, -0.8], rng.normal(size=(2, periods + 100)))[:, 100:]
    return pd.DataFrame({"outcome": paths[0], "belief": paths[1], "t": np.arange(periods)})


def independent(rng, bias=0.0, spread=1.0):
    belief = rng.normal(size=200)
    columns = {"outcome": belief + rng.normal(size=200), "belief": spread * belief + bias}
    return pd.DataFrame(columns).assign(t=np.arange(200))


def survey(rng, skewed=False, strata=50):
    """Two clusters a stratum, each with 8 outcomes and 8 beliefs that share effects."""
    unit, source = np.arange(32 * strata) // 16, np.arange(32 * strata) % 2
    latent = 0.5 * np.sin(unit // 2) + rng.normal(0, 0.4, (2 * strata, 2))[unit, source]
    latent += rng.normal(0, 0.3, 2 * strata)[unit] + rng.normal(size=len(unit))
    columns = {"y": np.exp(0.7 * latent) if skewed else latent, "D": source}
    columns |= {"stratum": unit // 2, "psu": unit % 2, "w": rng.lognormal(0, 0.5, len(unit))}
    return pd.DataFrame(columns)


def two_sample(data, rng, **options):
    model = rexp.RETest.from_formula("y ~ 1", data, **options)
    tests = {
        "Naive": rexp.NaiveTest.from_formula("y ~ 1", data, **options).fit,
        "Adaptive": partial(model.fit, 299, rng, method="adaptive"),
        "Published": partial(model.fit, 299, rng),
        "Centered": partial(model.fit, 299, rng, method="centered"),
        "Variance": rexp.VarianceTest.from_formula("y ~ 1", data, **options).fit,
    }
    return tests


def rejections(simulate, names, options, rng):
    linked = simulate(rng)
    tests = two_sample(rexp.stack(linked, linked, "outcome", "belief"), rng, **options)
    tests["Direct"] = rexp.DirectTest.from_formula("outcome ~ belief", linked, **options).fit
    return [tests[name]().pvalue <= 0.05 for name in names]


def series(samples):
    names = "Direct", "Naive", "Adaptive", "Published", "Centered", "Variance"
    header("Design", "Samples", *names)
    for label, simulate, options, n in [
        ("200 periods", forecasts, TIME, 2000),
        ("The same without `time`", forecasts, {}, 300),
        ("80 periods", partial(forecasts, periods=80), TIME, 1000),
        ("1,000 periods", partial(forecasts, periods=1000), TIME, 1000),
        ("200 periods, 30 forecasters", partial(forecasts, forecasters=30), TIME, 500),
    ]:
        hits = repeat(partial(rejections, simulate, names, options), samples(n))
        row(label, f"{samples(n):,}", *map(percent, hits.T))
    hits = repeat(partial(rejections, perfect, names[1:], TIME), samples(1000))
    row("Two independent AR(1) paths, 200 periods", f"{len(hits):,}", "", *map(percent, hits.T))


def cost(samples):
    names = "Direct", "Naive", "Adaptive"
    header("Independent data, 200 periods", *names)
    for label, change in (
        ("Rational", {}),
        ("Bias of 0.18", {"bias": 0.18}),
        ("Spread 1.6", {"spread": 1.6}),
        ("Spread 1.16", {"spread": 1.16}),
    ):
        runs = (
            partial(rejections, partial(independent, **change), names, t)
            for t in ({"cluster": "t"}, TIME)
        )
        without, timed = (100 * repeat(run, samples(500)).mean(axis=0) for run in runs)
        row(label, *(f"{a:.1f} / {b:.1f}" for a, b in zip(without, timed, strict=True)))


def strata(samples):
    def rejects(skewed, options, rng):
        data = survey(rng, skewed)
        tests = two_sample(data, rng, weights="w", **options)
        return [test().pvalue <= 0.05 for test in tests.values()]

    design = {"strata": "stratum", "cluster": "psu"}
    header("Design", "Naive", "Adaptive", "Published", "Centered", "Variance")
    for label, skewed, options, n in [
        ("Normal", False, design, 2000),
        ("Lognormal", True, design, 2000),
        ("Normal, design ignored", False, {}, 200),
    ]:
        row(label, *map(percent, repeat(partial(rejects, skewed, options), samples(n)).T))


def others(samples):
    """The remaining estimators, each on a design in which there is nothing to find."""

    edges = np.linspace(-8, 8, 2001)
    cdf = stats.norm.cdf(edges[:, None], 0.5 * np.sin(np.arange(50)), np.sqrt(1.25)).mean(axis=1)
    mixture = stats.rv_histogram((np.diff(cdf), edges), density=False)

    def once(timed, rng):
        if timed:
            linked, options, law = perfect(rng), {"time": "t"}, stats.norm(0, 1 / 0.6)
            data = rexp.stack(linked, linked, "outcome", "belief")
            data["pair"] = data.t
        else:
            data, options = survey(rng), {"strata": "stratum", "cluster": "psu"}
            data["pair"], law = np.arange(len(data)) // 2, mixture
        beliefs = data[data.D == 0]
        pseudo = rexp.PseudoBeliefs(beliefs.y, law, **{k: beliefs[v] for k, v in options.items()})
        followed = data[(data.D == 0) | (data.y > 0) * timed | (rng.random(len(data)) < 0.5)]
        shifted = data.assign(y=data.y + 3 * (1 - data.D))
        limits = (
            rexp.MinimalDeviation.from_formula("y ~ 1", shifted, **options)
            .fit(99, rng)
            .conf_int(3.0)
        )
        return (
            pseudo.fit(99, rng).pvalue <= 0.05,
            rexp.attrition("y ~ 1", followed, id="pair", **options).pvalues["Belief"] <= 0.05,
            limits.lower.item() <= 0 <= limits.upper.item(),
        )

    header("Design", "Pseudo-beliefs: size", "Attrition: size", "Minimal deviation: coverage")
    for label, timed in ("Two AR(1) paths", True), ("50 strata", False):
        row(label, *map(percent, repeat(partial(once, timed), samples(1500)).T))


if __name__ == "__main__":
    main(__doc__, {section.__name__: section for section in (series, cost, strata, others)})
