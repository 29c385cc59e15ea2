"""Interval beliefs, selection, several outcomes and Gaussian draws."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import rexp
from rexp import RETest


def test_interval_inequalities_are_proposition_6():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(60):
        y, lower = (
            rng.normal(rng.normal(0, 0.3), rng.uniform(0.3, 1.5), 30),
            rng.normal(-0.4, 1, 20),
        )
        upper = lower + rng.uniform(0, 1.6, 20)
        grid = np.r_[y, lower, upper]
        holds = lower.mean() <= y.mean() <= upper.mean()
        if holds:
            b = optimize.brentq(
                lambda b, y, *ends: np.clip(b, *ends).mean() - y.mean(), -9, 9, (y, lower, upper)
            )
            short = [
                np.maximum(np.r_[grid, b][:, None] - v, 0).mean(axis=1)
                for v in (y, np.clip(b, lower, upper))
            ]
            holds = (short[0] - short[1] > -1e-9).all()
        res = RETest.from_samples(y, lower, bounds=(lower, upper)).fit(1, grid=grid)
        assert (res.statistic < 1e-12) == holds
        verdicts.append(holds)
    assert 10 < sum(verdicts) < 50


@pytest.mark.parametrize("method", ["dgm", "centered"])
@pytest.mark.parametrize(("shift", "rejects"), [(-1.0, True), (0.3, False), (1.0, True)])
def test_mean_must_lie_between_the_bounds(method, shift, rejects):
    rng = np.random.default_rng(0)
    model = RETest.from_samples(
        rng.normal(50 + shift, 2, 2000), rng.normal(50, 1, 2000).round(), rounding=1
    )
    assert (model.fit(199, 0, method=method).pvalue < 0.05) == rejects


def test_rounding_is_bounds_half_a_step_away(data):
    beliefs = data.y.where(data.D == 0)
    framed = data.assign(lo=beliefs - 0.1, hi=beliefs + 0.1, y=data.y.where(data.D == 1))
    first = RETest.from_formula("y ~ g", framed, bounds=("lo", "hi"), winsorize=0.95).fit(20, 0)
    second = RETest.from_formula("y ~ g", data, rounding=0.2, winsorize=0.95).fit(20, 0)
    assert first.nobs == len(data)
    assert first.statistic == pytest.approx(second.statistic)
    assert set(first.moments.variable) == {"upper bound", "lower bound"}
    with pytest.raises(ValueError, match="'hi' exceeds the upper bound 'lo'"):
        RETest.from_formula("y ~ 1", framed, bounds=("hi", "lo"))


def selected(strength, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=800)
    source = rng.logistic(size=800) < strength * x
    return pd.DataFrame({"y": x + rng.normal(size=800), "D": source, "x": x})


@pytest.mark.slow
def test_propensity_undoes_selection():
    def rate(**options):
        def test(data, seed):
            return RETest.from_formula("y ~ 1", data, **options).fit(39, seed)

        study = rexp.power_study(selected, test, {"strength": [0.7]}, n_samples=100, seed=0)
        return study.table.rejection_rate[0]

    assert rate() > 0.9
    assert rate(propensity="x") < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 100)


def test_poor_overlap_warns_and_none_is_an_error():
    with pytest.warns(rexp.RexpWarning, match="Poor overlap"):
        RETest.from_formula("y ~ 1", selected(3), propensity="x")
    with pytest.raises(ValueError, match="separates"):
        RETest.from_formula("y ~ 1", selected(1e9), propensity="x")


def test_joint_test_takes_the_largest_statistic_on_shared_draws(data):
    first, second, both = (
        RETest.from_formula(f"{left} ~ 1", data, cluster="id").fit(50, 0, kappa=0.3)
        for left in ("y", "x", "y + x")
    )
    assert both.statistic == pytest.approx(max(first.statistic, second.statistic))
    largest = np.maximum(first.bootstrap_distribution, second.bootstrap_distribution)
    np.testing.assert_allclose(both.bootstrap_distribution, largest, atol=1e-12)
    assert len(both.plot().axes) == 3


def test_binary_outcomes():
    outcomes, beliefs = [0, 0, 1, 1, 1], np.array([0.2, 0.9, 0.7])
    res = RETest.from_samples(outcomes, beliefs).fit(20, 0)
    assert res.statistic == pytest.approx(0, abs=1e-20)
    assert "reduces to equal means" in " ".join(res.summary().notes)
    with pytest.warns(rexp.RexpWarning, match="divide them by 100"):
        RETest.from_samples(outcomes, 100 * beliefs)


def test_own_shock_without_a_solution(data):
    with pytest.raises(ValueError, match="No c gives"):
        RETest(data.y, data.D, shock=lambda y, c: y + c**2 + 5)


@pytest.mark.parametrize("method", ["dgm", "centered"])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ 1", {}),
        ("y ~ 1", {"shock": "multiplicative", "weights": "w"}),
        ("y ~ 1", {"shock": "additive", "cluster": "id"}),
        ("y ~ g", {"shock": "multiplicative", "cluster": "id", "weights": "w"}),
        ("y ~ x", {"shock": "additive", "shock_by": "1"}),
    ],
)
@pytest.mark.slow
def test_gaussian_draws_agree_with_resampling(formula, options, method):
    rng, n = np.random.default_rng(0), 3000
    person = pd.DataFrame({"id": range(n), "w": rng.lognormal(0, 0.5, n), "x": rng.normal(size=n)})
    person["g"] = rng.random(n) < 0.4
    person[["a", "b"]] = np.exp(0.2 * rng.normal(size=(n, 1)) + 0.2 * rng.normal(size=(n, 2)))
    model = RETest.from_formula(formula, rexp.stack(person, person, "a", "b"), **options)
    drawn, normal = (
        model.fit(3000, 0, grid=10, method=method, bootstrap=b) for b in ("resample", "gaussian")
    )
    assert normal.statistic == drawn.statistic
    share = np.mean(normal.bootstrap_distribution > drawn.critical_values[0.10])
    assert abs(share - 0.10) < 3 * np.sqrt(2 * 0.1 * 0.9 / 3000)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ 1", {"winsorize": 0.9}),
        ("y ~ 1", {"propensity": "x"}),
        ("y ~ 1", {"rounding": 1}),
        ("y ~ 1", {"shock": lambda y, c: y - c}),
        ("y ~ x", {"shock": "additive"}),
        ("y + x ~ 1", {}),
    ],
)
def test_gaussian_refuses_what_it_does_not_cover(data, formula, options):
    with pytest.raises(ValueError, match="does not cover"):
        RETest.from_formula(formula, data, **options).fit(bootstrap="gaussian")
