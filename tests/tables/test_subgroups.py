"""The paper's tables: subgroups, descriptives and attrition."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import rexp

OPTIONS = {"weights": "weight", "shock": "multiplicative", "winsorize": 0.95}


@pytest.fixture(scope="module")
def survey():
    return rexp.datasets.simulate_survey(600, 500, 300, seed=0)


def fit(survey, by, **options):
    return rexp.SubgroupTests.from_formula("y ~ 1", survey, by=by, **OPTIONS | options).fit(
        99, 0, grid=20
    )


@pytest.mark.filterwarnings("ignore:Winsorizing takes more")
@pytest.mark.filterwarnings("ignore:.*far from all the others")
def test_a_row_is_the_tests_run_on_that_group(survey):
    res = fit(
        survey,
        ["female", {"New": "tenure_months <= 6"}],
        id="userid",
        labels={"female = 1": "Women"},
    )
    assert res.table.index.tolist() == ["All", "female = 0", "Women", "New"]
    women, row = survey[survey.female == 1], res.table.loc["Women"]
    options = OPTIONS | {"cluster": "userid"}
    naive = rexp.NaiveTest.from_formula("y ~ 1", women, **options | {"shock": None}).fit()
    pairs = women[women.D == 1].merge(women[women.D == 0], on="userid")
    direct = rexp.DirectTest.from_formula(
        "y_x ~ 0 + y_y", pairs, weights="weight_y", winsorize=0.95
    ).fit()
    combined = rexp.CombinedTest.from_formula(
        "y ~ 1", women, id="userid", signal_to_noise=20, **options
    )
    expected = {
        "mean_gap": 1 - naive.beliefs / naive.outcomes,
        "p_naive": naive.pvalue,
        "p_variance": rexp.VarianceTest.from_formula("y ~ 1", women, **options).fit().pvalue,
        "p_full": rexp.RETest.from_formula("y ~ 1", women, **options).fit(99, 0, grid=20).pvalue,
        "nobs_outcomes": women.D.sum(),
        "slope": direct.slope,
        "p_direct": direct.pvalue,
        "p_combined_20": combined.fit(99, 0, grid=20).pvalue,
        "nobs_linked": len(pairs),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert "Combined λ=20" in str(res.summary("linked"))
    assert [label.get_text() for label in res.plot().axes[0].get_yticklabels()] == list(
        res.table.index
    )


def test_adding_a_group_changes_no_other_pvalue(survey):
    few, many = fit(survey, "degree").table, fit(survey, ["numeracy", "degree"]).table
    pd.testing.assert_series_equal(few.p_full, many.p_full[few.index])
    assert many.p_adjusted.min() == pytest.approx(min(1, 5 * many.p_full.min()))


def test_untestable_groups_say_why(survey):
    survey = survey.assign(y=survey.y.mask(survey.age > 60, 5000))
    res = fit(survey, {"Tiny": "userid < 5", "Nobody": "age > 200", "Flat": "age > 60"})
    assert res.table.p_full.isna().tolist() == [False, True, True, True]
    assert "Too small" in res.table.note["Tiny"] and "constant" in res.table.note["Flat"]
    assert res.table.p_adjusted["All"] == res.table.p_full["All"]
    assert "nan" not in str(res).lower()


def test_a_row_missing_one_grouping_stays_in_the_others(survey):
    holes = survey.assign(female=survey.female.mask(survey.index < 100))
    res = fit(holes, ["female", "degree", {"Men": "female == 0", "Others": "female != 1"}])
    sizes = res.table.nobs_outcomes
    assert sizes.filter(like="female").sum() == 400 and sizes.filter(like="degree").sum() == 500
    assert sizes["Men"] == sizes["female = 0"]
    assert sizes["Others"] == sizes["Men"] + 100  # as in pandas
    notes = " ".join(res.summary().notes)
    assert "female: 100 rows" in notes and "Men: 100 rows are left out" in notes
    assert "Others: 100 rows lack female, and there 'female != 1' gives True" in notes


@pytest.mark.parametrize(
    ("by", "message"),
    [
        ("weight", "limit is 50"),
        (["female", "female"], "Two groups"),
        ({"A": "age"}, "must be 0/1"),
    ],
)
def test_bad_groups(survey, by, message):
    with pytest.raises(ValueError, match=message):
        fit(survey, by)


def test_describe(survey):
    frame = rexp.describe(survey, ["age", "numeracy"], weights="weight").as_frame()
    outcomes = survey[survey.D == 1]
    mean = np.average(outcomes.y, weights=outcomes.weight)
    variance = np.average((outcomes.y - mean) ** 2, weights=outcomes.weight) * 500 / 499
    assert frame.loc["Outcomes (Y)"].tolist() == pytest.approx([mean, np.sqrt(variance), 500])
    weights = survey.weight / survey.groupby("D").weight.transform("mean")
    assert frame.loc["numeracy = Low", "mean"] == pytest.approx(
        np.average(survey.numeracy == "Low", weights=weights)
    )
    capped = rexp.describe(survey, winsorize=0.9).as_frame().loc["Outcomes (Y)", "mean"]
    assert capped == pytest.approx(outcomes.y.clip(upper=outcomes.y.quantile(0.9)).mean())


def test_attrition_matches_a_logit_and_scipy(survey):
    survey = survey.assign(age=survey.age.mask(survey.D == 1))
    res = rexp.attrition("y ~ age + numeracy", survey, id="userid")
    beliefs = survey[survey.D == 0].assign(
        lost=lambda d: 1 - d.userid.isin(survey.userid[survey.D == 1])
    )
    logit = smf.logit("lost ~ y + age + numeracy", beliefs).fit(cov_type="HC0", disp=False)
    names = logit.params.rename({"y": "Belief"}).index
    np.testing.assert_allclose(res.params[names], logit.params, rtol=1e-5)
    np.testing.assert_allclose(res.pvalues[names], logit.pvalues, rtol=1e-4)
    expected = stats.ks_2samp(beliefs.y[beliefs.lost == 0], beliefs.y[beliefs.lost == 1])
    assert res.ks.pvalue["Beliefs"] == expected.pvalue
    with pytest.raises(ValueError, match="perfectly"):
        rexp.attrition("y ~ I(userid <= 300)", survey, id="userid")
    with pytest.raises(ValueError, match="no attrition"):
        rexp.attrition("y ~ 1", survey[survey.userid > 300], id="userid")


@pytest.mark.filterwarnings("ignore::rexp.RexpWarning")
def test_crossed_groups(survey):
    res = rexp.SubgroupTests.from_formula("y ~ 1", survey, by="female:degree").fit(19, 0)
    by_hand = res.refit(by={"Women without": "female == 1 and degree == 0"}).table.iloc[1]
    assert len(res.table) == 5 and res.wald_test("female:degree").df == 3
    assert res.table.loc["female = 1, degree = 0"].tolist()[:6] == by_hand.tolist()[:6]


@pytest.mark.filterwarnings("ignore::rexp.RexpWarning")
@pytest.mark.parametrize("method", ["published", "adaptive"])
def test_latex_has_one_row_for_each_group(survey, method):
    by = ["female", {"Tenure ≤ 6 months": "tenure_months <= 6"}]
    model = rexp.SubgroupTests.from_formula("y ~ 1", survey, by=by, id="userid")
    res = model.fit(19, 0, method=method)
    for layout in "marginal", "linked":
        assert res.summary(layout).to_latex().count("\nfemale = 0 &") == 1


@pytest.mark.filterwarnings("ignore::rexp.RexpWarning")
def test_the_last_columns_are_the_means_and_the_error_of_their_gap(survey):
    res = rexp.SubgroupTests.from_formula("y ~ 1", survey, by="female").fit(19, 0)
    assert list(res.table)[-4:] == ["note", "mean_outcome", "mean_belief", "gap_std_error"]
    sides = survey[survey.female == 1].groupby("D").y
    expected = *sides.mean()[::-1], np.hypot(*sides.sem())
    assert list(res.table.iloc[-1, -3:]) == pytest.approx(expected, rel=0.005)
    assert f"{sides.mean()[1]:,.0f}" in str(res.summary("means"))


@pytest.mark.filterwarnings("ignore::rexp.RexpWarning")
@pytest.mark.parametrize("options", [{}, {"cluster": "pair"}])
def test_romano_and_wolf_pay_for_distinct_groups_and_not_for_copies(options):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"D": np.arange(2400) % 2, "pair": np.arange(2400) // 2})
    data = data.assign(y=rng.normal(size=2400) + 0.12 * (1 - data.D), g=data.pair % 6)

    def least(by):
        model = rexp.SubgroupTests.from_formula("y ~ 1", data, by=by, **options)
        table = model.fit(399, 0, method="adaptive", adjust="romano_wolf").table
        return table.loc[table["p_full"].idxmin(), ["p_full", "p_adjusted"]]

    own, adjusted = least({f"Copy {j}": "g >= 0" for j in range(6)})
    assert own <= adjusted <= own + 0.015
    own, adjusted = least("g")
    assert 2 * own < adjusted <= 7 * own + 1e-9
