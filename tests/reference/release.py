"""
The record of a release: its names, their arguments, and seeded numbers of every model and design.

``python -m tests.reference.release`` writes it from the code as it stands. Do that only for a
release, or for a correction that the manual's section on upgrading lists.
"""

import dataclasses
import inspect
import itertools
import json
import warnings
from functools import cache, partial
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import rexp

NAMES = Path(__file__).with_name("released.json")
RESULTS = Path(__file__).with_name("released_results.json")
DRAWS = {"n_boot": 20, "seed": 0}
COPIES = [f"w{r}" for r in range(24)]
REPLICATES = {"replicates": COPIES, "replicate_scale": "sdr"}
#: Designs of rows that are all of one kind, and those that need two samples.
DESIGNS = {
    "rows": {},
    "clusters": {"cluster": "userid"},
    "strata": {"strata": "stratum", "cluster": "userid"},
    "time": {"time": "t"},
    "series": {"time": "userid", "block_length": 4},
    "panel": {"time": "t", "cluster": "person"},
    "replicates": REPLICATES,
}
OF_TWO_SAMPLES = {
    "two surveys": {"cluster": "household"},
    "census": {"census": True},
    "balance": {"time": "t", "balance": True},
}
ADJUSTMENTS = {
    "plain": {},
    "additive": {"shock": "additive"},
    "own shock": {"shock": lambda y, c: y / c},
    "shock by cell": {"shock": "multiplicative", "shock_by": "C(degree)"},
    "shock by age": {"shock": "additive", "shock_by": "age"},
    "caps": {"winsorize": (0.02, 0.95)},
    "propensity": {"propensity": "age + C(female)"},
}
RECORDINGS = {
    "bounds": {"bounds": ("low", "high")},
    "bounds with a shock": {"bounds": ("low", "high"), "shock": "multiplicative"},
    "one step": {"rounding": 500},
    "top code": {"top_code": 90_000},
    "bottom code": {"bottom_code": 9_000},
}


def arguments(function):
    """Each as ``name`` or ``name=default``, after a star if it is keyword-only."""
    marks = {"KEYWORD_ONLY": "*", "VAR_KEYWORD": "**"}
    return [
        marks.get(p.kind.name, "") + p.name + f"={p.default!r}" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
    ]


def surface(name):
    """The arguments of a public name and of its methods; None for its other attributes."""
    value = attrgetter(name)(rexp)
    if not inspect.isclass(value):
        return {name: arguments(value)}
    made_by_rexp = name.endswith(("Results", "BinMoments", "BeliefMap", "Warning"))
    found = {name: None if made_by_rexp else arguments(value)}
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    bases = [base for base in (Warning, tuple, pd.DataFrame) if issubclass(value, base)]
    inherited = {key for base in bases for key in dir(base)}
    for key in sorted({*dir(value), *(field.name for field in fields)} - inherited):
        if not key.startswith("_"):
            member = getattr(value, key, None)
            is_method = callable(member) and not inspect.isclass(member)
            found[f"{name}.{key}"] = arguments(member) if is_method else None
    return found


