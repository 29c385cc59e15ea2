"""Size and power on panels, and the traps, as in docs/evidence.md."""

import runpy
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from adaptive import ALTERNATIVE_NAMES, NULL_NAMES
from common import header, main, percent, repeat, row
from scipy import stats

import rexp

REFERENCE = Path(__file__).parents[2] / "tests" / "reference"
SURVEYS = runpy.run_path(str(REFERENCE / "surveys.py"))
panel, path, BOTH = SURVEYS["panel"], SURVEYS["path"], SURVEYS["BOTH"]


def verdicts(draw, calls, rng):
    """For each call: whether it rejects, and whether it warns."""
    data, seed, found = draw(rng), int(rng.integers(2**31)), []
    for call in calls.values():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            rejects = call(data, seed) <= 0.05
        found.append((rejects, any(issubclass(w.category, rexp.RexpWarning) for w in caught)))
    return found


def unbalanced(rng):
    """Skewed earnings of people who enter at any time, stay for any time, and skip waves."""
    first, stay = rng.integers(-10, 80, 400), rng.geometric(0.1, 400)
    person = np.repeat(np.arange(400), stay)
    wave = first[person] + np.concatenate(list(map(np.arange, stay)))
    seen = (wave >= 0) & (wave < 80) & (rng.random(len(wave)) < 0.7)
    person, wave = person[seen], wave[seen]
    belief = rng.lognormal(0, 0.6, 400)[person] * rng.lognormal(0, 0.2, len(wave))
    luck = rng.lognormal(-0.02, 0.2, 400)[person] * rng.lognormal(-0.045, 0.3, len(wave))
    shock = np.exp(0.06 * path(rng, 80, 0.3) - 0.0018 / 0.91)[wave]
    columns = {"outcome": belief * luck * shock, "belief": belief, "person": person, "wave": wave}
    return pd.DataFrame(columns).assign(w=rng.lognormal(0, 0.4, 400)[person], x=person % 3)


def exposed(rng):
    """Each person feels a wave's shock to a degree of their own, and their luck fades."""
    wave, person = np.repeat(np.arange(70), 35), np.tile(np.arange(35), 70)
    luck = np.column_stack([path(rng, 70, 0.8) for _ in range(35)]).ravel()
    shock = rng.uniform(0, 0.6, 35)[person] * rng.standard_t(5, 70)[wave]
    belief = rng.normal(size=35)[person] + path(rng, 70, 0.7)[wave] / 2 + rng.normal(size=2450) / 2
    columns = {"outcome": belief + luck / 2 + shock, "belief": belief, "person": person}
    return pd.DataFrame(columns).assign(wave=wave)


def panels(samples):
    names = list(SURVEYS["LINKED"])
    own = {"Unbalanced and skewed": unbalanced, "Fading luck, uneven exposure": exposed}
    header("Design", *map(str.title, names))
    for name, (draw, calls) in (
        SURVEYS["PANELS"] | {k: (v, SURVEYS["LINKED"]) for k, v in own.items()}
    ).items():
        rejects = repeat(partial(verdicts, draw, calls), samples(2000))[..., 0]
        row(name.capitalize(), *map(percent, rejects.T), *[""] * (len(names) - len(calls)))


def panel_options(samples):
    full = partial(SURVEYS["full"], **BOTH, weights="w")
    calls = {
        "Adaptive, weights and a covariate": full(formula="y ~ C(x)"),
        "Published, the same": full("dgm", formula="y ~ C(x)"),
        "Centered, weights": full("centered"),
        "Adaptive, weights and a shock": full(shock="multiplicative"),
    }
    header(*calls)
    row(*map(percent, repeat(partial(verdicts, unbalanced, calls), samples(1000))[..., 0].T))


def panel_power(samples):
    """Each test's bias is the one against which the right option alone has about 80% power."""
    header("Dependence", *map(str.title, SURVEYS["LINKED"]))
    for name, design, option, biases in [
        ("None", (60, 30, 12, 0, 0), "cluster", (0.07, 0.122, 0.066, 0.074, 0.074)),
        ("People only", (60, 30, 12, 1, 0), "cluster", (0.25, 0.30, 0.235, 0.27, 0.265)),
        ("Waves only", (60, 50, 12, 0, 0.3), "time", (0.14, 0.172, 0.134, 0.16, 0.153)),
    ]:
        makers = (
            SURVEYS["full"],
            partial(SURVEYS["full"], "dgm"),
            *map(SURVEYS.get, ("naive", "direct", "central")),
        )
        cells = []
        for make, bias in zip(makers, biases, strict=True):
            calls = {"one": make(**{option: BOTH[option]}), "both": make(**BOTH)}
            hits = repeat(partial(verdicts, panel(*design, bias=-bias), calls), samples(400))[
                ..., 0
            ]
            cells.append("{:.0f} / {:.0f}".format(*100 * hits.mean(axis=0)))
        row(name, *cells)


