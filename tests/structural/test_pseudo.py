"""Pseudo-beliefs and the sensitivity analysis."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import rexp
from rexp import PseudoBeliefs
from rexp.structural.maps import quantile_lines


def known(x):
    return np.exp(x / 2) + x


def test_recovers_a_monotone_map():
    rational = np.random.default_rng(0).normal(size=100_000)
    exact = PseudoBeliefs(known(rational[::-1]), rational).fit(0)
    np.testing.assert_array_equal(exact.predict(rational), known(rational))
    x = np.linspace(-2, 2, 9)
    np.testing.assert_allclose(
        PseudoBeliefs(known(rational), stats.norm()).fit(0)(x), known(x), atol=0.06
    )


def test_weights_repeat_rows():
    rng = np.random.default_rng(0)
    (beliefs, rational), (w, v) = rng.normal(size=(2, 40)), rng.integers(1, 4, (2, 40))
    weighted = PseudoBeliefs(beliefs, rational, weights=w / 7, rational_weights=v).fit(0)
    repeated = PseudoBeliefs(beliefs.repeat(w), rational.repeat(v)).fit(0)
    x = np.linspace(-4, 4, 99)
    np.testing.assert_array_equal(weighted(x), repeated(x))
    assert weighted.statistic == pytest.approx(
        stats.ks_2samp(beliefs.repeat(w), rational.repeat(v)).statistic
    )


def test_the_test_is_kolmogorov_smirnov():
    beliefs = np.random.default_rng(0).normal(0.05, 1, 1000)
    res, expected = PseudoBeliefs(beliefs, stats.norm()).fit(2000, 0), stats.kstest(beliefs, "norm")
    assert res.statistic == pytest.approx(expected.statistic)
    assert res.pvalue == pytest.approx(expected.pvalue, abs=0.04)


def test_quantile_regression_solves_its_linear_program():
    rng, levels = np.random.default_rng(0), np.array([0.02, 0.3, 0.5, 0.9])
    x, w = rng.integers(25, 60, 150).astype(float), rng.uniform(0.5, 2, 150)
    y = (x * rng.lognormal(size=150)).round(-1)
    x -= np.average(x, weights=w)
    for level, a, b in zip(levels, *quantile_lines(y, x, w, levels), strict=True):
        equations = np.c_[np.ones(150), x, np.eye(150), -np.eye(150)]
        costs, bounds = (
            np.r_[0, 0, level * w, (1 - level) * w],
            [(None, None)] * 2 + [(0, None)] * 300,
        )
        best = optimize.linprog(costs, A_eq=equations, b_eq=y, bounds=bounds).fun
        errors = y - a - b * x
        assert w @ (errors * (level - (errors < 0))) == pytest.approx(best, rel=1e-7)


def test_mean_over_ages():
    rng = np.random.default_rng(0)
    age = rng.integers(30, 36, 6000)
    beliefs = 3 + 2 * rng.normal(age / 10, 1)
    rational = {a: stats.norm(a / 10, 1) for a in range(30, 35)}
    res = PseudoBeliefs(beliefs, rational, age=age).fit(2, 0)
    x = np.linspace(2, 4.5, 6)
    np.testing.assert_allclose(res(x), 3 + 2 * x, atol=0.15)
    assert (np.diff(res(np.linspace(-5, 15, 500))) >= 0).all()
    assert f"{np.sum(age == 35):,} row(s) dropped for an age" in str(res)
    with pytest.raises(ValueError, match="go together"):
        PseudoBeliefs(beliefs, rational)


def test_quantiles_by_age_stay_within_the_beliefs():
    rational = {age: stats.norm() for age in range(20, 42)}
    assert PseudoBeliefs([1, 2, 11, 12], rational, age=[40, 40, 41, 41]).fit(0)(0) >= 1


def test_equipercentile_step():
    earnings = np.arange(1.0, 101)
    res = PseudoBeliefs([10, 20, 30], [1, 2, 3], equivalence=(earnings, earnings**2)).fit(0)
    np.testing.assert_allclose(res([1, 2, 3]), [100, 400, 900])


@pytest.fixture
def pseudo():
    return PseudoBeliefs(np.random.default_rng(0).normal(1, 2, 2000), stats.norm()).fit(300, 0)


def test_results(pseudo):
    x = pd.Series([-1.0, 0.0], index=["a", "b"])
    pointwise, band = pseudo.conf_int(x), pseudo.conf_int(x, uniform=True)
    assert (
        (band.lower < pointwise.lower)
        & (pointwise.lower < pseudo(x))
        & (pseudo(x) < pointwise.upper)
    ).all()
    assert str(pickle.loads(pickle.dumps(pseudo))) == str(pseudo)
    line = pseudo.plot().axes[0].lines[-1]
    np.testing.assert_array_equal(line.get_ydata(), pseudo(line.get_xdata()))


def test_sensitivity_has_the_standard_error_of_a_median(pseudo):
    res = rexp.sensitivity(lambda h: {"median": h(0.0), "fixed": 1}, pseudo)
    row = res.table.loc["median"]
    assert (row.rational, row.pseudo) == (0, pseudo(0.0))
    assert row.std_error == pytest.approx(2 * np.sqrt(np.pi / 2 / 2000), rel=0.35)
    assert res.conf_int().loc["fixed"].tolist() == [1, 1]
    with pytest.raises(ValueError, match="'statistic' is not finite under rational"):
        rexp.sensitivity(lambda h: np.nan, pseudo)
