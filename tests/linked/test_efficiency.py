"""The regression of errors on what people knew."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import rexp
from rexp import DirectTest, EfficiencyTest

BOTH = {"cluster": "id", "time": "survey"}


@pytest.fixture(scope="module")
def rows():
    frame = rexp.datasets.simulate_forecasts(100, 10, seed=0).frame.query("horizon == 2").dropna()
    return frame.assign(w=1 + frame.id % 3)


def test_it_is_the_direct_test_of_the_same_null(rows):
    ours = EfficiencyTest.from_formula("error ~ forecast", rows, **BOTH, block_length=6).fit()
    direct = DirectTest.from_formula("outcome ~ forecast", rows, **BOTH, block_length=6).fit()
    np.testing.assert_allclose(ours.params, direct.params - [0, 1])
    assert [ours.pvalue, *ours.bse] == pytest.approx([direct.pvalue, *direct.bse])


@pytest.mark.filterwarnings("ignore:The rows are dated", "ignore:.*(could explain|take only)")
@pytest.mark.parametrize(
    ("cov_type", "options", "absorb"),
    [
        *product(["nonrobust", "HC0", "HC1"], [{}], [None, ["id"], ["id", "survey"]]),
        *product(["cluster"], [{"cluster": "id"}, BOTH], [None]),  # with effects, as in fixest
    ],
)
def test_statsmodels_numbers(rows, cov_type, options, absorb):
    formula, terms = "error ~ revision + previous_revision", ["revision", "previous_revision"]
    model = EfficiencyTest.from_formula(formula, rows, weights="w", absorb=absorb, **options)
    groups = {"groups": rows[list(options.values())].to_numpy().squeeze()} if options else {}
    dummies = "".join(f" + C({name})" for name in absorb or ())
    theirs = smf.wls(formula + dummies, rows, weights=rows.w).fit(
        cov_type=cov_type, cov_kwds=groups
    )
    ours, terms = model.fit(cov_type=cov_type), terms if absorb else ["Intercept", *terms]
    with np.errstate(invalid="ignore"):
        for name in "params", "bse", "pvalues":
            np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name)[terms], 1e-6)
    assert ours.pvalue == pytest.approx(float(theirs.f_test(terms).pvalue), rel=1e-6)


def test_newey_west_takes_the_periods_in_order(rows):
    series = rows.groupby("survey").mean().reset_index()
    shuffled, options = (
        series.sample(frac=1, random_state=0),
        {"maxlags": 3, "use_correction": True},
    )
    for model, formula in (EfficiencyTest, "error ~ revision"), (DirectTest, "outcome ~ forecast"):
        ours = model.from_formula(formula, shuffled, time="survey", block_length=4)
        theirs = smf.ols(formula, series).fit(cov_type="HAC", cov_kwds=options)
        np.testing.assert_allclose(ours.fit(cov_type="HAC", maxlags=3).bse, theirs.bse)


def test_coibion_and_gorodnichenko(shared_data):
    rows = pd.read_csv(shared_data("spf/cg_inflation.csv"))
    model = EfficiencyTest.from_formula("error ~ revision", rows, time="survey", horizon=3)
    res = model.fit(cov_type="HAC", maxlags=5)
    assert [res.params["revision"], res.bse["revision"]] == pytest.approx(
        [1.1935, 0.4965], abs=5e-5
    )
    assert dict(model.fit().summary().facts)["Periods, block length"] == "173, 12"


def test_the_direct_test_points_here(rows):
    with pytest.warns(rexp.RexpWarning, match="use EfficiencyTest"):
        DirectTest.from_formula("error ~ revision", rows, **BOTH)
    with pytest.raises(ValueError, match="EfficiencyTest"):
        DirectTest.from_formula("I(outcome - forecast) ~ forecast", rows)


def test_effects_of_the_period_get_a_warning(rows):
    with pytest.warns(rexp.RexpWarning, match="remove the outcome"):
        EfficiencyTest.from_formula("error ~ revision", rows, absorb="survey", **BOTH).fit()


def test_the_plot_has_binned_means(rows):
    res = EfficiencyTest.from_formula("error ~ revision", rows, **BOTH).fit()
    expected = rows.groupby(pd.qcut(rows.revision, 20), observed=True)[["revision", "error"]].mean()
    np.testing.assert_allclose(res.plot().axes[0].lines[-1].get_xydata(), expected)


@pytest.mark.parametrize(
    ("formula", "options", "settings", "message"),
    [
        ("error ~ 1", {"absorb": "id"}, {}, "nothing to test"),
        ("error ~ w", {"absorb": "id"}, {}, "absorb all of 'w'"),
        ("error ~ revision", {}, {"cov_type": "HAC", "maxlags": 2}, "one row for each period"),
        ("error ~ revision", {}, {"cov_type": "HAC"}, "go together"),
        ("error ~ revision", {}, {"cov_type": "hac"}, "Did you mean 'HAC'"),
        ("error ~ revision", {"horizon": 2, "block_length": 3}, {}, "takes the place of"),
    ],
)
def test_refusals(rows, formula, options, settings, message):
    with pytest.raises(ValueError, match=message):
        EfficiencyTest.from_formula(formula, rows, **BOTH, **options).fit(**settings)


def test_many_fixed_effects_warn_even_in_a_long_panel():
    news = np.random.default_rng(0).normal(size=(1000, 124))
    errors = sum(news[:, lead : lead + 120] for lead in range(1, 5))
    person = np.repeat(np.arange(1000), 120)
    model = EfficiencyTest(errors.ravel(), news[:, :120].ravel(), absorb=person, cluster=person)
    with pytest.warns(rexp.RexpWarning, match="fixed effects bias the slopes"):
        assert model.fit().pvalue < 0.05


@pytest.mark.parametrize("forecasters", [1, 5])
def test_a_panel_of_forecasts_without_time_warns(forecasters):
    rows = rexp.datasets.simulate_forecasts(200, forecasters, seed=0).frame.query("horizon == 3")
    with pytest.warns(rexp.RexpWarning, match="Pass the dates as time="):
        EfficiencyTest.from_formula("error ~ revision", rows)


def test_statas_robust_is_not_pointed_to_nonrobust(rows):
    with pytest.raises(ValueError, match="cov_type='HC1'"):
        EfficiencyTest.from_formula("error ~ revision", rows, **BOTH).fit(cov_type="robust")
