import pickle

import numpy as np
import pandas as pd
import pytest

import rexp
from rexp.panel import RandomCoefficients
from rexp.panel.series import smooth
from rexp.resampling.counts import Resampler

pytestmark = pytest.mark.filterwarnings("ignore:Negative variance:rexp.RexpWarning")
TRUTH = [0.5, 0.5, 1, 1, 0, 1, 2, 2, 2, 1]
TUNING = {"shocks_bw": 1.0, "mean_bw1": 0.5, "mean_bw2": 0.6, "cov_bw1": 0.7, "cov_bw2": 0.8}
TUNING |= {"mean_rcond_bnd": 0.08, "cov_rcond_bnd": 0.02}
TUNING |= {"q1_low": 0.05, "q1_high": 0.9, "q2_low": 0.02, "q2_high": 0.95}


def model(long, controls=None, **options):
    return RandomCoefficients.from_formula("y ~ x", long, "id", "t", controls, **options)


def literal(y1, y2, x1, x2, z1, z2, unit, center, t):
    """The manual's algorithm, one row at a time. Rows with the same ``unit`` are copies."""
    x1, x2, n, k = x1 - center, x2 - center, len(y1), z1.shape[1]
    root = np.exp(-((x2 - x1) ** 2) / t["shocks_bw"] ** 2 / 4)

    def fit(design, values):
        return np.linalg.lstsq(design * root[:, None], values * root, rcond=None)[0]

    means = fit(np.c_[np.ones(n), x2, -z1, z2], y2 - y1)
    y1, y2 = y1 - z1 @ means[2 : 2 + k], y2 - z2 @ means[2 + k :]
    var_u, cov_uv, var_v = fit(
        np.c_[np.ones(n), 2 * x2, x2**2], (y2 - y1 - means[0] - means[1] * x2) ** 2
    )
    data, first, second = np.c_[x1, x2, z1, z2], [], []
    for i in range(n):
        a, b = x1[i], x2[i]

        def mean(values, at, width, i=i):
            distance = ((data - np.r_[at, data[i, 1:]]) ** 2).sum(axis=1)[unit != unit[i]]
            return np.average(
                values[unit != unit[i]],
                weights=np.exp((distance.min() - distance) / 2 / t[width] ** 2),
            )

        m1, m2, shock = (
            mean(y1, a, "mean_bw1"),
            mean(y2, a, "mean_bw1"),
            mean(y2 - y1, b, "mean_bw2"),
        )
        gamma = np.array([[1, a], [1, b]])
        own = np.linalg.solve(gamma, [m1, m2 - shock])
        if 1 / np.linalg.cond(gamma) > t["mean_rcond_bnd"]:
            first.append(own)
        gamma = np.array([[1, a * a, 2 * a], [1, b * b, 2 * b], [1, a * b, a + b]])
        right = [
            mean(y1**2, a, "cov_bw1"),
            mean(y2**2, a, "cov_bw1")
            - mean((y2 - y1) ** 2, b, "cov_bw2")
            - 2 * (own @ [1, b]) * shock,
            mean(y1 * y2, a, "cov_bw1") - m1 * shock,
        ]
        if 1 / np.linalg.cond(gamma) > t["cov_rcond_bnd"]:
            second.append(np.linalg.solve(gamma, right))

    def trimmed(rows, low, high):
        return [
            v[(v >= np.quantile(v, low)) & (v <= np.quantile(v, high))].mean()
            for v in np.transpose(rows)
        ]

    (a, b), (aa, bb, ab) = (
        trimmed(first, t["q1_low"], t["q1_high"]),
        trimmed(second, t["q2_low"], t["q2_high"]),
    )
    back, out = np.array([[1, -center], [0, 1]]), []
    for mean, matrix in [
        (means[:2], [[var_u, cov_uv], [cov_uv, var_v]]),
        ([a, b], [[aa - a * a, ab - a * b], [ab - a * b, bb - b * b]]),
    ]:
        out += [*back @ mean, *(back @ matrix @ back.T).ravel()[[0, 3, 1]]]
    return np.r_[out, means[2:]]


