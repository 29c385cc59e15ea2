"""The naive, variance, direct and combined tests, and power studies."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import rexp
from tests.literal import adjust


@pytest.fixture
def linked():
    rng, n = np.random.default_rng(0), 400
    belief = rng.lognormal(1, 0.4, n)
    columns = {"belief": belief, "outcome": 0.3 + 0.9 * belief + rng.normal(0, 0.4, n)}
    columns |= {"w": rng.uniform(1, 3, n), "id": np.arange(n), "g": rng.choice(list("abc"), n)}
    return pd.DataFrame(columns)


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
    ("formula", "shock", "null"),
    [
        ("outcome ~ 0 + belief", None, "belief = 1"),
        ("outcome ~ belief", None, "Intercept = 0, belief = 1"),
        ("outcome ~ belief + g", "additive", "belief = 1, g[T.b] = 0, g[T.c] = 0"),
        ("outcome ~ belief", "multiplicative", "Intercept = 0"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*only 10 clusters")
@pytest.mark.parametrize("cluster", [None, "id // 40"])
def test_direct_matches_statsmodels(linked, formula, shock, null, cluster):
    res = rexp.DirectTest.from_formula(
        formula, linked, weights="w", shock=shock, cluster=cluster
    ).fit()
    fit = smf.wls(formula, linked, weights=linked.w).fit(cov_type="HC3")
    covariance, names = fit.cov_params(), fit.params.index
    if cluster:
        rests = (linked[linked.id // 40 != j] for j in range(10))
        shifts = np.array(
            [smf.wls(formula, d, weights=d.w).fit().params - fit.params for d in rests]
        )
        covariance = shifts.T @ shifts
    np.testing.assert_allclose(res.params[names], fit.params)
    np.testing.assert_allclose(res.bse[names], np.sqrt(np.diag(covariance)))
    expected = fit.f_test(null, cov_p=np.asarray(covariance))
    assert res.pvalue == pytest.approx(stats.f.sf(expected.fvalue, expected.df_num, res.df))
    assert 3 <= res.df <= (9 if cluster else 399)
    assert res.slope == res.params["belief"]


def test_direct_on_the_sce(shared_data):
    pairs = pd.read_csv(shared_data("sce_linked.csv")).query("wave in (201503, 201507)")
    fits = [
        rexp.DirectTest.from_formula(f"earnings ~ {c} + belief", pairs, winsorize=0.95).fit()
        for c in "01"
    ]
    assert [(fit.nobs, round(fit.slope, 3)) for fit in fits] == [(774, 0.958), (774, 0.914)]


def test_direct_refuses_an_exact_fit(linked):
    with pytest.raises(ValueError, match="exactly"):
        rexp.DirectTest(linked.belief.to_numpy(), linked.belief).fit()


def test_combined_sees_what_the_marginals_hide(linked):
    linked["outcome"] = np.random.default_rng(1).permutation(linked.belief)
    data = rexp.stack(linked, linked, "outcome", "belief")
    res = rexp.CombinedTest.from_formula("y ~ 1", data, id="id").fit(99, 0)
    assert rexp.RETest(data.y, data.D, cluster=data.id).fit(99, 0).pvalue == 1
    assert res.pvalue == 0.01
    assert res.slope == pytest.approx(np.polyfit(linked.belief, linked.outcome, 1)[0])
    y, b = (linked[name] - linked[name].mean() for name in ("outcome", "belief"))
    terms = b * (y - 5 / 6 * b)
    assert res.statistic == pytest.approx(0.95 * len(y) * terms.mean() ** 2 / terms.var(ddof=0))


def test_a_slack_bound_leaves_the_full_test(linked):
    data = rexp.stack(linked.head(300), linked.tail(300), "outcome", "belief")
    res = rexp.CombinedTest.from_formula("y ~ 1", data, id="id", signal_to_noise=1).fit(99, 0)
    assert res.nobs_linked == 200
    assert res.pvalue == rexp.RETest(data.y, data.D, cluster=data.id).fit(99, 0).pvalue
    with pytest.raises(ValueError, match="An id marks one pair"):
        rexp.CombinedTest.from_formula("y ~ 1", data, id="id // 2")
    with pytest.raises(ValueError, match="straddle"):
        rexp.CombinedTest.from_formula("y ~ 1", data, id="id", cluster="2 * id + D")


def normal(seed, mean):
    return seed.normal(mean, 1, 25)


def z_test(sample, seed):
    return stats.norm.sf(5 * sample.mean())


def test_power_study_recovers_a_known_power():
    study = rexp.power_study(normal, z_test, {"mean": [0, 0.4]}, n_samples=1000, seed=0)
    table, truth = study.table, stats.norm.sf(stats.norm.isf(0.05) - np.array([0, 2]))
    assert (abs(table.rejection_rate - truth) < 3 * table.std_error).all()
    np.testing.assert_allclose(table.std_error, np.sqrt(truth * (1 - truth) / 1000), rtol=0.2)
    alone = rexp.power_study(normal, z_test, {"mean": [0.4]}, n_samples=1000, seed=0)
    np.testing.assert_array_equal(alone.pvalues[0], study.pvalues[1])
    np.testing.assert_array_equal(study.plot().axes[0].lines[0].get_ydata(), table.rejection_rate)


def test_power_study_refuses_a_missing_pvalue():
    with pytest.raises(ValueError, match="p-value of 'bad' on sample 0"):
        rexp.power_study(normal, {"bad": lambda *_: np.nan}, {"mean": [0]})
