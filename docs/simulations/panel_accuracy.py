"""Errors and coverage of the panel estimator, as the tables of docs/panel.md."""

import os
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import header, main, percent, repeat, row
from scipy import stats

import rexp

NAMES = ["E U", "E V", "Var U", "Var V", "Cov UV", "E A", "E B", "Var A", "Var B", "Cov AB"]
#: The R code's errors with 2,000 units and its default tuning, without and with controls.
R_CODE = {
    False: [0.24, 0.25, 1.32, 0.80, 0.76, 0.22, 0.087, 0.78, 0.76, 0.49],
    True: [1.55, 0.25, 1.14, 0.71, 0.69, 1.01, 0.15, 1.04, 1.39, 2.33],
}
MANUAL = rexp.datasets.simulate_fhhps, [0.5, 0.5, 1, 1, 0, 1, 2, 2, 2, 1]


def persistent(n, seed):
    """Skewed coefficients that drive both periods' regressors, and correlated shocks."""
    b = seed.gamma(4, 0.25, n)
    a = 2 - b + seed.uniform(-1, 1, n) * np.sqrt(3)
    v = 0.5 * seed.laplace(size=n) / np.sqrt(2)
    u = -0.3 + 0.4 * v + seed.normal(0, 0.5, n)
    x1 = 1 + 1.5 * np.sin(a) + b + seed.normal(size=n)
    x2 = 0.6 * x1 + 0.8 * b + seed.normal(size=n)
    return as_long(a + b * x1, a + u + (b + 0.2 + v) * x2, x1, x2)


SECOND = persistent, [-0.3, 0.2, 0.29, 0.25, 0.1, 1, 1, 1.25, 0.25, -0.25]
CONTROLS = partial(MANUAL[0], controls=True), MANUAL[1]


def fit(simulate, n, rng, **options):
    long = simulate(n, seed=rng)
    model = rexp.panel.RandomCoefficients.from_formula(
        "y ~ x", long, "id", "t", "z1 + z2" if "z1" in long else None
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rexp.RexpWarning)
        return model.fit(seed=rng, progress=False, **options)


def rmse(design, n, n_samples, method="series"):
    estimates = repeat(
        lambda rng: fit(design[0], n, rng, n_boot=0, method=method).params[:10], n_samples
    )
    return np.sqrt(np.mean((estimates - design[1]) ** 2, axis=0))


def geometric_mean(values):
    return np.exp(np.log(values).mean())


def errors(samples):
    header("Estimator", *NAMES, "Ratio to R", "Worst ratio")
    for controls, design in (False, MANUAL), (True, CONTROLS):
        found = {
            method: rmse(design, 2000, samples(200), method) for method in ("manual", "series")
        }
        for label, own in ({"R code": np.array(R_CODE[controls])} | found).items():
            ratios = own / R_CODE[controls]
            cells = [*own, geometric_mean(ratios), ratios.max()]
            row(label + ", controls" * controls, *(f"{cell:.2f}" for cell in cells))


def growth(samples):
    sizes = [500, 2000, 8000, 32_000]
    header("Design", *(f"{n:,} units" for n in sizes))
    for label, design in ("The manual's", MANUAL), ("The second", SECOND):
        row(label, *(f"{geometric_mean(rmse(design, n, samples(100))):.3f}" for n in sizes))


def as_long(y1, y2, x1, x2):
    n = len(y1)
    return pd.DataFrame(
        {
            "id": np.tile(np.arange(n), 2),
            "t": np.repeat([1, 2], n),
            "y": np.r_[y1, y2],
            "x": np.r_[x1, x2],
        }
    )


