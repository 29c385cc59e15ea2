"""A formula means what it does in patsy, and a condition what it does in pandas."""

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import rexp
from rexp.formulas.evaluator import Evaluator


def frame(seed, n=150):
    """Gaps, categoricals, odd names and a shuffled index."""
    rng = np.random.default_rng(seed)

    def gappy(values):
        return pd.Series(values).mask(rng.random(n) < 0.08)

    columns = {
        "x": gappy(rng.normal(1, 1, n).round(1)),
        "k": rng.integers(5, size=n),
        "1st age": gappy(rng.integers(20, 60, n)),
        "année": rng.uniform(1, 2, n),
        "g": gappy(rng.choice(list("abc"), n)),
        "level": gappy(pd.Categorical(rng.choice(["lo", "hi"], n), ["lo", "hi"], ordered=True)),
        "flag": rng.random(n) < 0.5,
        "belief": gappy(rng.lognormal(0, 0.3, n)),
        "y": gappy(rng.lognormal(0, 0.3, n)),
    }
    return pd.DataFrame(columns).set_axis(rng.permutation(n))


NUMBERS = st.recursive(
    st.sampled_from(
        ["x", "k", "`1st age`", "année", "x.fillna(0)", "abs(x)", "log(x)", "x.shift(1)"]
    ),
    lambda inner: st.builds("({} {} {})".format, inner, st.sampled_from("+-*/"), inner),
    max_leaves=3,
)
COMPARISONS = st.builds(
    "{} {} {}".format,
    NUMBERS,
    st.sampled_from(["<", ">=", "==", "!="]),
    st.sampled_from(["1", "@cut", "k", "x.mean()"]),
)
TESTS = ["x.isna()", "g == 'a'", "g != 'a'", "g in @names", "g not in @names", "level > 'lo'"]
TESTS += ["flag", "0 < x < 2", "k in [1, 2]", "g.notna()", "index > 40", "x.between(0, @cut)"]
CONDITIONS = st.recursive(
    COMPARISONS | st.sampled_from(TESTS),
    lambda inner: (
        st.builds("~({})".format, inner)
        | st.builds("{} {} {}".format, inner, st.sampled_from(["&", "|", "and", "or"]), inner)
    ),
    max_leaves=3,
)


@settings(max_examples=150)
@given(CONDITIONS | NUMBERS, st.integers(0, 5), st.booleans())
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_conditions_are_those_of_pandas(condition, seed, nullable):
    cut, names = 1.5, ["a", "c"]  # noqa: F841
    data = frame(seed).convert_dtypes() if nullable else frame(seed)
    try:
        expected = data.eval(condition, engine="python")
    except (TypeError, AttributeError):  # before 2.2, pandas cannot compute all this on nullables
        assume(not nullable)
        raise
    found = Evaluator(data).column(condition)
    np.testing.assert_array_equal(*(s.to_numpy(float, na_value=np.nan) for s in (found, expected)))
    assert found.index.equals(data.index)


FACTORS = ["x", "C(k)", "g", "level", "flag", "Q('1st age')", "np.log(x + 0.05)", "x.fillna(0)"]
FACTORS += ["x.isna()", "I(x > 1)", "center(année)", "bs(année, df=3)", "C(g, Sum)", "I(k**2)"]
FACTORS += ["C(g, Treatment('b'))", "C(k, levels=[4, 3, 2, 1, 0])", "np.where(x > 1, 'p', 'q')"]
TERMS = st.builds(
    str.join,
    st.sampled_from([":", "*", " + "]),
    st.lists(st.sampled_from(FACTORS), min_size=1, max_size=2, unique=True),
)
SIDES = st.builds(
    "{} + {}".format, st.sampled_from("01"), st.lists(TERMS, min_size=1, max_size=2).map(" + ".join)
)


