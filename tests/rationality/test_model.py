import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rexp
from rexp import RETest

SHOCKS = {"No": None, "Add": "additive", "Mult": "multiplicative"}


@pytest.mark.parametrize("row", range(6))
def test_matches_r(reference, row):
    r = reference("test_results.csv").iloc[row]
    data, covariate, shock = reference(r.file), pd.notna(r.covariate), SHOCKS[r.generalized]
    model = RETest.from_formula(
        "y ~ x" if covariate else "y ~ 1", data, shock=shock, shock_by=shock and "1"
    )
    res = model.fit(10_000, 0, grid=np.quantile(data["y"], np.linspace(0, 1, 30)))
    scale = sum(1 / (k**2 + 100) for k in (1, 2, 3)) if covariate else 2
    assert res.statistic / scale == pytest.approx(r.statistic, abs=1e-9)
    # R's critical values should cut off their level of our draws, within three standard errors.
    for level, critical in zip((0.10, 0.05, 0.01), (r.cv10, r.cv05, r.cv01), strict=True):
        share = np.mean(res.bootstrap_distribution / scale > critical)
        assert abs(share - level) < 3 * np.sqrt(level * (1 - level) * (1 / 3000 + 1 / 10_000))


@given(
    seed=st.integers(0, 10_000),
    unit=st.floats(1e-6, 1e9),
    formula=st.sampled_from(["y ~ 1", "y ~ x + g"]),
    shock=st.sampled_from([None, "additive", "multiplicative"]),
    winsorize=st.sampled_from([None, 0.9]),
    method=st.sampled_from(["dgm", "centered", "adaptive"]),
)
def test_order_unit_and_weight_scale_change_nothing(seed, unit, formula, shock, winsorize, method):
    rng = np.random.default_rng(seed)
    columns = {"y": rng.lognormal(2, 0.3, 300).round(), "D": np.arange(300) % 2}
    columns |= {"w": rng.uniform(1, 4, 300), "x": rng.normal(size=300), "g": rng.random(300) < 0.5}
    data = pd.DataFrame(columns)
    changed = data.assign(y=data.y * unit, w=data.w * np.where(data.D, 1e3, 0.01))
    first, second = (
        RETest.from_formula(formula, d, weights="w", shock=shock, winsorize=winsorize).fit(
            1, method=method
        )
        for d in (data, changed.sample(frac=1, random_state=seed))
    )
    assert second.statistic == pytest.approx(first.statistic, rel=1e-7, abs=1e-12)


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ x + g"])
@pytest.mark.parametrize("shock", [None, "additive"])
def test_centered_ignores_the_origin(data, formula, shock):
    near, far = (
        RETest.from_formula(formula, d, shock=shock, weights="w", cluster="id").fit(
            50, 0, method="centered"
        )
        for d in (data, data.assign(y=data.y + 1e4))
    )
    assert far.statistic == pytest.approx(near.statistic, rel=1e-8)
    np.testing.assert_allclose(far.bootstrap_distribution, near.bootstrap_distribution, atol=1e-8)


def test_summary_points_to_adaptive_far_from_zero(data):
    def notes(shift, **options):
        return " ".join(RETest(data.y + shift, data.D).fit(9, **options).summary().notes)

    assert "method='adaptive') can see" in notes(20)
    assert "method='adaptive') can see" in notes(-3 - data.D)
    assert "can see" not in notes(-3) + notes(20, method="adaptive")


def test_centered_warns_of_few_skewed_outcomes():
    values = np.random.default_rng(0).lognormal(0, 0.7, 2200)
    model = RETest.from_samples(values[:200], values[200:])
    with pytest.warns(rexp.RexpWarning, match="few outcomes"):
        assert "few outcomes" in " ".join(model.fit(9, method="centered").summary().notes)
    assert "few outcomes" not in " ".join(model.fit(9).summary().notes)


def test_constructors_agree(data):
    ones, zeros = data[data.D == 1], data[data.D == 0]
    pairs = {
        key: (ones[c], zeros[c])
        for key, c in {"exog": ["x", "g"], "weights": "w", "cluster": "id"}.items()
    }
    options = {"shock": "additive", "shock_by": "g"}
    models = [
        RETest.from_formula("y ~ x + g", data, "D == 1", weights="w", cluster="id", **options),
        RETest(
            data.y.to_numpy(),
            data.D.tolist(),
            data[["x", "g"]],
            weights=data.w,
            cluster=data.id,
            **options,
        ),
        RETest.from_samples(ones.y, zeros.y, **pairs, **options),
    ]
    first, *others = (model.fit(20, 0).bootstrap_distribution for model in models)
    for other in others:
        np.testing.assert_allclose(other, first)


def test_moments_are_the_integrated_cdf_gap(data):
    moments = RETest(data.y, data.D).fit(9, grid=[2, 3, 8]).moments
    shortfall = np.maximum(moments.y.to_numpy()[:, None] - data.y.to_numpy(), 0)
    gap = shortfall[:, data.D == 1].mean(axis=1) - shortfall[:, data.D == 0].mean(axis=1)
    np.testing.assert_allclose(moments.gap, gap)
    assert moments.violated.tolist() == (gap < 0).tolist()