@cache
def survey():
    """Untied values, since the order of tied rows, and so their draws, depends on the processor."""
    rows, rng = rexp.datasets.simulate_survey(exaggeration=0.3, seed=0), np.random.default_rng(0)
    rows["y"] += np.arange(len(rows)) / len(rows)
    person = rows.userid.to_numpy()
    factors = rng.choice([0.5, 1.5], (person.max() + 1, len(COPIES)))[person]
    rows[COPIES] = rows[["weight"]].to_numpy() * factors
    return rows.assign(
        t=person // 20,
        stratum=person // 100,
        person=person % 150,
        household=np.where(rows.D == 1, person // 3, np.nan),
        low=0.98 * rows.y,
        high=1.01 * rows.y,
        other=np.sqrt(rows.y) + rng.normal(size=len(rows)),
    )


@cache
def pairs():
    outcomes, beliefs = (survey().query(f"D == {source}") for source in (1, 0))
    linked = outcomes.merge(beliefs[["userid", "y"]].rename(columns={"y": "belief"}), on="userid")
    return linked.assign(error=linked.y - linked.belief)


def of_test(res):
    return [res.statistic, res.bootstrap_distribution.mean()]


def full(method, formula="y ~ 1", cls=rexp.RETest, fit=(), **options):
    model = cls.from_formula(formula, survey(), weights="weight", **options)
    return of_test(model.fit(**DRAWS, method=method, **dict(fit)))


def moment(cls, **options):
    res = cls.from_formula("y ~ 1", survey(), weights="weight", **options).fit()
    return [res.estimate, res.std_error, res.df]


def deviation(formula="y ~ 1", **options):
    res = rexp.MinimalDeviation.from_formula(formula, survey(), weights="weight", **options)
    res = res.fit(**DRAWS)
    sizes = res.distance(), res.share(), res.conf_int([2e4, 9e4], uniform=True)
    return [res.bootstrap_distribution.mean(axis=None), *np.concatenate([*map(np.ravel, sizes)])]


def groups(method, formula="y ~ 1", distance=False, **options):
    model = rexp.SubgroupTests.from_formula(
        formula, survey(), by="female", weights="weight", **options
    )
    res = model.fit(**DRAWS, method=method, distance=distance)
    columns = res.table.filter(regex="^(mean_gap|p_|slope|nobs|distance|share)")
    contrast = res.contrast("female = 0", "female = 1").loc["mean_gap"]
    return [*of_test(res["female = 1"].full), *np.ravel(columns), *contrast]


def regression(cls, formula, fit=(), **options):
    res = cls.from_formula(formula, pairs(), weights="weight", **options).fit(**dict(fit))
    return [res.statistic, res.pvalue, *res.params, *res.bse]


def central(**options):
    model = rexp.CentralTendencyTest.from_formula("y ~ belief", pairs(), **options)
    return np.ravel(model.fit().table)


def distribution(**options):
    rows, edges = survey(), np.array([-np.inf, 2e4, 4e4, 7e4, np.inf])
    chances = np.diff(stats.cauchy.cdf(edges, rows[["y"]], 3000))
    rows = rows.assign(**dict(zip("abcd", chances.T, strict=True)))
    model = rexp.DistributionTest.from_formula("y ~ a + b + c + d", rows, edges=edges, **options)
    res = model.fit(**DRAWS, method="uniform")  # a fitted beta's last digits depend on SciPy
    return [*of_test(res), *res.variance]


def pseudo(by_age=False, **options):
    rows = survey().query("D == 0")
    law = stats.lognorm(0.8, scale=30_000)
    given = {
        k: v if k in ("block_length", "replicate_scale") else rows[v] for k, v in options.items()
    }
    if by_age:
        law, given["age"] = dict.fromkeys(range(25, 60), law), rows.age
    res = rexp.PseudoBeliefs(rows.y, law, weights=rows.weight, **given).fit(**DRAWS)
    table = rexp.sensitivity(lambda h: h(30_000.0), res, progress=False).table
    return [res.statistic, res.pvalue, *np.ravel(res.conf_int([1e4, 5e4])), *np.ravel(table)]


def attrition(**options):
    res = rexp.attrition("y ~ female", survey(), id="userid", weights="weight", **options)
    return [*res.params, *res.bse, *res.ks.statistic]


def heaped(rounding, **options):
    rng = np.random.default_rng(0)
    step, (outcomes, exact) = rng.choice([1, 5], 1000), rng.normal(3, [[1.5], [3]], (2, 1000))
    model = rexp.RETest.from_samples(
        outcomes, step * (exact / step).round(), rounding=rounding, **options
    )
    return of_test(model.fit(**DRAWS, method="adaptive"))


def horizons(**options):
    res = rexp.HorizonTests(rexp.datasets.simulate_forecasts(seed=0, **options)).fit(**DRAWS)
    table = res.table.drop(columns=["step", "pvalue"]).fillna(0)
    return [res.statistic, *np.ravel(table), res.revisions.pvalue]


def panel(method, **tuning):
    long = rexp.datasets.simulate_fhhps(400, controls=True, seed=0)
    model = rexp.panel.RandomCoefficients.from_formula("y ~ x", long, "id", "t", "z1 + z2")
    res = model.fit(3, 0, method=method, **tuning)
    return [*res.params, *res.bse]


def life_cycle(borrowing):
    res = rexp.lifecycle.LifeCycleModel(borrowing).fit(300, 0, beta=0.96)
    return [res.wealth_income_ratio, *res.insurance]


def others():
    study = rexp.power_study(
        rexp.datasets.simulate_dgm,
        lambda data, seed: rexp.RETest.from_formula("y ~ 1", data).fit(19, seed),
        n_samples=3,
        seed=0,
    )
    table = rexp.describe(survey(), ["age"], weights="weight", winsorize=0.95).as_frame()
    moments = rexp.fit_bins([[20, 50, 30], [0, 100, 0]], [0, 1, 2, 3])
    return [*study.pvalues.ravel(), *np.ravel(table), *np.ravel(moments)]


def cases():
    """Yield each case's name, and the call that gives its numbers."""
    methods, shock = ("dgm", "centered", "adaptive"), {"shock": "multiplicative"}
    for name, design in (DESIGNS | OF_TWO_SAMPLES).items():
        for method in methods[2:] if name == "replicates" else methods:
            yield f"{method}, {name}", partial(full, method, "y ~ age", **shock, **design)
        yield f"naive, {name}", partial(moment, rexp.NaiveTest, **design)
        yield f"variance, {name}", partial(moment, rexp.VarianceTest, **shock, **design)
        yield f"deviation, {name}", partial(deviation, **design)
        yield f"groups, {name}", partial(groups, "adaptive", **design)
        yield f"distribution, {name}", partial(distribution, weights="weight", **design)
    for name, design in DESIGNS.items():
        combined = partial(full, "adaptive", cls=rexp.CombinedTest, id="userid")
        yield f"combined, {name}", partial(combined, **design)
        yield f"direct, {name}", partial(regression, rexp.DirectTest, "y ~ belief", **design)
        yield (
            f"efficiency, {name}",
            partial(regression, rexp.EfficiencyTest, "error ~ age", **design),
        )
        yield f"central, {name}", partial(central, weights="weight", **design)
        yield f"pseudo-beliefs, {name}", partial(pseudo, **design)
        yield f"attrition, {name}", partial(attrition, **design)
    for method, (name, options) in itertools.product(methods, (ADJUSTMENTS | RECORDINGS).items()):
        yield f"{method}, {name}", partial(full, method, **options)
    for name, options in ADJUSTMENTS.items():
        yield f"deviation, {name}", partial(deviation, **options)
    for method in methods:
        yield f"{method}, cells", partial(full, method, "y ~ C(degree) + age")
        yield f"{method}, two variables", partial(full, method, "y + other ~ 1")
        yield f"{method}, gaussian", partial(full, method, fit={"bootstrap": "gaussian"}, **shock)
    for kind in "nonrobust", "HC1", "cluster":
        options = {"fit": {"cov_type": kind}, "absorb": "stratum", "cluster": "t"}
        yield (
            f"efficiency, {kind}",
            partial(regression, rexp.EfficiencyTest, "error ~ age", **options),
        )
    yield from {
        "naive, caps": partial(moment, rexp.NaiveTest, winsorize=0.95),
        "variance, caps": partial(moment, rexp.VarianceTest, winsorize=0.95, **shock),
        "deviation, cells": partial(deviation, "y ~ C(degree)", **shock),
        "steps": partial(heaped, [1, 5]),
        "steps found, with a shock": partial(heaped, "auto", shock="additive"),
        "groups, linked": partial(groups, "dgm", id="userid", winsorize=0.95, **shock),
        "groups, distances": partial(groups, "dgm", distance=True, cluster="userid"),
        "groups, covariates": partial(
            groups, "dgm", "y ~ female + age", **ADJUSTMENTS["shock by cell"]
        ),
        "groups, top code": partial(groups, "adaptive", top_code=90_000),
        "direct, shock": partial(
            regression, rexp.DirectTest, "y ~ belief", winsorize=0.95, **shock
        ),
        "efficiency, horizon": partial(
            regression, rexp.EfficiencyTest, "error ~ age", time="t", horizon=1
        ),
        "pseudo-beliefs, by age": partial(pseudo, by_age=True),
        "horizons": horizons,
        "horizons, noise": partial(horizons, noise=1),
        "panel, series": partial(panel, "series"),
        "panel, manual": partial(panel, "manual", shocks_bw=0.8, mean_bw1=0.5),
        "life cycle, zero": partial(life_cycle, "zero"),
        "life cycle, natural": partial(life_cycle, "natural"),
        "power, descriptives and bins": others,
    }.items()


def numbers(call):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rexp.RexpWarning)
        return [float(f"{value:.11g}") for value in call()]


def write(path, record):
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    listed = Path(__file__).parents[2].joinpath("docs", "api.rst").read_text("utf-8").splitlines()
    public = [line.strip() for line in listed if line.startswith("   ") and ":" not in line]
    write(NAMES, dict(sorted(item for name in public for item in surface(name).items())))
    write(RESULTS, {name: numbers(call) for name, call in cases()})
