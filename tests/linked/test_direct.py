"""The direct test states a null for each coefficient of its formula."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import rexp
from rexp import DirectTest


def fit(formula, data, **options):
    return DirectTest.from_formula(formula, data, **options).fit()


@pytest.mark.parametrize(
    ("formula", "null"),
    [
        ("y ~ 0 + belief + C(female)", [1, 0, 0]),
        ("y ~ 0 + belief:C(female)", [1, 1]),
        ("y ~ 0 + C(female):belief", [1, 1]),
        ("y ~ belief * C(female)", [0, 1, 0, 0]),
        ("y ~ C(female) * belief", [0, 1, 0, 0]),
    ],
)
def test_the_model_is_the_formulas(pairs, formula, null):
    res, ols = fit(formula, pairs), smf.ols(formula, pairs).fit()
    np.testing.assert_allclose(res.params[ols.params.index], ols.params)
    assert res.null_values.tolist() == null


@pytest.mark.parametrize("shock", [None, "additive", "multiplicative"])
@pytest.mark.parametrize(
    ("formula", "same"),
    [
        ("y ~ 0 + C(female) + belief:C(female)", "y ~ belief * C(female)"),
        ("y ~ standardize(belief)", "y ~ belief"),
        ("y ~ bs(belief, df=3)", "y ~ belief + I(belief**2) + I(belief**3)"),
    ],
)
def test_one_model_has_one_statistic_however_it_is_written(pairs, formula, same, shock):
    first, second = (fit(f, pairs, shock=shock).statistic for f in (formula, same))
    assert first == pytest.approx(second, rel=1e-5)


@pytest.mark.filterwarnings("ignore:.*far from all the others")
def test_a_spline_is_tested_against_the_identity(pairs):
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(100):
        rational = pairs.assign(y=pairs.belief * rng.lognormal(-0.005, 0.1, len(pairs)))
        pvalues.append(fit("y ~ bs(belief, df=4)", rational).pvalue)
    assert np.mean(np.array(pvalues) <= 0.05) <= 0.1
    assert fit("y ~ bs(belief, df=4)", pairs).pvalue < 0.01


def test_a_shock_that_moves_several_coefficients_is_stated(pairs):
    res = fit("y ~ belief:C(female)", pairs, shock="multiplicative")
    assert "belief:C(female)[1] = c, for some shock c" in res.null_hypothesis
    assert res.pvalues.index.tolist() == ["Intercept"]


@pytest.mark.filterwarnings("ignore:.*as if they were censored")
def test_caps_reach_the_interactions(pairs):
    capped = pairs.assign(
        **{n: pairs[n].clip(upper=pairs[n].quantile(0.9)) for n in ("y", "belief")}
    )
    formula = "y ~ belief * C(female)"
    np.testing.assert_allclose(
        fit(formula, pairs, winsorize=0.9).params, fit(formula, capped).params
    )


def test_a_doubtful_belief_is_asked_for(pairs):
    for formula in "y ~ female * belief", "y ~ numeracy + age + belief":
        with pytest.raises(ValueError, match="belief="):
            fit(formula, pairs)
        assert fit(formula, pairs, belief="belief").null_values["belief"] == 1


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


@pytest.mark.filterwarnings("ignore:Winsorizing takes more")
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


def test_a_belief_in_the_wrong_place_or_units_gets_a_message(pairs):
    with pytest.raises(ValueError, match="left side holds the belief"):
        fit("I(y - belief) ~ belief", pairs)
    assert fit("I(y - age) ~ I(belief - age)", pairs).slope == pytest.approx(1, abs=0.05)
    for formula in "y ~ age + belief", "y ~ np.log(belief)":
        with pytest.warns(rexp.RexpWarning, match="is taken for the belief"):
            fit(formula, pairs)
