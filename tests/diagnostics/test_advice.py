"""Advice can be followed, and gives the p-value that it promises."""

import inspect
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rexp
from rexp._cautions import collected_warnings
from tests.reference import answers, surveys
from tests.reference.surveys import TRAPS, stacked

pytestmark = pytest.mark.filterwarnings("ignore::rexp.RexpWarning")


def options_of(cls):
    functions = [cls.__init__, cls.fit, getattr(cls, "from_formula", cls.fit)]
    names = {name for function in functions for name in inspect.signature(function).parameters}
    return names - ({"shock", "shock_by"} if cls is rexp.NaiveTest else set())


def assert_can_be_followed(res, cls):
    for caution in res.cautions:
        assert set(re.findall(r"(\w+)=", caution.message)) <= options_of(cls), caution
        assert ("p =" in caution.message or "p <" in caution.message) == (
            caution.pvalue is not None
        )
        if caution.options and not hasattr(res, "pvalue"):
            assert res._is_overturned_by(res.refit(**caution.options))
            continue
        assert (caution.options is None) == (caution.pvalue is None)
        assert caution.message in res.summary().notes


def kinds(res):
    return [caution.kind for caution in res.cautions]


#: The calls of ``TRAPS``, as a class, the options of the model, and those of the fit.
FULL, PAIRS = {"formula": "y ~ 1"}, {"formula": "outcome ~ belief"}
ADAPTIVE = {"method": "adaptive"}
CALLS = [
    ("logs", rexp.RETest, {"formula": "np.log(y) ~ 1", "cluster": "person"}, ADAPTIVE),
    ("logs", rexp.NaiveTest, {"formula": "np.log(y) ~ 1"}, {}),
    ("caps", rexp.RETest, FULL | {"winsorize": 0.95, "cluster": "person"}, ADAPTIVE),
    ("caps", rexp.DirectTest, PAIRS | {"winsorize": 0.95}, {}),
    ("heaped beliefs", rexp.RETest, FULL, ADAPTIVE),
    ("heaped beliefs", rexp.DirectTest, PAIRS, {}),
    ("unequal clusters", rexp.RETest, FULL | {"cluster": "place"}, {}),
    ("unlike strata", rexp.RETest, FULL | surveys.STRATA, {}),
    ("unequal weights", rexp.RETest, FULL | {"weights": "w"}, {}),
    ("unequal weights", rexp.NaiveTest, FULL | {"weights": "w"}, {}),
    ("mostly zeros", rexp.RETest, FULL, ADAPTIVE),
    ("mostly zeros", rexp.NaiveTest, FULL, {}),
    ("random walk", rexp.DirectTest, PAIRS | {"time": "wave"}, {}),
    ("random walk", rexp.CentralTendencyTest, PAIRS | {"time": "wave"}, {}),
]


@pytest.mark.parametrize(("trap", "cls", "of_model", "of_fit"), CALLS)
def test_a_new_model_with_the_advised_options_gives_the_stated_pvalue(trap, cls, of_model, of_fit):
    rng, seen, fit_options = np.random.default_rng(0), 0, inspect.signature(cls.fit).parameters
    for seed in range(200):
        data = TRAPS[trap][0](rng)
        data = data if of_model["formula"] == PAIRS["formula"] else stacked(data)
        given = of_fit | ({"n_boot": 599, "seed": seed} if cls is rexp.RETest else {})
        res = cls.from_formula(data=data, **of_model).fit(**given)
        assert_can_be_followed(res, cls)
        for caution in (caution for caution in res.cautions if caution.options):
            options = of_model | given | caution.options
            fit = {name: options.pop(name) for name in list(options) if name in fit_options}
            assert cls.from_formula(data=data, **options).fit(**fit).pvalue == caution.pvalue
        if (seen := seen + bool(res.cautions)) == 2:
            break
    assert seen == 2


def test_the_worst_rounding_of_chances_gives_the_stated_pvalue():
    outcomes, chances = surveys.chances_in_tens(np.random.default_rng(0))
    model = rexp.DistributionTest.from_samples(2 + 1.04 * (outcomes - 2), chances, surveys.BINS)
    res = model.fit(199, 0, method="uniform")
    (caution,) = res.cautions
    assert caution.pvalue == model.fit(199, 0, method="uniform", **caution.options).pvalue
    assert_can_be_followed(res, rexp.DistributionTest)


def test_heaps_with_a_shock_quote_the_call_that_they_name():
    data = stacked(answers.inflation(np.random.default_rng(0)))
    data["y"] += 2 * data["D"]
    res = rexp.RETest.from_formula("y ~ 1", data, shock="additive").fit(seed=0, method="adaptive")
    (caution,) = res.cautions
    advised = rexp.RETest.from_formula("y ~ 1", data, **{"shock": "additive"} | caution.options)
    assert advised.fit(seed=0, method="adaptive").pvalue == caution.pvalue > 0.05


def test_one_focal_answer_is_not_called_rounding():
    rng = np.random.default_rng(0)
    beliefs = np.where(rng.random(2000) < 0.2, 25, rng.normal(20, 2, 2000).round(1))
    res = rexp.RETest.from_samples(rng.normal(20, 2.2, 2000), beliefs).fit(199, 0)
    (caution,) = res.cautions
    assert caution.kind == "focal answer" and "exactly 25" in caution.finding
    assert "multiples" not in caution.message


