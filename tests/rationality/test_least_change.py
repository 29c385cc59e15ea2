"""The least average change: its estimate, its bounds, and what the summary says with them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import rexp
from tests.base.every_option import OF_RETEST, VALUES, fit, survey
from tests.reference import slips

pytestmark = pytest.mark.filterwarnings("ignore::rexp.RexpWarning")
ROWS = st.lists(st.tuples(st.integers(-4, 6), st.integers(1, 4)), min_size=2, max_size=7)


def adaptive(outcomes, beliefs, n_boot=199, **options):
    return rexp.RETest.from_samples(outcomes, beliefs, **options).fit(n_boot, 0, method="adaptive")


def over_couplings(outcomes, of_outcomes, lower, upper, of_beliefs):
    """The least mean distance from each belief's interval to its mean outcome, in any coupling."""
    m, n = len(lower), len(outcomes)
    p, q = of_beliefs / of_beliefs.sum(), of_outcomes / of_outcomes.sum()
    margins = np.vstack([np.kron(np.eye(m), np.ones(n)), np.kron(np.ones(m), np.eye(n))])
    means, moves = np.kron(np.eye(m), outcomes), -np.eye(m)
    return linprog(
        np.r_[np.zeros(m * n), np.ones(m)],
        np.block([[means, moves], [-means, moves]]),
        np.r_[p * upper, -p * lower],
        np.hstack([margins, np.zeros((m + n, m))]),
        np.r_[p, q],
    ).fun


@settings(max_examples=80)
@given(ROWS.filter(lambda rows: len({y for y, _ in rows}) > 1), ROWS, st.sampled_from([0, 0, 1, 3]))
def test_the_estimate_solves_the_linear_program(of_outcomes, of_beliefs, width):
    (outcomes, v), (beliefs, w) = (np.array(rows, float).T for rows in (of_outcomes, of_beliefs))
    lower, upper = beliefs - width * (w % 2), beliefs + width / w
    res = adaptive(outcomes, beliefs, 9, weights=(v, w), bounds=(lower, upper) if width else None)
    expected = over_couplings(outcomes, v, lower, upper, w)
    assert res.least_change().estimate.item() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("outcomes", "beliefs", "change"),
    [([0, 1, 2, 3], [1, 1, 2, 20], 4.5), ([-1, 1], [-2, 0, 0, 2], 0.5), ([-1, 1], [0, 0], 0)],
)
def test_small_cases(outcomes, beliefs, change):
    assert adaptive(outcomes, beliefs, 9).least_change().estimate.item() == pytest.approx(change)


def test_cells_are_averaged_by_their_shares_of_the_beliefs(data):
    def estimate(rows, formula="y ~ 1"):
        model = rexp.RETest.from_formula(formula, rows, weights="w")
        return model.fit(9, 0, method="adaptive").least_change().estimate.item()

    data["y"] += (1 - data.D) * data.g.map({"a": 2, "b": -2, "c": 0})
    shares = data.query("D == 0").groupby("g").w.sum().pipe(lambda w: w / w.sum())
    expected = sum(shares[g] * estimate(rows) for g, rows in data.groupby("g"))
    assert estimate(data, "y ~ g") == pytest.approx(expected) and expected > estimate(data)


@pytest.mark.parametrize("bias", [0, 0.3, -0.5])
def test_the_lower_bound_is_the_best_sum_of_the_tests_own_bounds(bias):
    outcomes, beliefs = np.random.default_rng(0).gamma(4, [[1], [1.5]], (2, 600))
    res = adaptive(outcomes, beliefs := beliefs - 2 + bias)
    rows = res._judged(0.05)
    below = np.mean(np.r_[outcomes, beliefs][:, None] <= rows.y.to_numpy(), axis=0)
    slopes = {"too many low": 0, "too many high": 1, "mean too high": 1, "mean too low": -1}
    right = rows.kind.map(slopes).fillna(pd.Series(below, rows.index))
    left = right.where(rows.y.isna(), right - 1)
    best = -linprog(rows.gap + rows.margin, [right, -left], [1, 1]).fun
    assert res.least_change().lower.item() == pytest.approx(best) and best > 0


OPTIONS = OF_RETEST | {
    "cells": {"formula": "y ~ C(g)"},
    "a covariate and a shock": {"formula": "y ~ x + C(g)", "shock": "additive", "shock_by": "1"},
    "two variables": {"formula": "y + high ~ 1"},
    "rounding and a shock": {"rounding": 0.2, "shock": "additive"},
    "a panel": {"cluster": "x", "time": "t"},
}


