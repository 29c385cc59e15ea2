"""Errors and coverage of the panel estimator, as the tables of docs/panel.md."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import header, main, repeat, row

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
    y = np.r_[a + b * x1, a + u + (b + 0.2 + v) * x2]
    return pd.DataFrame(
        {"id": np.tile(np.arange(n), 2), "t": np.repeat([1, 2], n), "y": y, "x": np.r_[x1, x2]}
    )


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


def covers(design, method, rng):
    limits = fit(design[0], 2000, rng, n_boot=200, method=method).conf_int()[:10]
    return (limits["lower"] <= design[1]) & (design[1] <= limits["upper"])


def coverage(samples):
    header("Design", "Samples", *NAMES, "Mean")
    for label, design, method, n in [
        ("The manual's", MANUAL, "series", 200),
        ("With controls", CONTROLS, "series", 100),
        ("The second", SECOND, "series", 200),
        ('The manual\'s, `method="manual"`', MANUAL, "manual", 40),
    ]:
        rates = repeat(partial(covers, design, method), samples(n)).mean(axis=0)
        row(label, samples(n), *(f"{100 * rate:.0f}" for rate in [*rates, rates.mean()]))


if __name__ == "__main__":
    main(__doc__, {"errors": errors, "growth": growth, "coverage": coverage})
