"""The naive and variance tests."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rexp
from rexp._cautions import collected_warnings
from tests.literal import adjust


def test_naive_is_welch(data):
    res = rexp.NaiveTest.from_formula("y ~ 1", data).fit()
    welch = stats.ttest_ind(data.y[data.D == 1], data.y[data.D == 0], equal_var=False)
    assert (res.statistic, res.pvalue) == pytest.approx((welch.statistic, welch.pvalue))


def test_naive_on_pairs_is_the_paired_test(linked):
    data = rexp.stack(linked, linked, "outcome", "belief")
    res = rexp.NaiveTest.from_formula("y ~ 1", data, cluster="id").fit()
    assert res.pvalue == pytest.approx(stats.ttest_rel(linked.outcome, linked.belief).pvalue)


@pytest.mark.parametrize(
    ("test", "options"),
    [
        (rexp.NaiveTest, {"winsorize": (0.05, 0.9)}),
        (rexp.VarianceTest, {}),
        (rexp.VarianceTest, {"shock": "multiplicative"}),
        (rexp.VarianceTest, {"shock": "multiplicative", "winsorize": (0, 0.9)}),
    ],
)
@pytest.mark.filterwarnings("ignore:Winsorizing takes more")
@pytest.mark.slow
def test_standard_errors_match_the_spread_over_samples(test, options):
    rng, gaps, errors = np.random.default_rng(0), [], []
    for _ in range(600):
        rows = pd.DataFrame({"y": rng.lognormal(0, 0.4, 1500), "D": np.arange(1500) < 600})
        rows["w"] = rng.uniform(1, 3, 1500)
        res = test(rows.y, rows.D, weights=rows.w, **options).fit()
        gaps.append(res.estimate)
        errors.append(res.std_error)
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(np.std(gaps), rel=0.09)
    y, w, d = adjust(rows, **options)
    mean = np.average(y[d], weights=w[d])
    variance = np.average((y[d] - mean) ** 2, weights=w[d]) * 600 / 599
    assert res.outcomes == pytest.approx(mean if test is rexp.NaiveTest else variance)


def test_variance_test_is_one_sided(data):
    small, large = data.y[data.D == 1], data.y[data.D == 0]
    assert rexp.VarianceTest.from_samples(small, large).fit().pvalue < 0.05
    assert rexp.VarianceTest.from_samples(large, small).fit().pvalue > 0.95


@pytest.mark.slow
def test_variance_test_holds_size_with_few_skewed_outcomes():
    rng = np.random.default_rng(0)
    samples = ((rng.lognormal(0, 0.7, 100), rng.lognormal(0, 0.7, 1000)) for _ in range(300))
    assert (
        np.mean([rexp.VarianceTest.from_samples(*s).fit().pvalue <= 0.05 for s in samples]) < 0.07
    )


def test_moment_tests_refuse_what_does_not_apply(data):
    with pytest.raises(ValueError, match="absorbs"):
        rexp.NaiveTest(data.y, data.D, shock="additive")
    with pytest.raises(ValueError, match="no covariates"):
        rexp.VarianceTest.from_formula("y ~ x", data)


@pytest.mark.parametrize(
    ("cls", "options"),
    [
        (rexp.NaiveTest, {"propensity": "x"}),
        (rexp.VarianceTest, {"propensity": "x"}),
        (rexp.VarianceTest, {"shock": "multiplicative", "shock_by": "C(g)"}),
        (rexp.VarianceTest, {"shock": "additive", "shock_by": "x", "propensity": "x"}),
    ],
)
def test_errors_allow_for_a_propensity_and_a_varying_shock_as_the_jackknife_does(cls, options):
    rng, n = np.random.default_rng(0), 1200
    data = pd.DataFrame({"D": np.arange(n) % 2, "g": rng.integers(3, size=n)})
    data["x"], data["unit"] = rng.normal(0.4 * data.D), np.arange(n) // 20
    data["y"] = 20 + 2 * data.x + data.g * (1 + data.D) + rng.normal(size=n)

    def fit(rows, **design):
        return cls.from_formula("y ~ 1", rows, **options, **design).fit()

    with collected_warnings():
        estimates = [fit(data[data.unit != unit]).estimate for unit in range(60)]
        error = fit(data, cluster="unit").std_error
    assert error == pytest.approx(np.std(estimates) * np.sqrt(59), rel=0.06)


def test_groups_take_a_propensity_as_their_own_tests_do(survey):
    model = rexp.SubgroupTests.from_formula("y ~ 1", survey, by="female", propensity="age + female")
    with collected_warnings():
        women = model.fit(19, 0)["female = 1"]
        for cls, fit in (rexp.NaiveTest, women.naive), (rexp.RETest, women.full):
            alone = cls.from_formula("y ~ 1", survey.query("female == 1"), propensity="age").fit()
            assert fit.statistic == pytest.approx(alone.statistic)