@pytest.fixture
def firms():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"firm": np.repeat(range(100), 20), "year": np.tile(range(20), 100)})
    frame["x"], noise = rng.normal(size=(2, 2000))
    return frame.assign(e=frame.x + noise + rng.normal(size=20)[frame.year], round=frame.year)


def test_only_effects_of_people_are_said_to_bias_a_slope(firms):
    def fit(**options):
        return rexp.EfficiencyTest.from_formula("e ~ x", firms, **options).fit()

    assert not fit(absorb="year", cluster="firm").cautions
    assert not fit(absorb="round", cluster="firm").cautions
    assert not fit(absorb="year").cautions
    for cluster in "firm", "year":
        assert "fixed effects" in kinds(fit(absorb="firm", cluster=cluster))


@pytest.mark.parametrize("options", [{}, {"time": "year"}, {"cluster": "firm", "time": "year"}])
def test_advice_on_dates_names_only_options_that_the_class_has(firms, options):
    firms = firms.query("year < 15").eval("outcome = x + e").rename(columns={"x": "belief"})
    for cls, formula, data in [
        (rexp.EfficiencyTest, "e ~ belief", firms),
        (rexp.DirectTest, "outcome ~ belief", firms),
        (rexp.CentralTendencyTest, "outcome ~ belief", firms),
        (rexp.NaiveTest, "y ~ 1", stacked(firms)),
        (rexp.RETest, "y ~ 1", stacked(firms)),
    ]:
        res = cls.from_formula(formula, data, **options).fit()
        assert res.cautions[0].category is rexp.DesignWarning
        assert ("shock_by=" in res.cautions[0].message) == (cls is rexp.RETest)
        assert_can_be_followed(res, cls)


def test_months_without_their_year_are_asked_about():
    linked = surveys.panel(120, 5, 120, 0, 0)(np.random.default_rng(0))
    data = stacked(linked.assign(month=linked.wave % 12 + 1, year=2000 + linked.wave // 12))
    res = rexp.NaiveTest.from_formula("y ~ 1", data, time="month").fit()
    (caution,) = res.cautions
    assert "Is the year missing?" in caution.message and "time=['year', 'month']" in caution.advice
    assert not res.refit(time=["year", "month"]).cautions


def test_linked_rows_given_to_a_two_sample_test_name_stack_and_the_direct_test(linked):
    with pytest.raises(ValueError, match="stack.*DirectTest"):
        rexp.RETest.from_formula("outcome ~ belief", linked)


def test_a_scale_of_words_is_told_from_counts():
    rng = np.random.default_rng(0)
    for low in 1, -2:
        res = rexp.RETest.from_samples(*rng.integers(low, low + 5, (2, 500))).fit(99, 0)
        assert "needs amounts" in " ".join(res.summary().notes)
    for mean in 0.5, 2, 6:
        assert "scale" not in kinds(rexp.NaiveTest.from_samples(*rng.poisson(mean, (2, 500))).fit())


def test_forecasts_and_pseudo_beliefs_are_checked_for_heaps():
    frame = rexp.datasets.simulate_forecasts(600, seed=0).frame
    frame["forecast"] = frame.forecast.where(frame.horizon != 1, 4 * (frame.forecast / 4).round())
    res = rexp.HorizonTests(rexp.ForecastPanel(frame)).fit(199, 0)
    assert "heaps" in kinds(res)
    assert_can_be_followed(res, rexp.HorizonTests)
    beliefs = np.random.default_rng(0).normal(5, 2, 1000).round()
    res = rexp.PseudoBeliefs(beliefs, stats.norm(5, 2)).fit(99, 0)
    assert kinds(res) == ["heaps"]
    assert not res.refit(rational=stats.norm(9, 2)).cautions


def test_cautions_are_the_warnings_and_point_to_the_users_line(tmp_path):
    data = stacked(surveys.heaped(np.random.default_rng(0))).assign(place=np.arange(2000) % 9)
    data.loc[:20, "y"] = -999
    (path := tmp_path / "labor.csv").write_text(
        "userid,date,l3,oo2e2\n1,201503,1,1\n2,201503,1,1\n1,201507,1,1"
    )
    (core := tmp_path / "core.csv").write_text(
        "userid,date,weight,Q10_1,Q10_2\n1,201503,1,1,0\n1,201507,1,1,0"
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res = rexp.NaiveTest.from_formula("y ~ 1", data, cluster="place").fit()
        assert [(str(w.message), w.category) for w in caught] == [
            (caution.message, caution.category) for caution in res.cautions
        ]
        data.iloc[21:].pipe(lambda rows: rexp.RETest(rows.y, rows.D)).fit(99, 0)
        rexp.SubgroupTests.from_formula("y ~ 1", data.iloc[21:]).fit(99, 0, n_jobs=2)
        rexp.datasets.read_sce(path, core, waves=201503)
    assert {w.category for w in caught} == {rexp.DataWarning, rexp.DesignWarning, rexp.TrapWarning}
    assert {w.filename for w in caught} == {__file__}


def test_a_caution_keeps_its_finding_apart_from_its_advice():
    with collected_warnings() as caught:
        rexp.RETest.from_formula(
            "np.log(y) ~ 1", stacked(surveys.earnings(np.random.default_rng(0))), cluster="person"
        ).fit(199, 0, method="adaptive")
    (caution,) = caught
    assert caution.finding == "A rational expectation of a level is not one of np.log(y)."
    assert caution.options == {"formula": "y ~ 1"} and "refit(formula='y ~ 1')" in caution.message
