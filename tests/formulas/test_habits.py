"""Habits from R and Stata, and their files, give the right number or a message."""

import numpy as np
import pandas as pd
import pytest

import rexp
from rexp import RETest


@pytest.fixture
def labelled(survey):
    """As read_stata gives it."""
    sex = pd.Categorical.from_codes(survey.female, ["Male", "Female"], ordered=True)
    age = pd.Categorical(survey.age.clip(upper=65), ordered=True).rename_categories({65: "65+"})
    pay = pd.Categorical(survey.y.mask(survey.userid % 50 == 0, -99), ordered=True)
    columns = {"sex": sex, "years": age, "pay": pay.rename_categories({-99: "Refused"})}
    return survey.assign(**columns, state=survey.userid % 30, month=survey.userid % 7)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ 1", {"propensity": "age + I(age^2)"}, r"write \*\*"),
        ("y ~ age^2", {}, r"write \*\*"),
        ("y ~ (age + female)^2", {}, r"write \*\*"),
        ("y ~ 1", {"weights": "weight^2"}, r"write \*\*"),
        ("y ~ 1", {"propensity": "age + age**2"}, r"Write I\(age\*\*2\)"),
        ("y ~ 1", {"propensity": "age*age"}, r"Write I\(age\*age\)"),
        ("y - age ~ 1", {}, r"Write I\(y - age\)"),
        ("y / age ~ 1", {}, r"Write I\(y / age\)"),
        ("y ~ 1", {"cluster": "state + month"}, "For people and waves"),
        ("y ~ 1", {"cluster": "~state + month"}, "For people and waves"),
        ("y ~ 1", {"cluster": "state * month"}, "For people and waves"),
        ("y ~ 1", {"cluster": "state & month"}, "For people and waves"),
        ("y ~ I(sex == 0)", {}, "labels 'Male', 'Female'"),
        ("y ~ 1", {"source": "sex == 1"}, "labels 'Male', 'Female'"),
        ("y ~ years", {}, r"'years' holds text such as '65\+'.*C\(years\)"),
        ("y ~ 1", {"propensity": "years"}, r"'65\+'"),
        ("y ~ 1", {"propensity": "years + female"}, r"'65\+'"),
        ("np.log(pay) ~ 1", {}, "'pay' holds text such as 'Refused'"),
        ("pay ~ 1", {}, "'pay' holds text such as 'Refused'"),
        ("y ~ i.degree", {}, r"write C\(degree\)"),
        ("y ~ as.factor(degree)", {}, r"write C\(degree\)"),
        ("y ~ I(age > 40 & female == 1)", {}, "join comparisons"),
        ("y ~ c.age", {}, "write age"),
        ("y ~ female#degree", {}, "write a:b"),
        ("y ~ poly(age, 2)", {}, r"I\(age\*\*2\)"),
        ("y ~ ifelse(age > 4, 1, 0)", {}, "np.where"),
        ("y ~ .", {}, "Name the covariates"),
        ("y ~ age | state", {}, r"C\(state\)"),
        ("y ~ tanh(age)", {}, "Write np.tanh"),
    ],
)
def test_formulas(labelled, formula, options, message):
    with pytest.raises(ValueError, match=message):
        RETest.from_formula(formula, labelled, **options)


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("sex == 0", "labels 'Male', 'Female'"),
        ("1 != sex", "labels 'Male', 'Female'"),
        ("sex in [0]", "labels 'Male', 'Female'"),
        ("sex.isin([0])", "labels 'Male', 'Female'"),
        ("sex == @code", "labels 'Male', 'Female'"),
        ("age > 30 & numeracy == 1", "labels 'High', 'Low'|labels 'Low', 'High'"),
        ("years == 65", r"labels '65\+'"),
        ("female == 'Male'", "holds numbers"),
        ("numeracy == 'high'", "Did you mean 'High'"),
        ("age == np.nan", r"age.isna\(\)"),
        ("numeracy != None", r"numeracy.notna\(\)"),
        ("female = 1", "write =="),
        ("age > 30 && female == 1", "Write & for and"),
        ("~female", "female == 0"),
        ("not female", "female == 0"),
        ("!female", "Write ~ for not"),
        ("is.na(age)", r"age.isna\(\)"),
        ("missing(age)", r"age.isna\(\)"),
        ("age != .", r"age.isna\(\)"),
        ("female == TRUE", "Write True"),
        ("age %in% c(1, 2)", r"age.isin"),
    ],
)
def test_conditions(labelled, condition, message):
    code = 0  # noqa: F841
    with pytest.raises(ValueError, match=message):
        rexp.describe(labelled, [condition])


def test_sums_of_labels(labelled):
    with pytest.raises(ValueError, match=r"by=\['female', 'degree'\]"):
        rexp.SubgroupTests.from_formula("y ~ 1", labelled, by="female + degree")
    with pytest.raises(ValueError, match=r"id=\['userid', 'month'\]"):
        rexp.CombinedTest.from_formula("y ~ 1", labelled, id="userid + month")


