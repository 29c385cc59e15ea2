"""Size, power and bias on panels of forecasts, as in docs/forecasts.md."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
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


def private_signals(rng, overreaction=1.0, people=30, periods=150):
    """People who come and go, and learn about each target from a private signal in every survey."""
    truth, horizons = rng.normal(size=periods), np.arange(4, -1, -1)
    signals = truth[:, None, None] + 1.5 * rng.normal(size=(periods, people, 5))
    views = np.cumsum(signals, axis=2) / (np.arange(1, 6) + 1.5**2)
    views += (overreaction - 1) * np.diff(views, axis=2, prepend=0)
    target, seat, step = np.nonzero(rng.random(views.shape) < 0.9)
    survey = target - horizons[step]
    rows = {
        "id": seat + people * ((survey + 4 + seat) // 25),
        "survey": survey + 4,
        "target": target + 4,
    }
    rows |= {"forecast": views[target, seat, step], "outcome": truth[target]}
    return rexp.ForecastPanel(pd.DataFrame(rows), id="id")


def countries(rng, size=12, periods=100):
    """Rational forecasts of countries, half of whose news is shared, and has long tails."""
    news = rng.standard_t(5, (periods + 5, 1)) + rng.normal(size=(periods + 5, size))
    views = np.cumsum(
        [0.8**lag * news[5 - lag : periods + 5 - lag] for lag in range(5, -1, -1)], axis=0
    )
    step, target, country = np.nonzero(np.ones((5, periods, size)))
    rows = {"country": country, "survey": target + step, "target": target + 4}
    rows |= {"forecast": views[step, target, country], "outcome": views[5, target, country]}
    return rexp.ForecastPanel(pd.DataFrame(rows), series="country")


def revisions(samples):
    def simulated(**design):
        return lambda rng: simulate_forecasts(**design, seed=rng)

    def rejects(draw, rng):
        return rexp.HorizonTests(draw(rng))._test_revisions([]).pvalue <= 0.05

    real = real_volatility()
    header("Forecasts", "Samples", "Revisions")
    for label, draw, n in [
        ("Rational, one series", simulated(), 1000),
        ("The same, real volatility", simulated(volatility=real), 1000),
        ("Rational, 30 forecasters", simulated(forecasters=30), 500),
        ("The same, real volatility", simulated(forecasters=30, volatility=real), 500),
        ("Rational, private signals", private_signals, 500),
        ("Rational, 12 countries", countries, 500),
        ("Sticky, with a weight of 0.6", simulated(stickiness=0.6), 300),
        ("Noise of s.d. 0.6", simulated(noise=0.6), 300),
        ("Private signals, overreaction of 20%", partial(private_signals, overreaction=1.2), 150),
    ]:
        row(label, samples(n), percent(repeat(partial(rejects, draw), samples(n))))
    order = repeat(lambda rng: rexp.HorizonTests(countries(rng)).fit(199, rng).pvalue, samples(200))
    print(f"\nThe order of horizons, 12 countries: {percent(order <= 0.05)}")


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
    main(__doc__, {section.__name__: section for section in (size, power, revisions, effects)})