@settings(max_examples=100)
@given(SIDES, st.integers(0, 5))
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_formulas_are_those_of_patsy(side, seed):
    data = frame(seed)
    expected = patsy.dmatrix(side, data, return_type="dataframe")
    terms = Evaluator(data).terms(side)
    found = terms.matrix(terms.variables.notna().all(axis=1).to_numpy())
    pd.testing.assert_frame_equal(found, expected)


@settings(max_examples=60)
@given(
    st.sampled_from("01"),
    st.sampled_from([" + ", " * ", ":"]),
    st.sampled_from(FACTORS),
    st.integers(0, 5),
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_direct_test_is_that_of_statsmodels(intercept, operator, factor, seed):
    data, formula = frame(seed), f"y ~ {intercept} + belief{operator}{factor}"
    ols = smf.ols(formula, data).fit(cov_type="HC3")
    design, beliefs = ols.model.exog, data.belief[ols.fittedvalues.index]
    null = np.linalg.lstsq(design, beliefs, rcond=None)[0]
    if not np.allclose(design @ null, beliefs):
        with pytest.raises(ValueError, match="cannot state the null"):
            rexp.DirectTest.from_formula(formula, data)
        return
    res, names = rexp.DirectTest.from_formula(formula, data).fit(), ols.params.index
    assert sorted(res.params.index) == sorted(names) and res.nobs == ols.nobs
    np.testing.assert_allclose(res.params[names], ols.params, rtol=1e-6)
    np.testing.assert_allclose(res.bse[names], ols.bse, rtol=1e-6)
    np.testing.assert_allclose(res.null_values[names], null, atol=1e-8)
    assert res.statistic == pytest.approx(ols.f_test((np.eye(len(null)), null)).fvalue, rel=1e-6)


def means(data, variables):
    return rexp.describe(data, variables).as_frame()["mean"].iloc[:-2].round(3).tolist()


def test_expressions_see_gaps(survey):
    data = survey.assign(t=survey.tenure_months.where(survey.userid % 3 > 0))
    assert means(data, ["t.isna()", "t.fillna(0)"]) == pytest.approx([0.333, 62.5], abs=0.05)
    assert rexp.RETest.from_formula("y ~ t.fillna(0)", data).fit(1).nobs_dropped == 0
    expected = rexp.RETest.from_formula("y ~ t", data).fit(1).statistic
    for term in (
        "center(t)",
        "patsy.center(t)",
        "t.astype(int)",
        "I(standardize(np.log(t)) * 0 + t)",
    ):
        res = rexp.RETest.from_formula(f"y ~ {term}", data).fit(1)
        assert (res.nobs_dropped, res.statistic) == (997, pytest.approx(expected))


def test_a_gap_that_becomes_a_value_is_reported(survey):
    data = survey.assign(t=survey.tenure_months.where(survey.userid % 3 > 0))
    for summary in (
        rexp.describe(data, ["t > 6"]),
        rexp.RETest.from_formula("y ~ female + I(t > 6)", data).fit(1).summary(),
        rexp.RETest.from_formula("y ~ 1", data, propensity="age + I(t > 6)").fit(1).summary(),
    ):
        assert "997 rows lack t" in " ".join(summary.notes)
    assert rexp.describe(data.convert_dtypes(), ["t > 6"]).as_frame().nobs.iloc[0] == 1996
    assert not rexp.describe(data, ["t.isna() | (t > 6)"]).notes


def test_outer_names_are_the_callers(survey):
    names, cut, age = ["High"], 40, 70  # noqa: F841
    table = rexp.describe(survey, ["numeracy in @names", "age > @cut", "age > @age"]).as_frame()
    expected = [0.745, (survey.age > 40).mean(), (survey.age > 70).mean()]
    assert table["mean"].iloc[:3].tolist() == pytest.approx(expected, abs=5e-4)
    with pytest.raises(ValueError, match="@spec, but you have no variable"):
        rexp.describe(survey, ["age > @spec"])


def test_rows_that_a_transform_loses_are_dropped_and_counted(survey, pairs):
    term, young = "np.sqrt(age - 25)", (survey.age < 25).sum()
    for options in {"propensity": term}, {"shock": "additive", "shock_by": term}:
        res = rexp.RETest.from_formula("y ~ 1", survey, **options).fit(1)
        kept = rexp.RETest.from_formula("y ~ 1", survey.query("age >= 25"), **options).fit(1)
        assert (res.nobs_dropped, res.statistic) == (young, pytest.approx(kept.statistic))
    assert rexp.attrition(f"y ~ {term}", survey, id="userid").nobs == len(
        survey.query("age >= 25 and D == 0")
    )
    direct = rexp.DirectTest.from_formula(f"y ~ belief + {term}", pairs).fit()
    assert f"{(pairs.age < 25).sum()} rows dropped" in str(direct)


def test_constructors_see_the_callers_functions(survey):
    def square(values):
        return values**2

    options = {"shock": "additive", "shock_by": "square(age)"}
    first = rexp.RETest(survey.y, survey.D, survey[["age"]], **options)
    second = rexp.RETest.from_formula("y ~ age", survey, **options)
    assert first.fit(1).statistic == second.fit(1).statistic > 0


@pytest.mark.filterwarnings("ignore:A rational expectation of a level")
@pytest.mark.parametrize("quote", ["`{}`", "Q('{}')", 'Q("{}")'])
def test_either_quote_works_everywhere(survey, quote):
    def table(data, name):
        by = [name("female"), {"Old": f"{name('age')} > 40"}]
        options = {"weights": name("weight"), "cluster": name("userid"), "by": by}
        formula = f"np.log({name('y')}) ~ {name('age')}"
        model = rexp.SubgroupTests.from_formula(formula, data, name("D"), **options)
        return model.fit(9, 0).table.drop(columns="note").to_numpy()

    odd = table(survey.add_prefix("1st & "), lambda name: quote.format(f"1st & {name}"))
    np.testing.assert_array_equal(odd, table(survey, str))


def test_narrow_dtypes_neither_overflow_nor_lose_a_match(survey):
    narrow = survey.astype({"age": "int8"}).assign(rate=np.float32(0.1))
    assert means(narrow, ["age**2", "rate == 0.1"]) == [round((survey.age**2).mean(), 3), 1]


def test_index_levels_are_columns(survey):
    first, second = (
        rexp.RETest.from_formula("y ~ np.log(age)", data, "D == 1", cluster="userid").fit(9, 0)
        for data in (survey, survey.set_index(["userid", "age", "D"]))
    )
    np.testing.assert_array_equal(first.bootstrap_distribution, second.bootstrap_distribution)


def test_a_function_that_fails_on_nullable_dtypes_gets_numpys(survey):
    def doubled(column):
        return 2 * column.values.view(np.int64)

    assert rexp.describe(survey.convert_dtypes(), ["doubled(age)"]).as_frame()["mean"].iloc[
        0
    ] == pytest.approx(2 * survey.age.mean())


def test_blank_text_is_a_gap_in_a_condition_unless_the_condition_spells_it():
    survey = rexp.datasets.simulate_survey(seed=0)
    origin = pd.Series(np.where(survey["D"] == 1, "tax", "panel"), survey.index)
    blank, absent = (survey.assign(s=origin.mask(survey.index < 300, gap)) for gap in ("", None))
    fits = [
        rexp.NaiveTest.from_formula("y ~ 1", data, source="s == 'tax'").fit()
        for data in (blank, absent, survey.assign(s=origin).iloc[300:])
    ]
    assert fits[0].statistic == fits[1].statistic == fits[2].statistic
    assert "300 rows lack s" in " ".join(rexp.describe(blank, ["s == 'tax'"]).notes)
    assert "lack s" not in " ".join(rexp.describe(blank, ["s == ''"]).notes)
