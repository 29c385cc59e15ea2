"""The adaptive test's size, power and band, as the tables of docs/evidence.md."""

import os
import runpy
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import header, main, percent, repeat, row
from size_and_power import EXTENSIONS, OPTIONS, sample

import rexp

BATTERY = runpy.run_path(str(Path(__file__).parents[2] / "tests" / "reference" / "battery.py"))
NULL_NAMES = [
    *("Normal", "Lognormal", "Lognormal, σ = 1.2", "Student's t₃", "Lognormal with 30% zeros"),
    *(f"Lognormal, {sizes}" for sizes in ("100 + 100", "200 + 2,000", "2,000 + 200")),
    *(f"Lognormal, σ = 0.94 against 0.5{n}" for n in ("", ", 200 + 2,000", ", 2,000 + 200")),
    *("Lognormal heaped on halves", "Normal, 50 + 50", "Lognormal, σ = 1.2, 100 + 1,500"),
    *("The paper's design, ρ = 1", "The paper's design, ρ = 0.62", "Binary outcomes"),
]
ALTERNATIVE_NAMES = [
    *(
        "The paper's design, ρ = 0.5",
        "The paper's design, ρ = 0.4",
        "Normal, 800 + 800, spread 1.1",
    ),
    *(f"Normal, 800 + 800, wider outcomes, shift {shift}" for shift in ("0.15", "−0.15")),
    *("Student's t₃, spread 1.15", "Lognormal, σ = 1.2, spread 1.15"),
    *("Student's t₃, shift 0.25", "Student's t₃, shift −0.25", "Lognormal, σ = 1.2, shift 0.15"),
    *("Heaped lognormal, spread 1.15", "Heaped lognormal, shift −0.15"),
    *(f"Normal, 100 + 100, {change}" for change in ("spread 1.25", "shift 0.3", "shift −0.3")),
    "Lognormal, 100 + 100, spread 1.15",
    *(f"Lognormal, {sizes}, spread 1.07" for sizes in ("200 + 2,000", "2,000 + 200")),
    *("Left-skewed, spread 1.1", "Uniform, spread 1.07", "Lognormal, σ = 0.6 against 0.7"),
    *(f"Lognormal, σ = 0.8 against 0.7, outcomes × {ratio}" for ratio in (0.87, 1.15)),
    "Binary outcomes, 0.06 more likely",
]


def build(model, outcomes, beliefs, **options):
    source = np.arange(len(outcomes) + len(beliefs)) < len(outcomes)
    warnings.simplefilter("ignore", rexp.RexpWarning)
    return model(np.r_[outcomes, beliefs], source, **options)


def fit(model, rng, method="adaptive"):
    warnings.simplefilter("ignore", rexp.RexpWarning)
    return model.fit(299, rng, method=method, progress=False)


