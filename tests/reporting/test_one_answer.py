"""What one analysis prints does not contradict itself."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import rexp

pytestmark = pytest.mark.filterwarnings("ignore::rexp.RexpWarning")
ADAPTIVE = {"n_boot": 299, "seed": 0, "method": "adaptive"}
VERDICTS = "not rational|cannot be rational,|do not show|significant|are too (low|high)"


def text(res):
    return " ".join(str(res).split())


def stacked(outcomes, beliefs):
    source = np.repeat([1, 0], [len(outcomes), len(beliefs)])
    return pd.DataFrame(
        {"y": np.r_[outcomes, beliefs], "D": source, "g": np.arange(len(source)) % 2}
    )


@pytest.fixture
def rounded():
    rng = np.random.default_rng(0)
    (exact, other), step = rng.normal(3, 1.5, (2, 1500)), rng.choice([1, 5], 1500)
    return stacked(other + rng.normal(0, 0.7, 1500), step * (exact / step).round())


def test_the_deviations_summary_gives_no_verdict(survey, rounded):
    options = {"weights": "weight", "cluster": "userid", "shock": "multiplicative"}
    assert rexp.RETest.from_formula("y ~ 1", survey, **options).fit(**ADAPTIVE).pvalue < 0.05
    missed = rexp.MinimalDeviation.from_formula("y ~ 1", survey, **options).fit(99, 0)
    misled = rexp.MinimalDeviation.from_formula("y ~ C(g)", rounded).fit(99, 0)
    assert not missed.share().lower.any() and misled.share().lower.all()
    for res in missed, misled:
        assert not re.search(VERDICTS, text(res)) and "RETest says whether" in text(res)
        assert "a bound of zero proves nothing" in text(res.summary(bounds=True))
    assert "a caution below" in misled.summary().lead and "At least" not in text(misled)


@pytest.mark.parametrize("options", [{"rounding": "auto"}, {"top_code": 6}])
def test_a_measure_that_cannot_honour_an_option_is_blank(rounded, options):
    model = rexp.SubgroupTests.from_formula("y ~ 1", rounded, by="g", **options)
    res = model.fit(**ADAPTIVE, distance=True)
    table = res.table
    assert table.filter(regex="distance|share").isna().all(axis=None)
    assert table.note.str.contains("left blank").all() and "left blank" in text(res)
    assert ((table.change_lower > 0) == (table.p_full <= 0.05)).all()
    with pytest.warns(rexp.DataWarning, match="left blank"):
        assert res.contrast("g = 0", "g = 1").loc["distance"].isna().all()
    assert "blank where" in res.to_latex()


def test_groups_show_each_ones_least_change(survey):
    model = rexp.SubgroupTests.from_formula("y ~ 1", survey, by="degree", shock="multiplicative")
    res = model.fit(**ADAPTIVE)
    own = res["degree = 0"].full.least_change().iloc[0]
    assert res.table.loc["degree = 0"].filter(like="change").tolist() == own.tolist()
    assert f"{own.upper:,.0f}" in text(res) and "{Least change}" in res.to_latex()
    assert res.plot().axes[1].lines[0].get_xdata().tolist() == res.table.change.tolist()
    assert "change" not in model.fit(19, 0).table
    both = model.fit(19, 0, method="adaptive", distance=True)
    assert len(both.plot().axes) == 3 and len(both.plot(plt.subplots()[1]).axes) == 1
    assert "Distance" in both.plot(plt.subplots(1, 2)[1]).axes[1].get_title()


@pytest.mark.parametrize("adjust", ["holm", None])
def test_a_sentence_on_several_groups_allows_for_their_number(adjust):
    rng = np.random.default_rng(0)
    data = stacked(*rng.normal(size=(2, 3000))).assign(g=rng.integers(30, size=6000))
    model = rexp.SubgroupTests.from_formula("y ~ 1", data, by="g")
    res = model.fit(999, 0, adjust=adjust, method="adaptive")
    alone = (res.table.p_full <= 0.05).sum()
    assert alone and f"in none of 31 groups. {alone} would be rejected" in res.summary().lead


def test_the_outcomes_mean_is_their_own_under_a_shock(data):
    res = rexp.RETest.from_formula("y ~ 1", data, shock="multiplicative").fit(9, 0)
    outcomes, beliefs = data.y[data.D == 1], data.y[data.D == 0]
    shown = dict(res.summary().facts)["Outcomes: mean, s.d."]
    assert shown == f"{outcomes.mean():.3f}, {outcomes.std():.3f}"
    assert f"s.d. of {outcomes.std() * beliefs.mean() / outcomes.mean():.3f}" in text(res)


def test_a_bias_beyond_the_intervals_is_called_a_least_one(rounded):
    data = rounded.eval("y = y + 2.5 * D")
    res = rexp.RETest.from_formula("y ~ 1", data, rounding="auto").fit(**ADAPTIVE)
    assert "too low on average, by at least" in text(res)


@pytest.mark.parametrize("method", ["published", "adaptive"])
def test_several_variables_are_said_to_be_tested_alone(method):
    rng = np.random.default_rng(0)
    data = stacked(rng.normal(0, 2, 500), rng.normal(size=500)).eval("z = -y")
    res = rexp.RETest.from_formula("y + z ~ 1", data).fit(99, 0, method=method)
    assert "each taken alone" in res.summary().lead and "taken alone" in res.null_hypothesis


def test_the_direct_test_says_how_much_noise_would_explain_its_slope():
    known, noise, surprise = np.random.default_rng(0).normal(size=(3, 40_000))
    outcomes, earlier = 5 + known + surprise, known + np.roll(noise, 1)
    res = rexp.DirectTest(outcomes, reported := 5 + known + 0.5 * noise).fit()
    assert "20% of their variance would have to be noise" in text(res)
    assert "20% of their" in text(rexp.DirectTest(outcomes, reported, intercept=False).fit())
    assert rexp.EfficiencyTest(outcomes - reported, earlier).fit().pvalue > 0.05
    for beliefs in 5 + known, 5 + 0.8 * known:
        assert "noise" not in text(rexp.DirectTest(outcomes, beliefs).fit())


def test_on_the_sce_the_slope_rejects_and_the_test_that_survives_noise_does_not(shared_data):
    pairs = pd.read_csv(shared_data("sce_linked.csv"))
    amounts = pairs[["belief", "earnings", "earnings_before"]]
    pairs = pairs[amounts.ge(1000).all(axis=1) & amounts.le(1e6).all(axis=1)]
    direct = rexp.DirectTest.from_formula("earnings ~ belief", pairs, cluster="userid").fit()
    formula = "I(earnings - belief) ~ earnings_before"
    errors = rexp.EfficiencyTest.from_formula(formula, pairs, cluster="userid").fit()
    assert (direct.nobs, round(direct.pvalue, 3), round(errors.pvalue, 3)) == (3775, 0.004, 0.064)
    assert "22% of their variance" in text(direct)


@pytest.mark.parametrize("size", [1, 2, 9, 40])
def test_holms_adjustment_is_that_of_statsmodels(size):
    data = rexp.datasets.simulate_dgm(40 * size, rho=0.6, seed=size)
    data["group"] = np.arange(len(data)) % size
    model = rexp.SubgroupTests.from_formula("y ~ 1", data, by="group")
    table = model.fit(19, seed=0, method="adaptive").table
    assert np.allclose(table.p_adjusted, multipletests(table.p_full, method="holm")[1])
