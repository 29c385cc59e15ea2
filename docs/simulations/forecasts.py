"""Size, power and bias on panels of forecasts, as in docs/forecasts.md."""

import os
from functools import partial
from pathlib import Path

import numpy as np
from common import header, main, percent, repeat, row

import rexp
from rexp.datasets import read_spf, simulate_forecasts


def real_volatility():
    """The moving root mean square error of the SPF's mean nowcast of the deflator."""
    folder = Path(os.environ["REXP_DATA"], "spf")
    panel = read_spf(folder / "mean_PGDP_level.xlsx", folder / "PQvQd.xlsx")
    errors = panel.frame.query("horizon == 0")["error"].dropna()
    return np.sqrt((errors**2).rolling(12, center=True, min_periods=1).mean()).to_numpy()


def rejections(design, rng):
    panel = simulate_forecasts(**design, seed=rng)
    several = design.get("forecasters", 1) > 1
    rows, options = panel.frame.query("horizon == 3"), {"cluster": "id" if several else None}
    auto, known = (
        rexp.EfficiencyTest.from_formula(
            "error ~ revision", rows, time="survey", horizon=h, **options
        )
        for h in (None, 3)
    )
    usual = {"cov_type": "cluster"} if several else {"cov_type": "HAC", "maxlags": 5}
    chain = rexp.HorizonTests(panel).fit(299, rng)
    bounds = chain.table[["p_mse", "p_cov"]].to_numpy()
    pvalues = auto.fit().pvalue, known.fit().pvalue, auto.fit(**usual).pvalue, chain.pvalue
    return np.array([*pvalues, bounds.min() * bounds.size]) <= 0.05


def table(designs, samples):
    header(
        "Forecasts", "Samples", "Efficiency", "With `horizon`", "statsmodels", "Horizons", "Bounds"
    )
    for label, design, n in designs:
        row(
            label,
            f"{samples(n):,}",
            *map(percent, repeat(partial(rejections, design), samples(n)).T),
        )


def size(samples):
    real, many = {"volatility": real_volatility()}, {"forecasters": 30}
    designs = [
        ("Rational, one series", {}, 1000),
        ("The same, real volatility", real, 500),
        ("Rational, 30 forecasters", many, 500),
        ("The same, real volatility", many | real, 300),
    ]
    table(designs, samples)


def power(samples):
    designs = [
        ("Sticky, with a weight of 0.6", {"stickiness": 0.6}, 150),
        ("Noise of s.d. 0.6", {"noise": 0.6}, 150),
        ("Noise of s.d. 1.5", {"noise": 1.5}, 150),
    ]
    table(designs, samples)


def effects(samples):
    """Rational people with targets of their own, so that only the effects can bias the slope."""

    def once(waves, rng):
        news = rng.normal(size=(200, waves + 4))
        errors = sum(news[:, lead : lead + waves] for lead in range(1, 5))
        person = np.repeat(np.arange(200), waves)
        model = rexp.EfficiencyTest(
            errors.ravel(), news[:, :waves].ravel(), absorb=person, cluster=person
        )
        return (res := model.fit()).params.iloc[0], res.pvalue <= 0.05

    header("Surveys a person", "Mean slope", "Rejects")
    for waves in 5, 10, 30, 100:
        slopes, rejects = repeat(partial(once, waves), samples(200)).T
        row(waves, f"{slopes.mean():.3f}", percent(rejects))


if __name__ == "__main__":
    main(__doc__, {section.__name__: section for section in (size, power, effects)})