def test_integer_grid_lies_on_values_net_of_the_shock(data):
    model = RETest(data.y, data.D, shock="multiplicative")
    res = model.fit(9, grid=5)
    assert res.shock == pytest.approx(data.y[data.D == 1].mean() / data.y[data.D == 0].mean())
    net = data.y / np.where(data.D, res.shock, 1)
    np.testing.assert_allclose(res.moments.y, np.quantile(net, np.linspace(0, 1, 5)))
    uniform = model.fit(9, grid=5, spacing="uniform").moments.y
    np.testing.assert_allclose(uniform, np.linspace(net.min(), net.max(), 5))


def test_shock_varies_with_the_covariates_by_default(data):
    means = data.groupby(["D", "g"]).y.mean()
    cells = RETest.from_formula("y ~ g", data, shock="additive").fit(9).shock
    np.testing.assert_allclose(cells[["a", "b", "c"]], means[1] - means[0])
    series = RETest.from_formula("y ~ x", data, shock="additive").fit(9).shock
    ones, zeros = data[data.D == 1], data[data.D == 0]
    gap = np.polyfit(ones.x, ones.y, 3) - np.polyfit(zeros.x, zeros.y, 3)
    pd.testing.assert_series_equal(series, ones.x.map(np.poly1d(gap)), check_names=False)


def test_pvalue_and_critical_values_agree(data):
    res = RETest(data.y, data.D).fit(199, 0)
    for level, critical in res.critical_values.items():
        assert dataclasses.replace(res, statistic=critical + 1e-9).pvalue == pytest.approx(level)
    assert dataclasses.replace(res, statistic=1e9).pvalue == 1 / 200
    assert dataclasses.replace(res, statistic=0.0).pvalue == 1


def test_results_are_read_only_and_pickle(data):
    res = RETest(data.y, data.D, shock=lambda y, c: y - c).fit(20, 0)
    copy = pickle.loads(pickle.dumps(res))
    assert str(copy) == str(res)
    with pytest.raises(dataclasses.FrozenInstanceError):
        res.statistic = 0
    with pytest.raises(ValueError, match="read-only"):
        copy.bootstrap_distribution[0] = 0


@pytest.mark.parametrize("method", ["dgm", "centered", "adaptive"])
@pytest.mark.parametrize("options", [{}, {"shock": "multiplicative"}, {"winsorize": 0.9}])
@pytest.mark.filterwarnings("ignore:.*few outcomes")
def test_tiny_samples_give_no_nan(method, options):
    res = RETest.from_samples([9, 10], [7, 9, 9, 12], **options).fit(
        500, 0, method=method, epsilon=None if method == "adaptive" else 0
    )
    assert np.isfinite(res.bootstrap_distribution).all()
    assert 0 < res.pvalue <= 1


def test_a_cell_with_one_sample_warns_and_gives_no_nan(data):
    data.loc[data.index[data.D == 1][:2], "g"] = "rare"
    with pytest.warns(rexp.RexpWarning, match="g=rare"):
        res = RETest.from_formula("y ~ g", data).fit(200, 0)
    assert np.isfinite(res.bootstrap_distribution).all()
    with pytest.raises(ValueError, match="g=rare has no beliefs"):
        RETest.from_formula("y ~ 1", data, shock="additive", shock_by="g")


@pytest.mark.parametrize("winsorize", [None, 0.99])
def test_a_draw_that_misses_a_cell_keeps_its_shock(data, winsorize):
    data.loc[data.groupby("D").head(1).index, "g"] = "rare"
    res = RETest.from_formula("y ~ g", data, shock="multiplicative", winsorize=winsorize).fit(
        200, 0
    )
    assert np.isfinite(res.bootstrap_distribution).all()


@pytest.mark.filterwarnings("ignore:The two samples differ")  # as 2% of such draws do
def test_many_covariates_keep_their_power():
    rng = np.random.default_rng(0)
    source = np.arange(4000) % 2
    y, x = rng.normal(size=4000) * np.where(source, 0.1, 1), rng.normal(size=(4000, 25))
    res = RETest(y, source, x).fit(20, 0, grid=5)
    assert res.tuning.eta < res.statistic / 100


def test_plot_marks_where_the_inequalities_fail(data):
    res = RETest(data.y, data.D).fit(50, 0)
    gap, draws = res.plot(full_range=True).axes
    (marks,) = (line for line in gap.lines if "Below 0" in line.get_label())
    np.testing.assert_allclose(marks.get_xdata(), res.moments.query("violated").y)
    assert sum(bar.get_height() for bar in draws.patches) == 50
    assert len(RETest(data.y, data.D, data[["x", "g"]]).fit(9).plot("gap").axes) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "centred"}, "Did you mean 'centered'"),
        ({"spacing": "even"}, "spacing must be one of"),
        ({"bootstrap": "wild"}, "bootstrap must be one of"),
        ({"progress": "yes"}, "progress must be one of"),
        ({"n_boot": 0}, "n_boot must be"),
        ({"n_boot": 10**11}, "GiB"),
        ({"grid": 10**10}, "the limit is 100,000"),
        ({"grid": [1, np.nan]}, "grid must hold"),
        ({"p": 2}, "p must be"),
        ({"kappa": -1}, "kappa must be"),
        ({"r_max": 10**6}, "r_max must be"),
        ({"seed": -1}, "seed must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_bad_fit_options(data, options, message):
    with pytest.raises(ValueError, match=message):
        RETest(data.y, data.D).fit(**options)