@pytest.mark.parametrize("controls", [False, True])
def test_manual_algorithm_and_its_bootstrap_against_a_loop(controls, monkeypatch):
    wide = rexp.datasets.simulate_fhhps(200, controls=True, seed=0).pivot(index="id", columns="t")
    arrays = [wide[name, t].to_numpy() + 3 for name in "yx" for t in (1, 2)]
    arrays += [wide[[("z1", t), ("z2", t)]].to_numpy()[:, : 2 * controls] for t in (1, 2)]
    center, unit, given = np.mean(arrays[2:4]), np.arange(200), arrays[: 4 + 2 * controls]
    output = rexp.compat.fhhps(*given, **TUNING)
    np.testing.assert_allclose(
        np.hstack(list(output.values())), literal(*arrays, unit, center, TUNING), rtol=1e-8
    )
    assert list(output)[:3] == ["shock_means", "shock_variances", "shock_covariance"]

    counts = np.random.default_rng(0).poisson(size=200)
    monkeypatch.setattr(Resampler, "__call__", lambda *_: counts[:, None].astype(float))
    draw = RandomCoefficients(*given).fit(1, method="manual", **TUNING).bootstrap_distribution
    picks = unit.repeat(counts)
    np.testing.assert_allclose(
        draw.iloc[0], literal(*(a[picks] for a in arrays), picks, center, TUNING), rtol=1e-8
    )


def test_cross_validation_leaves_out_all_copies_of_a_unit():
    rng = np.random.default_rng(0)
    for _ in range(10):
        x, weights, copies = rng.normal(size=40), rng.uniform(1, 2, 40), rng.integers(1, 5, 40)
        y, root = 0.3 * x**2 + rng.normal(size=40), np.sqrt(weights * copies)

        def error(degree, x=x, y=y, root=root):
            fits = [
                np.polyfit(*(np.delete(v, i) for v in (x, y)), degree, w=np.delete(root, i))
                for i in range(40)
            ]
            return sum(
                (root[i] * (y[i] - np.polyval(fit, x[i]))) ** 2 for i, fit in enumerate(fits)
            )

        expected = np.polyval(np.polyfit(x, y, min(range(5), key=error), w=root), x)
        found = smooth(np.vander(x, 5, increasing=True), [1, 2, 3, 4, 5], y, weights, copies)
        np.testing.assert_allclose(found, expected, atol=1e-6)


def test_default_recovers_the_truth():
    fits = pd.DataFrame(
        model(rexp.datasets.simulate_fhhps(3000, controls=True, seed=seed), "z1 + z2").fit(0).params
        for seed in range(20)
    )
    errors = fits - [*TRUTH, 1, 2, 1, 2]
    assert (errors.mean().abs() < 4 * errors.std() / np.sqrt(20)).all()
    r_code = [1.55, 0.25, 1.14, 0.71, 0.69, 1.01, 0.15, 1.04, 1.39, 2.33]
    assert (np.sqrt((errors**2).mean())[:10] < np.multiply(r_code, 0.5)).all()


@pytest.fixture(scope="module")
def long():
    return rexp.datasets.simulate_fhhps(600, controls=True, seed=0)


@pytest.mark.parametrize("method", ["series", "manual"])
def test_a_regressor_far_from_zero_does_no_harm(long, method):
    near, far = (model(d).fit(0, method=method).params for d in (long, long.assign(x=long.x + 17)))
    slopes = ["mean_V", "var_V", "mean_B", "var_B"]
    np.testing.assert_allclose(far[slopes], near[slopes], rtol=1e-7)
    assert far.mean_A == pytest.approx(near.mean_A - 17 * near.mean_B)
    assert far.var_A == pytest.approx(near.var_A - 34 * near.cov_AB + 289 * near.var_B)


def test_units_of_measurement_change_nothing(long):
    plain, scaled = (
        model(d).fit(0).params for d in (long, long.assign(x=long.x * 1e4, y=long.y * 1e6))
    )
    np.testing.assert_allclose(
        scaled[["mean_B", "var_B", "var_A"]] / [1e2, 1e4, 1e12],
        plain[["mean_B", "var_B", "var_A"]],
        rtol=1e-6,
    )


def test_long_data_in_any_order_with_gaps(long):
    messy = (
        pd.concat([long, long[:50].assign(t=3)])
        .drop(index=[700, 701])
        .sample(frac=1, random_state=0)
    )
    messy = messy.assign(y=messy.y.mask((messy.id == 5) & (messy.t == 1))).convert_dtypes()
    res = model(messy, "z1", periods=(1, 2)).fit(20, 0)
    first, second = (
        long[(long.t == t) & ~long.id.isin([5, 100, 101])].set_index("id") for t in (1, 2)
    )
    expected = RandomCoefficients(first.y, second.y, first.x, second.x, first.z1, second.z1).fit(
        20, 0
    )
    pd.testing.assert_frame_equal(res.conf_int(), expected.conf_int())
    assert "3 units seen in one period only" in str(res) and "Effective stayers" in str(res)
    assert res.conditional_means.B.mean() == pytest.approx(res.params.mean_B)
    assert str(pickle.loads(pickle.dumps(res))) == str(res)
    assert len(res.plot().axes[0].collections[0].get_offsets()) == res.nobs == 597


