"""Two reports of one belief, against linearmodels and against leaving out each cluster in turn."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import rexp
from tests.reference import noisy

pytestmark = pytest.mark.filterwarnings("ignore::rexp.TrapWarning")
PAIRS = noisy.asked_twice(np.random.default_rng(0), slope=0.7, size=300)
PAIRS = PAIRS.assign(home=PAIRS.index // 3, w=1.0 + PAIRS.index % 4, g=PAIRS.index % 2)
PAIRS = PAIRS.assign(error=PAIRS.actual - PAIRS.expected, before=np.sin(PAIRS.index))
direct = partial(rexp.DirectTest.from_formula, data=PAIRS, remeasured="again")
efficiency = partial(rexp.EfficiencyTest.from_formula, data=PAIRS, remeasured="again")


@pytest.mark.parametrize(
    ("formula", "options", "params", "errors"),
    [
        ("actual ~ expected", {}, [1.25490608361, 0.75181800649], [0.31303136905, 0.06045371564]),
        (
            "actual ~ expected + g",
            {"weights": "w", "cluster": "home"},
            [1.43730902143, 0.70537322154, 0.03176396364],
            [0.34011927745, 0.0657841126, 0.1322341284],
        ),
    ],
)
def test_it_equals_linearmodels_on_the_stacked_rows(formula, options, params, errors):
    """The numbers are those of IV2SLS, clustered by person or by home, with debiased=True."""
    res = direct(formula, **options).fit(cov_type="cluster")
    assert res.params.tolist() == pytest.approx(params, rel=1e-8)
    assert res.bse.tolist() == pytest.approx(errors, rel=1e-8)
    assert direct(formula, **options).fit().params.tolist() == pytest.approx(params, rel=1e-8)


def literal(rows):
    first, second = (
        np.column_stack([np.ones(len(rows)), rows[name], rows.g, rows[name] * rows.g])
        for name in ("expected", "again")
    )
    instruments = np.vstack([second, first]).T * np.tile(rows.w, 2)
    return np.linalg.solve(
        instruments @ np.vstack([first, second]), instruments @ np.tile(rows.actual, 2)
    )


def test_the_default_errors_are_the_jackknife():
    res = direct("actual ~ expected * g", weights="w", cluster="home").fit()
    moves = np.array([literal(PAIRS[PAIRS.home != home]) - literal(PAIRS) for home in range(100)])
    assert res.params.to_numpy() == pytest.approx(literal(PAIRS))
    assert res.bse.to_numpy() == pytest.approx(np.sqrt((moves**2).sum(axis=0)), rel=1e-3)


def test_the_two_reports_may_change_places():
    res, other = (
        direct("actual ~ expected").fit(),
        direct("actual ~ again", remeasured="expected").fit(),
    )
    assert (res.slope, res.pvalue) == pytest.approx((other.slope, other.pvalue))
    assert (
        rexp.DirectTest(PAIRS.actual, PAIRS.expected, remeasured=PAIRS.again).fit().pvalue
        == res.pvalue
    )


@pytest.mark.parametrize("left", ["error", "I(actual - expected)"])
def test_errors_on_the_belief_are_the_direct_test(left):
    res, expected = (
        efficiency(f"{left} ~ g + expected").fit(),
        direct("actual ~ expected + g").fit(),
    )
    assert res.params["expected"] == pytest.approx(expected.slope - 1)
    assert res.pvalue == pytest.approx(expected.pvalue)


def test_a_left_side_without_the_report_is_left_alone():
    res = rexp.EfficiencyTest(PAIRS.actual, PAIRS[["expected"]], remeasured=PAIRS.again).fit()
    assert res.params["expected"] == pytest.approx(direct("actual ~ expected").fit().slope)


def test_it_may_stand_for_a_term_or_for_a_column_in_it():
    formula = "I(actual - expected) ~ I(expected - before)"
    of_term = efficiency("error ~ I(expected - before)", remeasured="again - before").fit()
    assert efficiency(formula).fit().pvalue == pytest.approx(of_term.pvalue)
    logs = (
        direct("np.log(actual) ~ np.log(expected)", remeasured=r)
        for r in ("again", "np.log(again)")
    )
    assert len({model.fit().slope for model in logs}) == 1


def test_absorbing_demeans_each_report_and_many_dummies_are_warned_of():
    res, names = (
        efficiency("error ~ expected", absorb="home").fit(),
        ["actual", "expected", "again"],
    )
    within = PAIRS[names] - PAIRS.groupby("home")[names].transform("mean")
    slope = direct("actual ~ 0 + expected", data=within).fit().slope
    assert res.params["expected"] == pytest.approx(slope - 1)
    with pytest.warns(rexp.DesignWarning, match="100 terms .* as absorb"):
        efficiency("error ~ expected + C(home)")


def test_reliability_and_the_first_stage():
    res = direct("actual ~ expected").fit()
    assert res.reliability == pytest.approx(PAIRS.expected.cov(PAIRS.again) / PAIRS.expected.var())
    first_stage = rexp.EfficiencyTest.from_formula("expected ~ again", PAIRS).fit()
    assert res.first_stage_f == pytest.approx(first_stage.tvalues["again"] ** 2)
    assert f"{res.reliability:.3f}" in str(res.summary()) and "First-stage F" in res.to_latex()
    assert direct("actual ~ expected", remeasured=None).fit().reliability is None


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (PAIRS.expected, "equals the first report in 100%"),
        (PAIRS.again.where(PAIRS.index % 4 > 0, PAIRS.expected), "equals the first report in 25%"),
        (PAIRS.expected.round(1), "almost an exact function"),
        (100 * PAIRS.again, "in one unit"),
        (pd.Series(PAIRS.again.to_numpy()[::-1]), "weak instrument"),
    ],
)
def test_a_poor_second_report_is_warned_of(second, message):
    with pytest.warns(rexp.RexpWarning, match=message):
        direct("actual ~ expected", remeasured=second).fit()


def test_whole_numbers_that_agree_by_chance_are_not():
    res = direct("actual ~ expected", data=PAIRS.round()).fit()
    assert "copied report" not in {caution.kind for caution in res.cautions}


def test_rows_without_a_second_report_are_counted():
    res = direct("actual ~ expected", remeasured=PAIRS.again.mask(PAIRS.index < 40)).fit()
    assert res.nobs == 260 and "again" in str(res.summary())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: direct("actual ~ expected + I(expected**2)"), "shares the measurement error"),
        (lambda: direct("actual ~ expected", remeasured=np.ones(300)), "is constant"),
        (lambda: efficiency("error ~ C(g)"), "No regressor is a number"),
        (lambda: direct("actual ~ expected").fit(cov_type="HC1"), "only cov_type is 'cluster'"),
    ],
)
def test_refusals_say_why(call, message):
    with pytest.raises(rexp.Refusal, match=message):
        call()


def test_the_outcome_is_no_second_report():
    with pytest.raises(rexp.Refusal, match="'actual' holds the outcomes"):
        direct("actual ~ expected", remeasured="actual")