def traps(samples):
    header("Trap", "Test", "Rejects", "With no warning")
    for name, (draw, calls) in SURVEYS["TRAPS"].items():
        print_traps(name, draw, calls, samples(1000))


def print_traps(name, draw, calls, n_samples):
    rejects, warns = repeat(partial(verdicts, draw, calls), n_samples).T
    for test, own, warned in zip(calls, rejects, warns, strict=True):
        row(name.capitalize(), test.capitalize(), percent(own), percent(own & ~warned))


def other_traps(samples):
    """The same kinds, in designs on which no check was tuned."""
    full, naive, direct, central = map(SURVEYS.get, ("full", "naive", "direct", "central"))

    def hours(rng):
        exact = rng.gamma(16, 2.4, 3000)
        step = rng.choice([1, 2, 10], 3000, p=[0.3, 0.2, 0.5])
        return pd.DataFrame(
            {"outcome": exact + rng.normal(0, 1.5, 3000), "belief": (exact / step).round() * step}
        )

    def counties(rng):
        place = np.repeat(np.arange(40), np.maximum(400 // np.arange(1, 41), 2))
        belief = rng.gamma(4, 1, len(place)) + rng.normal(size=40)[place]
        surprise = 0.3 * rng.normal(size=40)[place] + rng.laplace(size=len(place))
        return pd.DataFrame({"outcome": belief + surprise, "belief": belief, "place": place})

    def claims(rng):
        chance = rng.uniform(0.01, 0.07, 400)
        return pd.DataFrame(
            {"outcome": (rng.random(400) < chance) * rng.exponential(size=400), "belief": chance}
        )

    def pareto_weights(rng):
        return pd.DataFrame(
            {"y": rng.gamma(3, 1, 600), "D": np.arange(600) % 2, "w": 1 + rng.pareto(1.1, 600)}
        )

    def prices(rng):
        level = path(rng, 123, 0.98)
        return pd.DataFrame(
            {"outcome": level[3:], "belief": 0.98**3 * level[:-3], "wave": range(120)}
        )

    def wide_chances(rng):
        twentieths = 20 * np.diff(
            stats.t(4).cdf((SURVEYS["BINS"] - rng.normal(2, 2, (2000, 1))) / 3)
        )
        chances = np.rint(twentieths)
        chances[np.arange(2000), twentieths.argmax(axis=1)] += 20 - chances.sum(axis=1)
        return rng.normal(2, 2, 2000) + 3 * rng.standard_t(4, 2000), 5 * chances

    earnings, person, place = SURVEYS["earnings"], {"cluster": "person"}, {"cluster": "place"}
    header("Trap", "Test", "Rejects", "With no warning")
    for name, draw, calls in [
        (
            "square roots",
            earnings,
            {
                "naive": lambda d, s: (
                    rexp.NaiveTest.from_formula("np.sqrt(y) ~ 1", SURVEYS["stacked"](d), **person)
                    .fit()
                    .pvalue
                )
            },
        ),
        (
            "two caps",
            earnings,
            {
                "published": full("dgm", winsorize=(0.1, 0.9), **person),
                "naive": naive(winsorize=0.9, **person),
            },
        ),
        ("hours in twos and tens", hours, {"published": full("dgm"), "central": central()}),
        (
            "counties by Zipf's law",
            counties,
            {
                "adaptive": full(**place),
                "published": full("dgm", **place),
                "naive": naive(**place),
                "direct": direct(**place),
            },
        ),
        ("rare claims", claims, {"adaptive": full(), "direct": direct(), "central": central()}),
        (
            "Pareto weights",
            pareto_weights,
            {"adaptive": full(weights="w"), "naive": naive(weights="w")},
        ),
        ("three-step forecasts near a unit root", prices, {"direct": direct(time="wave")}),
        ("wide chances in fives", wide_chances, {"distribution": SURVEYS["binned"]}),
    ]:
        print_traps(name, draw, calls, samples(500))


def false_alarms(samples):
    """How often any of four tests warns on the battery, and the adaptive test's power there."""
    battery = runpy.run_path(str(REFERENCE / "battery.py"))

    def call(model, **options):
        return lambda sides, seed: model.from_samples(*sides).fit(**options).pvalue

    calls = {
        method: lambda sides, seed, method=method: (
            rexp.RETest.from_samples(*sides).fit(299, seed, method=method).pvalue
        )
        for method in ("adaptive", "dgm")
    }
    calls |= {"naive": call(rexp.NaiveTest), "variance": call(rexp.VarianceTest)}
    header("Design", "Adaptive test rejects", "Any test warns")
    for name, draw in zip(
        NULL_NAMES + ALTERNATIVE_NAMES, battery["NULLS"] + battery["ALTERNATIVES"], strict=True
    ):
        found = repeat(partial(verdicts, draw, calls), samples(300))
        row(name, percent(found[:, 0, 0]), percent(found[..., 1].any(axis=1)))


if __name__ == "__main__":
    sections = panels, panel_options, panel_power, traps, other_traps, false_alarms
    main(__doc__, {section.__name__: section for section in sections})
