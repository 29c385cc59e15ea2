"""The direct test states a null for each coefficient of its formula."""

import numpy as np
import pytest
import statsmodels.formula.api as smf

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
