"""QE Figure 1 and IZA Figures 2 and 5, at the papers' sizes. Pictures go to the current folder."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from common import header, main, repeat, row
from scipy import stats

import rexp

SIZES = [400, 800, 1200, 1600, 3200]
RHOS = [0.2, 0.3, 0.4, 0.45, 0.5, 0.55, 0.616, 0.8, 1.0]


def published(formula, data, seed):
    model = rexp.RETest.from_formula(formula, data)
    return model.fit(500, seed, kappa=0.001, progress=False)


def power_curves(covariate, name, samples):
    study = rexp.power_study(
        partial(rexp.datasets.simulate_dgm, covariate=covariate),
        partial(published, "y ~ x" if covariate else "y ~ 1"),
        {"n": SIZES, "rho": RHOS},
        n_samples=samples(800),
        seed=2021,
        n_jobs=-1,
        progress=False,
    )
    header("n", *(f"ρ = {rho:g}" for rho in RHOS))
    for n, rates in study.table.groupby("n")["rejection_rate"]:
        row(f"{n:,}", *(f"{100 * rate:.1f}" for rate in rates))
    figure = study.plot("rho")
    figure.axes[0].axvline(0.616, color="grey", linestyle="--", linewidth=1)
    figure.savefig(name, dpi=110)


def true_deviation(t, rho=0.3):
    """ψ − g*(ψ), from 200,000 exact quantiles of each distribution."""
    levels, y = (np.arange(200_000) + 0.5) / 200_000, np.linspace(-5, 5, 200_001)
    tails = stats.norm.cdf(y, [[-2], [2]], np.hypot(rho, 0.1)).sum(axis=0)
    outcomes = np.interp(levels, 0.8 * stats.norm.cdf(y, 0, rho) + 0.1 * tails, y)
    return t - rexp.MinimalDeviation.from_samples(outcomes, stats.norm.ppf(levels)).fit(0).predict(
        t
    )


def estimated_deviation(t, rng):
    data = rexp.datasets.simulate_dgm(800, 0.3, seed=rng)
    return t - rexp.MinimalDeviation.from_formula("y ~ 1", data).fit(0).predict(t)


def deviations(samples):
    t = np.linspace(-3, 3, 121)
    draws, truth = repeat(partial(estimated_deviation, t), samples(1000)), true_deviation(t)
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    header("ψ", "Truth", "Mean estimate", "2.5%", "97.5%")
    for line in np.column_stack([t, truth, draws.mean(axis=0), low, high])[::20]:
        row(f"{line[0]:g}", *(f"{value:.3f}" for value in line[1:]))
    figure, ax = plt.subplots(figsize=(6.4, 4), layout="constrained")
    ax.fill_between(t, low, high, alpha=0.2, label="2.5% to 97.5% of the estimates")
    ax.plot(t, draws.mean(axis=0), label="Mean estimate")
    ax.plot(t, truth, "k--", label="Truth")
    ax.set(xlabel="ψ", ylabel="ψ − g*(ψ)", title="Minimal deviations, ρ = 0.3 and n = 800")
    ax.legend(frameon=False)
    figure.savefig("iza_figure_2.png", dpi=110)


if __name__ == "__main__":
    sections = {"qe1": partial(power_curves, False, "qe_figure_1.png"), "iza2": deviations}
    main(__doc__, sections | {"iza5": partial(power_curves, True, "iza_figure_5.png")})