def far_reaching(skewed, n, seed):
    """A regressor with long tails, and an intercept that depends on it. Var A is 0.93."""
    if skewed:
        x1 = seed.lognormal(0, 1, n) - 1
        x2 = (x1 + 1) * seed.lognormal(0, 0.6, n) - 1
    else:
        x1 = seed.standard_t(3, n)
        x2 = x1 + 0.8 * seed.standard_t(3, n)
    law = stats.lognorm(1, -1) if skewed else stats.t(3)
    explained = np.tanh(law.ppf(np.linspace(0, 1, 2001)[1::2])).var()
    a = 1 + np.tanh(x1) + seed.normal(0, np.sqrt(0.93 - explained), n)
    b = 2 + 0.3 * np.tanh(x2 - x1) + seed.normal(0, 0.5, n)
    return as_long(
        a + b * x1, a + seed.normal(0.5, 0.5, n) + (b + seed.normal(0.2, 0.3, n)) * x2, x1, x2
    )


def tails(samples):
    def error(skewed, n, rng):
        return fit(partial(far_reaching, skewed), n, rng, n_boot=0).params["var_A"] - 0.93

    header("Regressor", "2,000 units", "20,000 units")
    for label, skewed in ("Student's t₃", False), ("Lognormal", True):
        runs = (
            repeat(partial(error, skewed, n), samples(k)) for n, k in ((2000, 400), (20_000, 100))
        )
        row(label, *(f"{np.sqrt(np.mean(errors**2)):.3f}" for errors in runs))


def check(samples):
    plants = pd.read_csv(Path(os.environ["REXP_DATA"], "india_plants.csv"))
    x1, x2 = plants.lnK2008.to_numpy(), plants.lnK2009.to_numpy()
    move, z = np.abs(x2 - x1), (x1 - x1.mean()) / x1.std()

    def india(variance, n, seed):
        """The plants' own capital, with Var B = 0.031."""
        b, v = 0.3 + 0.03 * z + seed.normal(0, 0.1735, len(z)), seed.normal(0, 0.02, len(z))
        a = 12 - 17 * (b - 0.3) + 0.8 * z + seed.normal(size=len(z))
        u = 0.05 - 17 * v + seed.normal(0, np.sqrt(variance), len(z))
        return as_long(a + b * x1, a + u + (b + v) * x2, x1, x2)

    def once(simulate, rng):
        res = fit(simulate, 2000, rng, n_boot=0)
        return res.checks.iloc[-1] <= 0.05, res.params["var_B"]

    header("Design", "Warns", "Mean estimate of Var B")
    for label, simulate in [
        ("True: the manual's", MANUAL[0]),
        ("True: the second", persistent),
        ("True: Student's t₃", partial(far_reaching, False)),
        ("True: India's capital, Var B = 0.031", partial(india, 0.45)),
        ("The same, Var U rising by 0.45 × the move", partial(india, 0.4 + 0.45 * move)),
        (
            "Its standard deviation rising by 0.3 × the move",
            partial(india, (0.6 + 0.3 * move) ** 2),
        ),
        ("Var U rising by 0.5 × the squared move", partial(india, 0.4 + 0.5 * move**2)),
    ]:
        warned, estimates = repeat(partial(once, simulate), samples(300)).T
        row(label, percent(warned), f"{estimates.mean():.2f}")


def covers(design, method, rng):
    limits = fit(design[0], 2000, rng, n_boot=200, method=method).conf_int()[:10]
    return (limits["lower"] <= design[1]) & (design[1] <= limits["upper"])


def coverage(samples):
    header("Design", "Samples", *NAMES, "Mean")
    for label, design, method, n in [
        ("The manual's", MANUAL, "series", 100),
        ("With controls", CONTROLS, "series", 60),
        ("The second", SECOND, "series", 100),
        ('The manual\'s, `method="manual"`', MANUAL, "manual", 20),
    ]:
        rates = repeat(partial(covers, design, method), samples(n)).mean(axis=0)
        row(label, samples(n), *(f"{100 * rate:.0f}" for rate in [*rates, rates.mean()]))


if __name__ == "__main__":
    main(
        __doc__,
        {"errors": errors, "growth": growth, "tails": tails, "check": check, "coverage": coverage},
    )
