"""
The public attributes of every result, and of the objects that it holds, such as ``info``.

``python -m tests.reference.attributes`` adds those of the installed ``rexp`` to the record. The
record holds what any release had.
"""

import json
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy import stats

import rexp

NAMES = Path(__file__).with_name("attributes.json")


def results():
    """Yield a name and a call for each kind of result. An early release lacks some."""
    survey = rexp.datasets.simulate_survey(exaggeration=0.5, seed=0)
    pairs = survey[survey.D == 1].merge(
        survey.loc[survey.D == 0, ["userid", "y"]].rename(columns={"y": "belief"}), on="userid"
    )
    options = {"weights": "weight", "shock": "multiplicative"}
    outcomes, exact = np.random.default_rng(0).normal(0, 2, (2, 1000))

    def fit(cls, *draws, **more):
        return cls.from_formula("y ~ 1", survey, **options | more).fit(*draws)

    def linked(cls):
        return cls.from_formula("y ~ belief", pairs).fit()

    def pseudo():
        return rexp.PseudoBeliefs(pairs.belief, stats.lognorm(0.8, scale=3e4)).fit(3, 0)

    def panel():
        long = rexp.datasets.simulate_fhhps(400, seed=0)
        return rexp.panel.RandomCoefficients.from_formula("y ~ x", long, "id", "t").fit(3, 0)

    def distribution():
        answers, edges = [[5, 45, 45, 5]] * 300, [-np.inf, -2, 0, 2, np.inf]
        return rexp.DistributionTest.from_samples(outcomes, answers, edges).fit(19, 0)

    def groups():
        return fit(rexp.SubgroupTests, 19, 0, by="female", id="userid")

    yield from {
        "full": lambda: fit(rexp.RETest, 19, 0),
        "heaped": lambda: rexp.RETest.from_samples(outcomes, 5 * (exact / 5).round()).fit(99, 0),
        "robustness": lambda: fit(rexp.RETest, 19, 0).robustness(),
        "variance": lambda: fit(rexp.VarianceTest),
        "combined": lambda: fit(rexp.CombinedTest, 19, 0, id="userid"),
        "deviation": lambda: fit(rexp.MinimalDeviation, 19, 0),
        "groups": groups,
        "group": lambda: groups()["female = 1"],
        "direct": lambda: linked(rexp.DirectTest),
        "efficiency": lambda: linked(rexp.EfficiencyTest),
        "central": lambda: linked(rexp.CentralTendencyTest),
        "distribution": distribution,
        "horizons": lambda: rexp.HorizonTests(rexp.datasets.simulate_forecasts(seed=0)).fit(19, 0),
        "attrition": lambda: rexp.attrition("y ~ female", survey, id="userid"),
        "pseudo-beliefs": pseudo,
        "sensitivity": lambda: rexp.sensitivity(lambda h: h(3e4), pseudo()),
        "life cycle": lambda: rexp.lifecycle.LifeCycleModel().fit(200, 0, beta=0.96),
        "panel": panel,
        "power": lambda: rexp.power_study(lambda seed: 0, lambda *_: 0.5, n_samples=2),
    }.items()


def attributes(value, path, depth=3):
    """Yield the path of each of an object's public attributes, and the names that it has."""
    if isinstance(value, list | tuple) and not hasattr(value, "_fields"):
        yield from attributes(value[0], f"{path}[0]", depth) if value else ()
    elif type(value).__module__.startswith("rexp") and depth:
        ours = [base for base in type(value).__mro__ if base.__module__.startswith("rexp")]
        names = {name for base in ours for name in vars(base)} | {*getattr(value, "__dict__", ())}
        yield path, (names := sorted(name for name in names if not name.startswith("_")))
        for name in names:
            with suppress(ValueError):  # as where an attribute needs another option
                yield from attributes(getattr(value, name), f"{path}.{name}", depth - 1)


def found(name, call):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return dict(attributes(call(), name))


if __name__ == "__main__":
    record = json.loads(NAMES.read_text()) if NAMES.exists() else {}
    for name, call in results():
        with suppress(AttributeError):  # a release that lacks this result
            for path, names in found(name, call).items():
                record[path] = sorted({*names, *record.get(path, ())})
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(record.items()))
    NAMES.write_text("{\n" + ",\n".join(lines) + "\n}\n")
