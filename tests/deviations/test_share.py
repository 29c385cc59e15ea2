"""The share who cannot be rational."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import rexp
from rexp._cautions import collected_warnings


def share(outcomes, beliefs, **options):
    with collected_warnings():
        return (
            rexp.MinimalDeviation.from_samples(outcomes, beliefs, **options).fit(0).share().iloc[0]
        )


def by_couplings(outcomes, beliefs, weights):
    """One less the most mass that can be paired so that each belief is the mean of its outcomes."""
    outcomes, beliefs = np.asarray(outcomes, float), np.asarray(beliefs, float)
    of_outcomes, of_beliefs = (np.divide(w, np.sum(w)) for w in weights)
    by_belief = np.kron(np.eye(len(beliefs)), np.ones(len(outcomes)))
    by_outcome = np.kron(np.ones(len(beliefs)), np.eye(len(outcomes)))
    errors = by_belief * (outcomes - beliefs[:, None]).ravel()
    margins = np.vstack([by_belief, by_outcome]), np.r_[of_beliefs, of_outcomes]
    return 1 + linprog(-by_belief.sum(axis=0), *margins, errors, np.zeros(len(beliefs))).fun


ROWS = st.lists(st.tuples(st.integers(-6, 12), st.integers(1, 9)), min_size=2, max_size=9)


@given(
    ROWS.filter(lambda rows: len({v for v, _ in rows}) > 1), ROWS, st.sampled_from([1, 0.1, 1e6])
)
def test_the_share_is_that_of_a_linear_program(outcomes, beliefs, unit):
    (outcomes, w), (beliefs, v) = np.transpose(outcomes), np.transpose(beliefs)
    with collected_warnings():
        model = rexp.MinimalDeviation(
            np.r_[outcomes, beliefs] * unit,
            np.repeat([1, 0], [len(w), len(v)]),
            weights=np.r_[w, v],
        )
        found = model.fit(0).share().iloc[0]
    assert found.estimate == pytest.approx(by_couplings(outcomes, beliefs, (w, v)), abs=1e-9)
    assert 0 <= found.lower <= found.estimate


@pytest.mark.parametrize("seed", range(20))
def test_continuous_values_match_it_too(seed):
    rng = np.random.default_rng(seed)
    outcomes, beliefs = (
        rng.lognormal(0, 0.6, 25),
        rng.normal(rng.uniform(0.5, 2), rng.uniform(), 18),
    )
    weights = rng.uniform(1, 5, 25), rng.uniform(1, 5, 18)
    expected = by_couplings(outcomes, beliefs, weights)
    assert share(outcomes, beliefs, weights=weights).estimate == pytest.approx(expected, abs=1e-9)


def test_cases_worked_by_hand():
    assert share([0, 1, 2, 3], [1, 1, 2, 20]).estimate == pytest.approx(0.25)
    assert share([-1, 1], [-2, 0, 0, 2]).estimate == pytest.approx(0.5)


@pytest.mark.parametrize("shock", ["additive", "multiplicative", lambda y, c: y / c])
@pytest.mark.slow
def test_a_shock_takes_the_least_share(shock):
    rng = np.random.default_rng(0)
    outcomes, beliefs = rng.gamma(40, 0.1, 300), rng.gamma(3, 1, 300)
    moved = [
        outcomes - c if shock == "additive" else outcomes / (1 + c) for c in np.linspace(0, 2, 81)
    ]
    on_grid = pd.DataFrame([share(own, beliefs) for own in moved]).min()
    found = share(outcomes, beliefs, shock=shock)
    assert found.estimate == pytest.approx(on_grid.estimate, abs=0.003)
    assert found.lower == pytest.approx(on_grid.lower, abs=0.015) and found.lower > 0


def test_heaps_that_differ_by_a_shock_alone_are_rational():
    beliefs = np.repeat([0.1, 0.7, 2.3], [50, 30, 20])
    assert share(beliefs + 1 / 3, beliefs, shock="additive").estimate == 0


def test_a_typo_moves_it_by_one_row_at_most():
    outcomes, beliefs = np.random.default_rng(0).lognormal([[0], [0.3]], 0.5, (2, 500))
    clean, wild = share(outcomes, beliefs), share(outcomes, np.r_[1e9, beliefs[1:]])
    assert abs(wild.estimate - clean.estimate) <= 1 / 500 + 1e-12
    assert wild.lower == pytest.approx(clean.lower, abs=0.01)


def test_each_cell_has_the_share_of_its_rows(survey):
    def fit(formula, data):
        return rexp.MinimalDeviation.from_formula(formula, data, **options).fit(0).share()

    options = {"weights": "weight", "shock": "multiplicative"}
    alone = [fit("y ~ 1", rows).iloc[0] for _, rows in survey.groupby("degree")]
    np.testing.assert_allclose(fit("y ~ C(degree)", survey), alone, atol=0.003)


@pytest.mark.parametrize(
    "design", [{"cluster": "id"}, {"cluster": "id", "strata": "stratum"}, {"time": "id"}]
)
def test_copies_of_rows_add_nothing_under_their_design(design):
    outcomes, beliefs = np.random.default_rng(0).normal([[0], [1]], 1, (2, 300))
    data = pd.DataFrame({"y": np.r_[outcomes, beliefs], "D": np.repeat([1, 0], 300)})
    data = data.assign(id=data.index % 300, stratum=data.index % 300 // 30).loc[
        data.index.repeat(9)
    ]
    with collected_warnings():
        naive, found = (
            rexp.MinimalDeviation.from_formula("y ~ 1", data, **own).fit(0).share().iloc[0]
            for own in ({}, design)
        )
    assert 2 < (found.estimate - found.lower) / (naive.estimate - naive.lower) < 4


@pytest.mark.slow
def test_the_bound_covers_with_few_skewed_outcomes():
    streams = np.random.default_rng(0).spawn(200)
    bounds = [share(r.lognormal(0, 1, 100), r.lognormal(0, 1, 1000)).lower for r in streams]
    assert np.mean(np.greater(bounds, 0)) <= 0.06


def test_the_summary_gives_the_bound_on_request():
    outcomes, beliefs = np.random.default_rng(0).normal(size=(2, 800))
    res = rexp.MinimalDeviation.from_samples(outcomes, beliefs + 1).fit(50, 0)
    shown = f"{res.share().lower.item():.1%}"
    assert shown in str(res.summary(bounds=True)) and shown not in str(res)
    assert "a bound of zero proves nothing" in " ".join(res.summary(bounds=True).notes)
