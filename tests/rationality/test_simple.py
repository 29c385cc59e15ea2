"""The naive and variance tests."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rexp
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