@pytest.mark.parametrize(
    ("formula", "same"),
    [
        ("log(y) ~ factor(degree)", "np.log(y) ~ C(degree)"),
        ("ln(y) ~ sqrt(age)", "np.log(y) ~ np.sqrt(age)"),
        ("y ~ C(degree) + I(age > 40)", "y ~ factor(degree) + I(age >= 41)"),
        ("y ~ I((age > 40) ^ (female == 1))", "y ~ I((age > 40) != (female == 1))"),
        ("y ~ sex", "y ~ C(female)"),
        ("y ~ C(years)", "y ~ C(np.minimum(age, 65))"),
    ],
)
def test_spellings_that_work(labelled, formula, same):
    C = 5  # noqa: F841
    first = RETest.from_formula(formula, labelled.assign(I=1, log=2)).fit(1)
    assert first.statistic == pytest.approx(RETest.from_formula(same, labelled).fit(1).statistic)


def test_clusters_of_several_columns(labelled):
    nested = RETest.from_formula("y ~ 1", labelled, cluster=["state", "userid"]).fit(1)
    assert nested.info.n_clusters == 2225
    assert "combinations of state × userid" in " ".join(nested.summary().notes)
    with pytest.warns(rexp.RexpWarning, match="state × month are crossed"):
        RETest.from_formula("y ~ 1", labelled, cluster=["state", "month"])
    with pytest.warns(rexp.RexpWarning, match="crossed"):
        rexp.DirectTest.from_formula("y ~ I(age * 1000)", labelled, cluster=["state", "month"])


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_blank_text_is_missing(survey, dtype):
    ids = survey.userid.astype(str).mask(survey.index < 748, "").astype(dtype)
    res = RETest.from_formula("y ~ 1", survey.assign(id=ids), cluster="id").fit(1)
    assert (res.nobs_dropped, res.info.n_clusters) == (748, survey.userid[748:].nunique())


def test_ids_that_floats_have_rounded(survey):
    with pytest.raises(ValueError, match="'userid' holds ids.*float32"):
        RETest(survey.y, survey.D, cluster=(survey.userid + 70_000_000).astype("float32"))


@pytest.mark.parametrize("code", [-99, -9, -1, -999999, 9999998, 99999999])
@pytest.mark.parametrize("rows", [5, 300])
def test_a_heap_on_a_missing_code_warns(survey, pairs, code, rows):
    coded = survey.assign(y=survey.y.mask(survey.index < rows, code))
    linked = pairs.assign(belief=pairs.belief.mask(pairs.index < rows, code))
    for build in (
        lambda: RETest.from_formula("y ~ 1", coded),
        lambda: RETest.from_formula("np.arcsinh(y) ~ 1", coded),
        lambda: rexp.MinimalDeviation(coded.y.to_numpy(), coded.D),
        lambda: rexp.describe(coded),
        lambda: rexp.DirectTest.from_formula("y ~ belief", linked),
        lambda: rexp.PseudoBeliefs(coded.y, [1, 2]),
    ):
        with pytest.warns(rexp.RexpWarning, match=rf"heap at {code} \({rows} rows\)"):
            build()
    assert RETest.from_formula(f"y.replace({code}, np.nan) ~ 1", coded).fit(1).nobs_dropped == rows


@pytest.mark.parametrize(
    ("values", "code"), [("normal", -99), ("binary", 9), ("ages", 999), ("ages", 99)]
)
def test_codes_among_small_values(values, code):
    rng = np.random.default_rng(0)
    y = {
        "normal": rng.normal(size=400),
        "binary": rng.integers(2, size=400),
        "ages": rng.integers(20, 70, 400),
    }[values]
    with pytest.warns(rexp.RexpWarning, match=f"heap at {code} |but {code} in 12 rows"):
        rexp.NaiveTest.from_samples(np.append(y, [code] * 12), y)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: np.minimum(rng.lognormal(10.8, 0.7, 2000).round(-3), 99_999),
        lambda rng: np.minimum(rng.lognormal(11.5, 1, 2000).round(-3), 999_999),
        lambda rng: np.minimum(rng.normal(60, 18, 2000).round(), 99),
        lambda rng: rng.choice([0, 1, 50, 90, 99, 100], 2000),
        lambda rng: rng.normal(2, 4, 2000).round(),
        lambda rng: rng.poisson(3, 2000),
        lambda rng: rng.integers(-1, 2, 2000),
        lambda rng: rng.lognormal(10, 1, 2000) * (rng.random(2000) < 0.6),
        lambda rng: np.maximum(rng.normal(0, 40, 2000).round(), -99),
    ],
)
@pytest.mark.filterwarnings("ignore:.*codes for words")
@pytest.mark.filterwarnings("ignore:.*as if they were censored")
def test_ordinary_heaps_and_top_codes_stay_quiet(draw):
    for rng in np.random.default_rng(0).spawn(10):  # a warning would be an error
        assert rexp.NaiveTest.from_samples(draw(rng), draw(rng)).fit().nobs == 4000
