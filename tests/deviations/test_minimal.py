import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import rexp
from rexp import MinimalDeviation
from rexp.resampling.counts import Resampler
from tests.literal import adjust

values = st.lists(st.integers(-20, 20), min_size=2, max_size=25)


def test_matches_r_once_its_shift_is_made(reference):
    data, expected = reference("vignette.csv"), reference("estimdev_results.csv")
    y, beliefs = data.y[data.D == 1], np.sort(data.y[data.D == 0])
    res = MinimalDeviation.from_samples(y - y.mean() + beliefs.mean(), beliefs).fit(0)
    np.testing.assert_allclose(
        np.interp(expected.t, beliefs, res.predict(beliefs)), expected.g, atol=1e-9, rtol=0
    )


@pytest.mark.parametrize("seed", range(6))
def test_matches_a_general_solver(seed):
    """Whole-number weights repeat rows, which gives IZA (7) as printed, with equal sizes."""
    rng = np.random.default_rng(seed)
    y, beliefs = np.sort(rng.normal(0.2, 0.7, 9)), np.sort(rng.normal(size=14).round(1))
    weights = [1 + rng.multinomial(24 - n, np.full(n, 1 / n)) for n in (9, 14)]
    long_y, long_beliefs = np.repeat(y, weights[0]), np.repeat(beliefs, weights[1])
    tails = np.triu(np.ones((24, 24)))
    constraints = [
        optimize.LinearConstraint(tails[1:], ub=tails[1:] @ long_y),
        optimize.LinearConstraint(tails[0], long_y.sum(), long_y.sum()),
        optimize.LinearConstraint(np.diff(np.eye(24), axis=0), lb=0),
    ]
    solution = optimize.minimize(
        lambda g: (((g - long_beliefs) ** 2).sum(), 2 * (g - long_beliefs)),
        long_y,
        jac=True,
        method="SLSQP",
        constraints=constraints,
        tol=1e-12,
    )
    res = MinimalDeviation.from_samples(y, beliefs, weights=weights).fit(0)
    np.testing.assert_allclose(res.predict(long_beliefs), solution.x, atol=1e-6)


@given(y=values.filter(lambda y: len(set(y)) > 1), beliefs=values, seed=st.integers(0, 99))
def test_monotone_rational_and_invariant(y, beliefs, seed):
    rng, y, beliefs = np.random.default_rng(seed), np.array(y), np.array(beliefs)
    w1, w0 = rng.lognormal(size=len(y)), rng.lognormal(size=len(beliefs))
    res = MinimalDeviation.from_samples(y, beliefs, weights=(w1, w0)).fit(0)
    g, grid = res.fittedvalues.to_numpy(), np.linspace(-21, 21, 169)
    assert (np.diff(res.predict(grid)) >= 0).all()
    assert np.average(g, weights=w0) == pytest.approx(np.average(y, weights=w1), abs=1e-9)
    short = [np.average(np.maximum(grid - v[:, None], 0), 0, w) for v, w in ((y, w1), (g, w0))]
    assert (short[0] >= short[1] - 1e-9).all()
    other = MinimalDeviation.from_samples(
        1e3 * y[::-1], 1e3 * beliefs, weights=(7 * w1[::-1], w0 / 3)
    )
    np.testing.assert_allclose(other.fit(0).fittedvalues / 1e3, g, atol=1e-9)


def test_predict_is_the_step_function_everywhere():
    res = MinimalDeviation.from_samples([11, 12, 13], [1, 2, 3]).fit(0)
    np.testing.assert_allclose(res.predict([-np.inf, 1, 1.01, 3, 99]), [11, 11, 12, 13, 13])
    assert res.predict(2) == pytest.approx(12)
    answer = res.predict(pd.Series([2, None], index=["a", "a"], dtype="Int64"))
    pd.testing.assert_series_equal(answer, pd.Series([12, np.nan], index=["a", "a"]))
    assert "are too" not in str(res).lower()  # without draws, nothing supports a claim
    with pytest.raises(ValueError, match="n_boot"):
        res.conf_int([1])


