"""The test of the whole chain, and the table by horizon."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import rexp
from rexp import ForecastPanel, HorizonTests
from rexp.datasets import simulate_forecasts
from rexp.forecasts.model import Chain


def test_the_table_against_pandas_and_statsmodels():
    panel = simulate_forecasts(80, 8, noise=0.2, seed=0)
    table = HorizonTests(panel).fit(9, 0).table
    frame = panel.frame.groupby("target").filter(lambda rows: rows.horizon.nunique() == 5)
    for horizon, rows in frame.groupby("horizon"):
        rows = rows.assign(w=1 / rows.groupby("target").error.transform("size"))
        means = rows.assign(square=rows.error**2).groupby("target").mean()
        expected = {"bias": means.error.mean(), "rmse": means.square.mean() ** 0.5}
        expected["cov"] = np.cov(means.forecast, means.outcome, ddof=0)[0, 1]
        expected["slope_forecast"] = (
            smf.wls("outcome ~ forecast", rows, weights=rows.w).fit().params.iloc[1]
        )
        if horizon < 4:
            expected["slope_revision"] = (
                smf.wls("error ~ revision", rows, weights=rows.w).fit().params.iloc[1]
            )
        assert table.loc[horizon, list(expected)].to_dict() == pytest.approx(expected)


def test_one_step_is_the_adaptive_test():
    panel = simulate_forecasts(noise=1.5, seed=1).query("horizon == 0")
    rows, res = panel.frame, HorizonTests(panel, block_length=5).fit(99, 0)
    alone = rexp.RETest.from_samples(
        rows.outcome, rows.forecast, time=[rows.target] * 2, block_length=5
    )
    alone = alone.fit(99, 0, method="adaptive")
    assert (res.statistic, res.pvalue) == pytest.approx((alone.statistic, alone.pvalue))
    squares = rexp.NaiveTest.from_samples(
        rows.error**2, 0 * rows.error, time=[rows.target] * 2, block_length=5
    )
    assert 2 * (1 - res.table.p_mse[0]) == pytest.approx(squares.fit().pvalue, abs=1e-12)


def test_it_names_the_step_that_fails():
    frame = simulate_forecasts(seed=0).frame
    frame["forecast"] *= np.where(frame.horizon == 3, 2, 1)
    res = HorizonTests(ForecastPanel(frame)).fit(seed=0)
    assert res.pvalue == res.table.pvalue[3] < 0.01 and set(res.violations().step) == {"3 to 2"}
    assert "From 3 to 2, the earlier forecasts fail" in str(pickle.loads(pickle.dumps(res)))
    assert len(res.plot().axes) == 5 and "3 to 2" in str(rexp.compare([res]))


def test_a_trend_and_uneven_turnout_do_not_reject():
    frame = simulate_forecasts(100, 10, seed=0).frame
    frame[["forecast", "outcome"]] = frame[["forecast", "outcome"]].add(frame.target / 2, axis=0)
    thinned = frame.query("horizon < 3 or target > 50 or id % 10 < 3")
    assert HorizonTests(ForecastPanel(thinned, id="id")).fit(seed=0).pvalue > 0.1


@pytest.mark.slow
def test_size():
    chains = (HorizonTests(simulate_forecasts(seed=seed))._chain for seed in range(60))
    settings = Chain._settings | {"n_boot": 99, "seed": 0}
    assert sum(chain._estimate(**settings).pvalue <= 0.05 for chain in chains) <= 6


def test_refusals():
    panel = simulate_forecasts(12, seed=0)
    with pytest.raises(ValueError, match="Only 8 target"):
        HorizonTests(panel)
    with pytest.raises(ValueError, match=r"among the panel's, \[0, 1, 2, 3, 4\]"):
        HorizonTests(panel, [7])


def test_revisions_are_one_regression_over_all_horizons():
    panel = simulate_forecasts(stickiness=0.6, seed=0)
    res, ols = HorizonTests(panel).fit(99, 0), smf.ols("revision ~ previous_revision", panel.frame)
    np.testing.assert_allclose(res.revisions.params, ols.fit().params)
    assert (
        res.revisions.pvalue < 0.001 and res.pvalue > 0.1 and "Revisions: joint p-value" in str(res)
    )
    res = HorizonTests(panel, [4]).fit(9, 0)
    assert res.revisions is None and "Revisions are not tested" in str(res)


def test_series_that_share_all_their_shocks_count_as_one():
    frame = simulate_forecasts(seed=0).frame
    copies = pd.concat([frame.assign(country=j) for j in range(8)])
    one, many = (
        HorizonTests(panel).fit(9, 0)
        for panel in (ForecastPanel(frame), ForecastPanel(copies, series="country"))
    )
    np.testing.assert_allclose(many.table.statistic, one.table.statistic, rtol=0.01)
    assert (many.revisions.bse >= 0.999 * one.revisions.bse).all()


def test_a_year_of_daily_horizons_is_refused_at_once():
    daily = pd.DataFrame({"survey": range(365), "target": 365, "forecast": 1.0, "outcome": 2.0})
    with pytest.raises(ValueError, match="365 horizons.*horizons="):
        HorizonTests(ForecastPanel(daily))
