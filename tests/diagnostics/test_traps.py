"""Rational beliefs are never rejected in silence, and plain rejections raise no warning."""

import numpy as np
import pytest

import rexp
from rexp._cautions import collected_warnings
from rexp.diagnostics.transformations import is_transformed
from rexp.recording.steps import Rounding
from tests.reference import surveys
from tests.reference.surveys import TRAPS, rates, stacked


def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    ("trap", "test"), [(trap, test) for trap, (_, calls) in TRAPS.items() for test in calls]
)
@pytest.mark.slow
def test_few_samples_reject_in_silence(trap, test):
    draw, calls = TRAPS[trap]
    often = trap in ("logs", "caps", "heaped beliefs", "chances in tens")
    assert rates(draw, calls[test], 15 if often else 60)[1] <= (20 if often else 10)


@pytest.mark.parametrize(
    ("formula", "options", "cause", "caveat"),
    [
        ("np.log(y) ~ 1", {}, "not one of np.log", "uses np.log(y)"),
        ("y ~ 1", {"winsorize": 0.7}, "winsorize=None", "uses winsorized values"),
    ],
)
def test_the_summary_names_the_trap_and_the_pvalue_without_it(formula, options, cause, caveat):
    data = stacked(surveys.earnings(rng()))

    def fit(formula, **options):
        model = rexp.RETest.from_formula(formula, data, cluster="person", **options)
        return model.fit(199, 0, method="adaptive")

    with pytest.warns(rexp.RexpWarning, match=cause):
        res = fit(formula, **options)
    assert f") gives p = {fit('y ~ 1').pvalue:.3f}." in " ".join(res.summary().notes)
    assert caveat in res.null_hypothesis


def test_the_advised_rounding_gives_the_stated_pvalue():
    data = stacked(surveys.heaped(rng()))
    with pytest.warns(rexp.RexpWarning, match="unheap='auto'") as caught:
        rexp.RETest.from_formula("y ~ 1", data).fit(seed=0)
    advised = rexp.RETest.from_formula("y ~ 1", data, unheap="auto").fit(seed=0).pvalue
    assert f"p = {advised:.3f}" in str(caught[0].message)


def test_a_rejection_that_stands_without_the_trap_raises_no_warning():
    linked = surveys.earnings(rng()).eval("belief = 1.5 * belief")
    for formula, options in ("np.log(y) ~ 1", {}), ("y ~ 1", {"winsorize": 0.95}):
        assert rexp.NaiveTest.from_formula(formula, stacked(linked), **options).fit().pvalue < 0.01
    assert rexp.DirectTest(linked.outcome, linked.belief, winsorize=0.95).fit().pvalue < 0.01


def test_subgroup_tables_carry_the_warning():
    data = stacked(surveys.earnings(rng()))
    model = rexp.SubgroupTests.from_formula(
        "y ~ 1", data, by="person < 1500", id="person", winsorize=0.7
    )
    with pytest.warns(rexp.RexpWarning, match="Winsorizing takes more.*All \\(naive") as caught:
        res = model.fit(99, 0)
    assert len(caught) == 1 and str(caught[0].message) in res.summary("linked").notes
    assert "Direct: Winsorizing takes more" in res.table.note["All"]


def test_a_generator_is_used_once_whatever_is_run_again():
    data, states = stacked(surveys.earnings(rng())), []
    for formula in "y ~ 1", "np.log(y) ~ 1":
        with collected_warnings():
            rexp.RETest.from_formula(formula, data).fit(99, generator := rng(), method="adaptive")
        states.append(generator.random())
    assert states[0] == states[1]


@pytest.mark.parametrize("step", [0.1, 0.25, 1, 2, 5, 12, 1000])
def test_the_step_and_variance_of_rounding(step):
    exact = rng().normal(20, 4, 5000) * step
    found = Rounding.of((exact / step).round() * step)
    assert found.steps == pytest.approx((step,))
    assert found.variance == pytest.approx(step**2 / 12, rel=0.1)
    assert Rounding.of(exact) == Rounding.of(exact * (exact > 20 * step)) == ((), 0)


def test_which_left_sides_change_the_null():
    changed = ["np.log(y)", "sqrt(y)", "I(y ** 2)", "I(y > 0)", "I(1 / y)", "y.clip(0, 5)", "f(y)"]
    kept = [
        "y",
        "I(y / 1000)",
        "I(100 * y - 1)",
        "center(y)",
        "pay (USD)",
        "Q('log(x)')",
        "I(y / x)",
    ]
    assert all(map(is_transformed, changed)) and not any(map(is_transformed, kept))


def test_one_cluster_that_holds_nearly_all_rows_leaves_a_pvalue():
    place = np.r_[np.zeros(3000), np.arange(1, 31)]
    belief, noise = rng().normal(size=(2, len(place)))
    noise[place == 0] += 1
    with collected_warnings():
        res = rexp.DirectTest(belief + noise, belief, cluster=place).fit()
        central = rexp.CentralTendencyTest(belief + noise, belief, cluster=place).fit()
    assert res.pvalue > 0.05
    assert central.table["pvalue"].between(0, 1).all()


def test_the_allowance_for_rounding_leaves_a_small_sample_its_power():
    def overconfident(rng):
        outcomes, chances = surveys.chances_in_tens(rng, 500)
        return 2 + 1.15 * (outcomes - 2), chances

    assert rates(overconfident, surveys.binned, 40)[0] >= 60