@pytest.mark.filterwarnings("ignore:The shocks do not")  # these stayers all have one shock
def test_exact_stayers_are_welcome(long):
    long = long.copy()
    long.loc[600:900, ["x", "y"]] = np.add(long.loc[:300, ["x", "y"]].to_numpy(), [0, 0.5])
    assert np.isfinite(model(long).fit(5, 0).bootstrap_distribution).all(axis=None)


@pytest.mark.filterwarnings("ignore:The shocks do not")
def test_negative_variance_warns(long):
    rng = np.random.default_rng(0)
    y = long.x + rng.normal(size=1200) * np.exp(-(long.x**2) / 8) * (long.t == 2)
    with pytest.warns(rexp.RexpWarning, match="Negative variance: var_V"):
        assert "Negative variance" in str(model(long.assign(y=y)).fit(0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: pd.concat([d, d[:9].assign(t=3)]), r"3 periods.*periods=\(1, 2\)"),
        (lambda d: pd.concat([d, d[7:8]]), r"same id and t, such as \[7, 1\]"),
        (lambda d: d.assign(x=d.x + 50 * d.t), "Too few stayers"),
        (lambda d: d.assign(x=d.id), "same amount in every unit"),
        (lambda d: d.assign(x=d.x > 0), "must be continuous"),
        (lambda d: d.assign(z1=d.id), "control must change"),
        (lambda d: d.assign(id=d.index), "No unit in 'id'"),
        (lambda d: d[d.id < 20], "needs 50"),
    ],
)
def test_errors(long, change, message):
    with pytest.raises(ValueError, match=message):
        model(change(long), "z1").fit(0)


def simple_panel(rng, x1, x2, spread_of_u=0.5, mean_of_u=0.0):
    a, b = np.tanh(x1) + rng.normal(0, 0.7, len(x1)), rng.normal(2, 0.5, len(x1))
    u, v = rng.normal(mean_of_u, spread_of_u, len(x1)), rng.normal(0, 0.3, len(x1))
    return rexp.panel.RandomCoefficients(a + b * x1, a + u + (b + v) * x2, x1, x2), a.var()


@pytest.mark.filterwarnings("ignore::rexp.RexpWarning")
def test_a_heavy_tailed_regressor_does_no_harm():
    errors, warned = [], []
    for rng in np.random.default_rng(0).spawn(40):
        x1 = rng.standard_t(3, 2000)
        model, truth = simple_panel(rng, x1, x1 + 0.8 * rng.standard_t(3, 2000))
        res = model.fit(0)
        errors.append(res.params["var_A"] - truth)
        warned.append(res.checks.iloc[-1] <= 0.05)
    assert np.sqrt(np.mean(np.square(errors))) < 0.2 and np.mean(warned) <= 0.1


@pytest.mark.filterwarnings("ignore:Negative variance")
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda x2, move: {"spread_of_u": np.sqrt(0.2 + 3 * move)}, "variance that rises"),
        (lambda x2, move: {"mean_of_u": x2**2 / 3}, "not linear"),
        (lambda x2, move: {"mean_of_u": move}, "mean shock that moves"),
        (lambda x2, move: {"spread_of_u": 0.2 + np.exp(-(x2**2))}, "not quadratic"),
    ],
)
def test_dependent_shocks_warn(fault, words):
    rng = np.random.default_rng(0)
    x1 = rng.normal(size=8000)
    x2 = x1 + 0.3 * rng.standard_t(3, 8000)
    with pytest.warns(rexp.RexpWarning, match=f"do not look independent.*{words}"):
        simple_panel(rng, x1, x2, **fault(x2, abs(x2 - x1)))[0].fit(0)


def test_exact_stayers_and_bandwidths_are_shown():
    rng = np.random.default_rng(0)
    x1 = rng.normal(size=2000)
    model = simple_panel(rng, x1, x1 + rng.normal(size=2000) * (np.arange(2000) >= 600))[0]
    res = model.fit(0)
    assert res.share_exact_stayers == 0.3 and "30% of units have X₁ = X₂" in str(res)
    width = res.by_bandwidth.columns[1]
    assert width == res.bandwidth / 2
    np.testing.assert_allclose(res.by_bandwidth[width], model.fit(0, shocks_bw=width).params)
