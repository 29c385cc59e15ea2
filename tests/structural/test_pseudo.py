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
    assert f"{np.sum(age == 35):,} rows dropped for an age" in str(res)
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


@pytest.mark.parametrize("by_age", [False, True])
def test_rational_beliefs_are_kept_far_into_the_tails(by_age):
    rng, law = np.random.default_rng(0), stats.lognorm(0.6, scale=5e4)
    options = {"age": rng.integers(30, 33, 5000)} if by_age else {}
    rational = dict.fromkeys(range(30, 33), law) if by_age else law
    res = PseudoBeliefs(law.ppf(np.arange(0.5, 5000) / 5000), rational, **options).fit(2, 0)
    x = np.array([100, 1e3, 2e4, 5e4, 1e5, 1e6, 1e7])  # the beliefs run from 5,000 to 470,000
    np.testing.assert_allclose(res(x), x, rtol=0.02)
    for draw in res.bootstrap_maps():
        np.testing.assert_allclose(draw(x), x, rtol=0.35)
        np.testing.assert_allclose(draw.given(rational)(x), draw(x), rtol=0.03)


def test_values_of_both_signs_keep_their_slope():
    res = PseudoBeliefs(3 + 2 * stats.norm.ppf(np.arange(0.5, 500) / 500), stats.norm()).fit(0)
    np.testing.assert_allclose(res([-8, 8]), [-13, 19])


@pytest.mark.parametrize("by_age", [False, True])
def test_winsorizing_is_capping_the_beliefs(by_age):
    rng, law = np.random.default_rng(0), stats.lognorm(1)
    beliefs, options = rng.lognormal(size=400), {"age": rng.integers(2, size=400)} if by_age else {}
    rational, x = {0: law, 1: law} if by_age else law, np.geomspace(0.01, 100, 20)
    capped = PseudoBeliefs(beliefs, rational, winsorize=0.9, **options).fit(5, 0)
    by_hand = PseudoBeliefs(np.minimum(beliefs, np.quantile(beliefs, 0.9)), rational, **options)
    np.testing.assert_allclose(capped(x), by_hand.fit(0)(x))
    assert np.ptp([draw(8.0) for draw in capped.bootstrap_maps()]) > 0.05  # the cap is drawn too


def test_weights_of_the_equipercentile_step():
    values = np.linspace(0, 1, 2001)[1::2]  # weights of 2v give the cdf v²
    options = {"equivalence": (values, values), "equivalence_weights": (2 * values, None)}
    res = PseudoBeliefs([0.2, 0.5, 0.9], [1, 2, 3], **options).fit(0)
    np.testing.assert_allclose(res([1, 2, 3]), [0.04, 0.25, 0.81], atol=1e-4)
    options["equivalence_weights"] = None, 2 * values
    res = PseudoBeliefs([0.04, 0.25, 0.81], [1, 2, 3], **options).fit(0)
    np.testing.assert_allclose(res([1, 2, 3]), [0.2, 0.5, 0.9], atol=1e-4)


def test_an_age_range_keeps_respondents_beyond_the_model():
    age, laws = np.arange(100) % 10, dict.fromkeys(range(3, 6), stats.norm())
    assert PseudoBeliefs(np.arange(100.0), laws, age=age, age_range=(1, 7)).fit(0).nobs == 70


def test_parameters_are_estimated_again_under_each_map():
    # Expectations are θ·X with X ~ N(0, 1), so the pseudo-belief is m + s·X whatever θ is. If
    # people choose a = θ + their belief, and E[a | X = 1] = 10, then θ = 5 under rational
    # expectations, and θ = 10 − m − s under pseudo-beliefs.
    m, s, n = 1, 2, 2000
    pseudo = PseudoBeliefs(stats.norm(m, s).ppf(np.arange(0.5, n) / n), stats.norm(0, 5)).fit(
        150, 0
    )

    def theta(h):
        return optimize.brentq(lambda t: t + h.given(stats.norm(0, t))(t) - 10, 0.1, 20, xtol=1e-4)

    row = rexp.sensitivity(theta, pseudo).table.iloc[0]
    assert (row.rational, row.pseudo) == pytest.approx((5, 10 - m - s), abs=0.005)
    level = stats.norm.cdf(1)
    error = s * np.sqrt(level * (1 - level) / n) / stats.norm.pdf(1)
    assert row.std_error == pytest.approx(error, rel=0.2)
    with pytest.raises(ValueError, match="the ages"):
        pseudo.given({30: stats.norm()})
