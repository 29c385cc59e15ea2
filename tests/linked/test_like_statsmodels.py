"""The methods of regression results, against those of statsmodels."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import rexp

FORMULAS = [
    "y ~ belief",
    "y ~ belief * C(g) + center(x)",
    "y ~ belief + g + bs(x, df=4) + np.log(w)",
    "y ~ 0 + belief + standardize(x):g",
]
ERRORS = {
    "nonrobust": {},
    "HC1": {},
    "HC3": {},
    "cluster": {"groups": np.arange(300) // 5},
    "HAC": {"maxlags": 3, "use_correction": True},
}


def generated(seed, size=300):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"belief": rng.normal(size=size), "x": rng.uniform(size=size)})
    rows["g"] = pd.Categorical(rng.choice(list("abc"), size), list("cab"))
    rows = rows.assign(y=rows.belief + rng.normal(size=size), w=rng.uniform(1, 3, size))
    return rows.assign(id=np.arange(size) // 5).set_axis(rng.permutation(size) + 1000)


@pytest.mark.filterwarnings("ignore::rexp.TrapWarning")
@pytest.mark.parametrize("cls", [rexp.DirectTest, rexp.EfficiencyTest])
@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("kind", ERRORS)
def test_methods_equal_those_of_statsmodels(cls, formula, kind):
    rows, new = (
        generated(0),
        generated(1, 40).query("0.1 < x < 0.9 and g != 'b'").astype({"g": str}),
    )
    theirs = smf.wls(formula, rows, weights=rows.w).fit(cov_type=kind, cov_kwds=ERRORS[kind])
    model = cls.from_formula(
        formula, rows, weights="w", cluster="id" if kind == "cluster" else None
    )
    ours = model.fit(cov_type=kind, maxlags=ERRORS[kind].get("maxlags"))
    names = theirs.params.index
    pd.testing.assert_frame_equal(ours.cov_params().loc[names, names], theirs.cov_params())
    for name in "resid", "fittedvalues":
        pd.testing.assert_series_equal(getattr(ours, name), getattr(theirs, name))
    pd.testing.assert_series_equal(ours.predict(new), theirs.predict(new))
    for null in "belief = 1", f"2 * belief = 1.9, {names.drop('belief')[0]} + belief = 1":
        own, other = ours.t_test(null), theirs.t_test(null)
        pd.testing.assert_frame_equal(own.summary_frame(), other.summary_frame())
        assert str(own) == str(other)
        for use_f in None, True, False:
            own, other = (fit.wald_test(null, use_f=use_f, scalar=True) for fit in (ours, theirs))
            assert (own.statistic, own.pvalue) == pytest.approx((other.statistic, other.pvalue))


@pytest.mark.parametrize("design", [{}, {"cluster": "id"}, {"time": "id"}, {"strata": "g"}])
def test_our_own_tests_agree_with_the_summary(design):
    res = rexp.DirectTest.from_formula("y ~ belief + x", generated(0), **design).fit()
    null = np.eye(3), [0, 1, 0]
    assert res.wald_test(null).pvalue == pytest.approx(res.pvalue)
    assert res.wald_test("x = 0, 2 * x = 0").pvalue == pytest.approx(res.pvalues["x"])
    np.testing.assert_allclose(res.t_test(null).pvalue, res.pvalues)
    np.testing.assert_allclose(res.t_test(null).conf_int(), res.conf_int())


def test_absorbed_effects_are_in_the_fit_and_predict_nothing():
    rows = generated(0)
    res = rexp.EfficiencyTest.from_formula("y ~ x", rows, absorb="id").fit()
    pd.testing.assert_series_equal(res.predict(), smf.ols("y ~ x + C(id)", rows).fit().fittedvalues)
    with pytest.raises(ValueError, match="Write the effects in the formula"):
        res.predict(rows)


def test_gaps_arrays_and_pickles():
    rows = generated(0)
    rows.iloc[:5, 1] = np.nan
    res = rexp.DirectTest.from_formula("y ~ belief + center(x)", rows).fit()
    again = pickle.loads(pickle.dumps(res)).predict(rows)
    assert again[:5].isna().all() and np.allclose(again[5:], res.fittedvalues)
    assert res.predict([1, 2, 0]) == pytest.approx(res.params @ [1, 2, 0])
    res.remove_data()
    assert res.t_test("belief = 1").pvalue == pytest.approx(res.pvalues["belief"])


@pytest.mark.parametrize(
    ("formula", "call", "message"),
    [
        ("y ~ belief + g", lambda r: r.predict({"belief": 1, "g": "z"}), r"levels.*g\[T.z\]"),
        ("y ~ belief + x", lambda r: r.predict({"belief": 1}), "'x' is in the formula"),
        ("y ~ belief + I(x - x.mean())", lambda r: r.predict(generated(1)), "whole column"),
        ("y ~ belief", lambda r: r.predict([10, 20]), "ones for the intercept"),
        ("y ~ belief", lambda r: r.t_test("beleif = 1"), "The terms are"),
        ("y ~ belief", lambda r: r.wald_test("belief = 1, belief = 2"), "contradict"),
    ],
)
def test_refusals(formula, call, message):
    with pytest.raises(ValueError, match=message):
        call(rexp.DirectTest.from_formula(formula, generated(0)).fit())


@pytest.mark.parametrize(
    "right",
    ["x.shift(1)", "g + center(x)", "bs(x, df=4) + C(g, Sum)", "I(x > 0.5) * g", "cr(x, df=3) - 1"],
)
def test_lags_and_gaps_are_predicted_as_in_statsmodels_even_without_the_data(right):
    rows, formula = generated(0), f"y ~ belief + {right}"
    new = rows.iloc[10:20].assign(g=lambda d: d.g.mask(np.arange(10) == 3))
    res, expected = (
        rexp.DirectTest.from_formula(formula, rows).fit(),
        smf.ols(formula, rows).fit().predict(new),
    )
    pd.testing.assert_series_equal(res.predict(new), expected)
    res.remove_data()
    pd.testing.assert_series_equal(pickle.loads(pickle.dumps(res)).predict(new), expected)
    assert expected.isna().any() == ("cr(" not in right)


def test_a_restriction_without_a_coefficient_is_refused():
    res = rexp.DirectTest.from_formula("y ~ belief", generated(0)).fit()
    for test in res.wald_test, res.t_test:
        with pytest.raises(rexp.Refusal, match="no coefficient"):
            test([[0, 0]])
    assert res.wald_test([[0, 0], [0, 1]]).pvalue == res.wald_test([[0, 1]]).pvalue