@pytest.mark.parametrize("name", OPTIONS)
def test_the_lower_bound_is_positive_exactly_when_the_test_rejects(name):
    rng, verdicts = np.random.default_rng(0), set()
    for seed in range(4):
        data = survey(seed, stretch=rng.uniform(1.1, 1.6), bias=rng.uniform(-0.3, 0.3))
        model = rexp.RETest.from_formula(data=data, **{"formula": "y ~ 1"} | OPTIONS[name])
        res = model.fit(99, seed, method="adaptive")
        for alpha in 0.005, 0.05, 0.3, min(res.pvalue, 0.5), min(res.pvalue, 0.5) - 1e-6:
            estimate, lower, upper = res.least_change(alpha).to_numpy().T
            assert (lower > 0).any() == (res.pvalue <= alpha)
            assert (lower <= estimate + 1e-12).all() and (estimate <= upper).all()
            verdicts.add(res.pvalue <= alpha)
    assert verdicts == {True, False}


def test_the_bounds_of_a_bias_are_those_of_a_mean():
    outcomes, beliefs = np.random.default_rng(0).normal([[0], [1]], [[2], [1]], (2, 5000))
    res = adaptive(outcomes, beliefs)
    (estimate, lower, upper), error = res.least_change().iloc[0], np.sqrt(5 / 5000)
    assert estimate == pytest.approx(beliefs.mean() - outcomes.mean())
    assert upper - estimate == pytest.approx(1.645 * error, rel=0.03)
    assert 1.645 * error < estimate - lower < 2.6 * error
    mirrored = adaptive(5 - 10 * outcomes, 5 - 10 * beliefs).least_change()
    np.testing.assert_allclose(mirrored.iloc[0], [10 * estimate, 10 * lower, 10 * upper], rtol=0.02)


def test_other_tests_name_the_one_that_has_it():
    data = survey()
    with pytest.raises(ValueError, match="Use RETest"):
        fit(rexp.CombinedTest, data, {}).least_change()


def test_it_needs_no_rows_once_stored():
    res = fit(rexp.RETest, survey(stretch=2), VALUES["own shock"])
    stored = pickle.loads(pickle.dumps(res))
    res.remove_data()
    pd.testing.assert_frame_equal(stored.least_change(0.1), res.least_change(0.1))


def test_the_summary_leads_with_the_verdict_and_its_size():
    rng = np.random.default_rng(0)
    outcomes = pd.Series(rng.normal(40_000, 9000, 900), name="earnings")
    res = adaptive(outcomes, beliefs := rng.normal(44_000, 5000, 900))
    lower = res.least_change().lower.item()
    assert res.summary().lead == (
        "Beliefs about earnings are not rational (p = 0.005). They would have to move by at least "
        f"{lower:,.0f} on average, or {lower / beliefs.mean():.1%} of their mean."
    )
    res = adaptive(outcomes, beliefs - 4000)
    lead = res.summary().lead
    assert "could be rational" in lead and "errors that cancel" in lead
    assert f"at most {res.least_change().upper.item():,.0f} on average" in lead
    assert "of their mean" not in adaptive(*rng.normal(size=(2, 500))).summary().lead


def test_the_lower_bound_on_intervals_adds_up_both_tails():
    outcomes, beliefs = np.random.default_rng(0).normal(0, [[1], [3]], (2, 20_000))
    model = rexp.RETest.from_samples(outcomes, beliefs, bounds=(beliefs - 0.2, beliefs + 0.2))
    estimate, lower, _ = model.fit(99, 0, method="adaptive").least_change().iloc[0]
    assert 0.9 * estimate < lower < estimate  # one tail alone gives half


@pytest.mark.parametrize("size", [1, 5, 12, 14, 15, 30])
def test_the_upper_bound_covers_with_small_cells(size):
    data = slips.small_cells(np.random.default_rng(size), size=size)
    res = rexp.RETest.from_formula("y ~ C(g)", data).fit(99, 0, method="adaptive")
    # The sample's own gap, plus 1.645 standard errors of a gap in means.
    assert 0.8 < res.least_change().upper.item() < 1.1 + 1.645 * 1.7 / np.sqrt(size) + (size < 5)