def test_each_cell_is_its_own_fit(data):
    data.index = data.index[::-1] // 2
    res = MinimalDeviation.from_formula("y ~ g", data, weights="w", shock="additive").fit(20, 0)
    beliefs = data[data.D == 0]
    for cell, rows in data.groupby("g"):
        own = MinimalDeviation.from_formula("y ~ 1", rows, weights="w", shock="additive").fit(0)
        pd.testing.assert_series_equal(
            res.deviations[(beliefs.g == cell).to_numpy()], own.deviations
        )
        np.testing.assert_allclose(res.predict([2, 3])[cell], own.predict([2, 3]))
    np.testing.assert_allclose(res.predict(beliefs.y, cell=beliefs.g), res.fittedvalues)
    assert res.conf_int([2, 3]).shape == (6, 2)
    assert len(res.plot().axes) == 3
    assert str(pickle.loads(pickle.dumps(res))) == str(res)
    with pytest.raises(ValueError, match="no cell 'd'"):
        res.predict(1, cell="d")


@pytest.mark.filterwarnings("ignore:.*copies of the same people")
def test_a_draw_is_the_estimate_on_the_resampled_clusters(data, monkeypatch):
    unit = np.unique(data.id, return_inverse=True)[1]
    counts = np.random.default_rng(0).poisson(size=(unit.max() + 1, 1))
    monkeypatch.setattr(Resampler, "__call__", lambda *_: counts.astype(float))
    res = MinimalDeviation(
        data.y, data.D, weights=data.w, cluster=data.id, shock="multiplicative"
    ).fit(1)
    y, w, d = adjust(data.loc[data.index.repeat(counts[unit, 0])], shock="multiplicative")
    expected = MinimalDeviation(y, d, weights=w).fit(0).predict(y[~d])
    np.testing.assert_allclose(res.bootstrap_distribution.loc[0, y[~d]], expected)


def test_intervals_hold_the_percentiles_and_lie_inside_the_band():
    data = rexp.datasets.simulate_dgm(500, seed=0)
    res = MinimalDeviation(data.y, data.D).fit(199, 0)
    draws = res.bootstrap_distribution
    pointwise, band = (
        res.conf_int(draws.columns, 0.1),
        res.conf_int(draws.columns, 0.1, uniform=True),
    )
    lower, upper = np.sort(draws, axis=0)[[9, 189]]
    assert (pointwise.lower <= lower + 1e-9).all() and (pointwise.upper >= upper - 1e-9).all()
    assert (pointwise.upper - pointwise.lower).mean() < 1.3 * (upper - lower).mean()
    assert (band.lower <= pointwise.lower).all() and (band.upper >= pointwise.upper).all()
    inside = (draws >= band.lower - 1e-9) & (draws <= band.upper + 1e-9)
    assert inside.all(axis=1).mean() >= 0.9


def test_a_small_cell_warns_and_gives_no_nan(data):
    data.loc[data.groupby("D").head(1).index, "g"] = "rare"
    with pytest.warns(rexp.RexpWarning, match="g=rare has only 1"):
        res = MinimalDeviation.from_formula("y ~ g", data).fit(100, 0)
    assert res.bootstrap_distribution.notna().all(axis=None)


@pytest.mark.parametrize("sizes", [(400, 400), (100, 1000)])
@pytest.mark.filterwarnings("ignore:.*far from all the others")
@pytest.mark.slow
def test_noise_is_not_stated_as_a_finding(sizes):
    claims = []
    for rng in np.random.default_rng(0).spawn(40):
        res = rexp.MinimalDeviation.from_samples(*(rng.lognormal(size=n) for n in sizes)).fit(
            39, rng
        )
        claims.append("imistic" in str(res).lower())
    assert np.mean(claims) <= 0.1


def test_a_real_deviation_shows_in_the_summarys_quantiles():
    rng = np.random.default_rng(0)
    res = rexp.MinimalDeviation.from_samples(rng.normal(size=800), rng.normal(0, 2, 800)).fit(99, 0)
    lowest, *_, highest = res.summary().tables[1].frame.to_numpy()
    assert lowest[0] < lowest[-2] < lowest[-1] < 0 < highest[-2] < highest[-1] < highest[0]


def test_many_cells_keep_coarser_quantiles_where_memory_is_short(data, monkeypatch):
    model = rexp.MinimalDeviation.from_formula("y ~ g", data)
    fine = model.fit(99, 0)
    monkeypatch.setattr("rexp.deviations.model.MEMORY_LIMIT", 0)
    coarse = model.fit(99, 0)
    assert coarse.bootstrap_distribution.equals(fine.bootstrap_distribution)
    assert not coarse.distance().equals(fine.distance())
    np.testing.assert_allclose(coarse.distance(), fine.distance(), atol=0.1)