def true_gap(design):
    """The integrated cdf gap, from 2,000 samples pooled."""
    draws = [design(rng) for rng in np.random.default_rng(0).spawn(2000)]
    sides = [np.sort(np.concatenate([draw[j] for draw in draws])) for j in (0, 1)]
    points = np.unique(np.concatenate([side[:: len(side) // 5000] for side in sides]))
    outcomes, beliefs = (
        (points * (k := np.searchsorted(side, points)) - np.r_[0, side.cumsum()][k]) / len(side)
        for side in sides
    )
    return partial(np.interp, xp=points, fp=outcomes - beliefs)


def battery_size(samples):
    def rejects(design, rng):
        return fit(build(rexp.RETest, *design(rng)), rng).pvalue <= 0.05

    def reports(design, truth, rng):
        sides = design(rng)
        res = fit(build(rexp.RETest, *sides), rng)
        band = res.conf_int()
        deviation = build(rexp.MinimalDeviation, *sides).fit(99, rng, progress=False)
        return (
            (abs(truth(band.y) - band.gap) <= band.upper - band.gap + 1e-9).all(),
            " are too " in " ".join(deviation.summary().notes),
        )

    header("Null", "Size", "Band covers", "A direction claimed")
    for name, design in zip(NULL_NAMES, BATTERY["NULLS"], strict=True):
        size = repeat(partial(rejects, design), samples(4000))
        others = repeat(partial(reports, design, true_gap(design)), samples(500))
        row(name, percent(size), *map(percent, others.T))


def power_table(designs, n_samples):
    def rejects(design, rng):
        sides = design(rng)
        model = build(rexp.RETest, *sides)
        fits = [fit(model, rng, method) for method in ("adaptive", "dgm", "centered")]
        return [res.pvalue <= 0.05 for res in (*fits, build(rexp.NaiveTest, *sides).fit())]

    header("Alternative", "Adaptive", "Published", "Centered", "Naive", "Behind the best")
    rates = []
    for name, design in designs.items():
        rates.append(100 * repeat(partial(rejects, design), n_samples).mean(axis=0))
        row(name, *(f"{rate:.0f}" for rate in rates[-1]), f"{rates[-1].max() - rates[-1][0]:.0f}")
    row("**Mean**", *(f"{rate:.1f}" for rate in np.mean(rates, axis=0)), "")


def battery_power(samples):
    power_table(dict(zip(ALTERNATIVE_NAMES, BATTERY["ALTERNATIVES"], strict=True)), samples(500))


def sce_earnings():
    """Current earnings and their weights, from the folder that REXP_DATA names."""
    folder = Path(os.environ["REXP_DATA"])
    rows = pd.read_csv(folder / "sce_linked.csv").join(
        pd.read_csv(folder / "sce_weights.csv").weight_belief
    )
    rows = rows.query("earnings_before > 0 and weight_belief > 0")
    return rows.earnings_before.to_numpy(float), rows.weight_belief.to_numpy()


def untuned_alternatives():
    def laws(outcomes, beliefs, sizes=(400, 400)):
        return lambda r: (outcomes(r, sizes[0]), beliefs(r, sizes[1]))

    def mixture(distance):
        return lambda r, n: r.normal(size=n) + r.choice([-distance, distance], n)

    def normal(r, n):
        return r.normal(size=n)

    def logs(shift=0.0, spread=1.0):
        values = np.log(sce_earnings()[0])
        return laws(
            lambda r, n: r.choice(values, n) + shift,
            lambda r, n: values.mean() + spread * (r.choice(values, n) - values.mean()),
        )

    return {
        "SCE log earnings, shift −0.15": logs(-0.15),
        "SCE log earnings, shift 0.15": logs(0.15),
        "SCE log earnings, spread 1.2": logs(spread=1.2),
        "Two normal modes at ±1.5 against ±1.7": laws(mixture(1.5), mixture(1.7)),
        "Gamma with mean 2, shape 2 against 1.5": laws(
            lambda r, n: r.gamma(2, 1, n), lambda r, n: r.gamma(1.5, 4 / 3, n)
        ),
        "Exponential, outcomes × 0.85": laws(
            lambda r, n: r.exponential(0.85, n), lambda r, n: r.exponential(1, n)
        ),
        "Pareto, tail 3, outcomes × 1.05": laws(
            lambda r, n: 1.05 * (1 + r.pareto(3, n)), lambda r, n: 1 + r.pareto(3, n)
        ),
        "Normal, 4% of beliefs at ±3": laws(
            normal,
            lambda r, n: np.where(r.random(n) < 0.04, r.choice([-3, 3], n), r.normal(size=n)),
        ),
        "Poisson, mean 3.3 against 3": laws(
            lambda r, n: r.poisson(3.3, n), lambda r, n: r.poisson(3, n)
        ),
        "Laplace, 150 + 1,000, spread 1.2": laws(
            lambda r, n: r.laplace(size=n), lambda r, n: r.laplace(0, 1.2, n), (150, 1000)
        ),
        "Normal, 1,000 + 60, shift −0.3": laws(
            lambda r, n: r.normal(-0.3, 1, n), normal, (1000, 60)
        ),
    }


def untuned(samples):
    power_table(untuned_alternatives(), samples(400))


def options(samples):
    def rejects(simulate, test, rng):
        return test(simulate(seed=rng), rng).pvalue <= 0.05

    header("Design", "Size", "Power")
    for label, simulate, tests, alternative in [*OPTIONS, *EXTENSIONS]:
        if alternative and "adaptive" in tests:
            size, power = (
                percent(repeat(partial(rejects, design, tests["adaptive"]), samples(n)))
                for design, n in ((simulate, 4000), (partial(simulate, **alternative), 200))
            )
            row(label, size, power)


def close(samples):
    """More samples for the one size that lies near 6.5%."""
    label, simulate, tests, _ = next(d for d in EXTENSIONS if "propensity" in d[0])
    hits = repeat(
        lambda rng: tests["adaptive"](simulate(seed=rng), rng).pvalue <= 0.05, samples(12_000)
    )
    header("Design", "Size")
    row(label, percent(hits))


def few_clusters(samples):
    def rejects(count, formula, rng):
        data = sample(rng, law="lognormal").assign(id=np.arange(800) % count)
        data["y"] *= rng.lognormal(0, 0.3, (count, 2))[data.id, data.D]
        data["region"] = data.id // 15
        return fit(rexp.RETest.from_formula(formula, data, cluster="id"), rng).pvalue <= 0.05

    header("Design", "Size")
    for label, count, formula in (
        ("20 clusters", 20, "y ~ 1"),
        ("60 clusters, in four cells", 60, "y ~ C(region)"),
    ):
        row(label, percent(repeat(partial(rejects, count, formula), samples(2000))))


def sce(samples):
    earnings, weights = sce_earnings()

    def rejects(sizes, values, weighted, shock, rng):
        rows = rng.choice(len(values), sum(sizes), replace=False)
        sides = np.split(values[rows], sizes[:1])
        model = build(rexp.RETest, *sides, weights=weights[rows] if weighted else None, shock=shock)
        return fit(model, rng).pvalue <= 0.05

    shocks = None, "additive", "multiplicative"
    header("Values", "Rows", "No shock", "Additive", "Multiplicative")
    for name, values in ("Levels", earnings), ("Logs", np.log(earnings)):
        for weighted in False, True:
            for sizes in (400, 400), (200, 1500), (1500, 200):
                runs = (partial(rejects, sizes, values, weighted, shock) for shock in shocks)
                cells = (percent(repeat(run, samples(4000))) for run in runs)
                row(name + ", weighted" * weighted, f"{sizes[0]:,} + {sizes[1]:,}", *cells)


def covariates(samples):
    formulas = "y ~ 1", "y ~ x + z + C(g)", "y ~ I(x > 0) + I(z > 0) + C(g)"

    def rejects(design, rng):
        data = sample(rng, **design)
        return [fit(rexp.RETest.from_formula(f, data), rng).pvalue <= 0.05 for f in formulas]

    header("Alternative", "No covariate", "Two continuous and one categorical", "Three categorical")
    for name, design in {
        "Normal, shift 0.2": {"shift": 0.2},
        "Normal, spread 1.15": {"spread": 1.15},
        "Lognormal, shift −0.15": {"law": "lognormal", "shift": -0.15},
        "Student's t₃, spread 1.3": {"law": "t3", "spread": 1.3},
    }.items():
        row(name, *map(percent, repeat(partial(rejects, design), samples(400)).T))

    def cancelling(rng):
        data = sample(rng)
        data["y"] += 0.4 * data.D * (data.g - 1)
        res = fit(rexp.RETest.from_formula("y ~ C(g)", data), rng)
        named = set(res.violations().cube)
        whole = fit(rexp.RETest.from_formula("y ~ 1", data), rng).pvalue <= 0.05
        return whole, res.pvalue <= 0.05, bool(named & {"g=0", "g=2"}), "g=1" in named

    print()
    header(
        "Without the covariate", "With it", "A wrong cell is named", "The rational cell is named"
    )
    row(*map(percent, repeat(cancelling, samples(500)).T))


if __name__ == "__main__":
    sections = [battery_size, battery_power, untuned, covariates, options, close, few_clusters, sce]
    main(__doc__, {section.__name__: section for section in sections})
