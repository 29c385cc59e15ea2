"""The one path for input, seen through each estimator."""

import numpy as np
import pandas as pd
import pytest

import rexp

MODELS = [rexp.RETest, rexp.MinimalDeviation, rexp.NaiveTest, rexp.VarianceTest]


def fit(formula, data, **options):
    options = {"weights": "w", "cluster": "id"} | options
    return rexp.RETest.from_formula(formula, data, **options).fit(20, 0)


def assert_same(first, second):
    assert first.statistic == pytest.approx(second.statistic)
    np.testing.assert_allclose(first.bootstrap_distribution, second.bootstrap_distribution)


FORMS = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "object": lambda d: d.astype(object),
    "categorical": lambda d: d.astype(
        {"g": pd.CategoricalDtype([*"abcq"]), "id": "category", "D": "category"}
    ),
    "boolean": lambda d: d.astype({"D": bool}),
    "nullable boolean": lambda d: d.astype({"D": "boolean"}),
    "text clusters": lambda d: d.assign(id=d.id.map("p{:03d}".format)),
    "repeated index": lambda d: d.set_axis(d.index // 7),
    "shuffled": lambda d: d.sample(frac=1, random_state=0),
    "multi-index": lambda d: d.set_index(["g", "id"], drop=False),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("formula", ["y ~ x + g", "np.log(y) ~ center(x) + C(g)"])
def test_dtypes_and_indexes_change_nothing(data, form, formula):
    changed = FORMS[form](data)
    before = changed.copy(deep=True)
    options = {"shock": "additive", "shock_by": "x + g", "source": "D == 1"}
    assert_same(
        fit(formula, changed, **options),
        fit("y ~ x + g" if "log" not in formula else formula, data, **options),
    )
    pd.testing.assert_frame_equal(changed, before)


@pytest.mark.parametrize("form", ["nullable", "arrow", "object", "repeated index"])
@pytest.mark.filterwarnings("ignore:A rational expectation of a level")
def test_a_missing_row_leaves_with_its_weight_and_cluster(data, form):
    holes = data.astype({"D": float, "id": float})
    for row, name in enumerate(["y", "D", "w", "id", "x", "g"]):
        holes.loc[row, name] = np.nan
    holes.loc[6, "y"], holes.loc[7, "w"] = -1, 0
    formula = "np.log(y) ~ standardize(x) + C(g)"
    res = fit(formula, FORMS[form](holes), source="D == 1")
    assert_same(res, fit(formula, data[8:]))
    assert (res.nobs, res.nobs_dropped) == (252, 8)
    assert "7 rows dropped for missing" in str(res) and "1 row dropped for a weight" in str(res)
    with pytest.raises(ValueError, match="'y' has 1 missing"):
        fit("y ~ 1", holes, missing="raise")


@pytest.mark.filterwarnings("ignore:A rational expectation of a level")
def test_the_callers_names_are_visible(data):
    def halve(values):
        return values / 2

    code = 1  # noqa: F841
    renamed = data.rename(columns={"y": "my y", "D": "my D"})
    res = rexp.RETest.from_formula(
        "halve(Q('my y')) ~ 1", renamed, "`my D` == code and x > -99"
    ).fit(20, 0)
    assert_same(res, rexp.RETest(data.y, data.D).fit(20, 0))


def test_series_match_by_label_and_arrays_by_position(data):
    assert_same(
        fit("y ~ 1", data, weights=data.w[::-1]), fit("y ~ 1", data, weights=data.w.to_numpy())
    )
    with pytest.raises(ValueError, match="index of weights"):
        fit("y ~ 1", data, weights=data.w.set_axis(data.index + 1))
    with pytest.raises(ValueError, match="weights has 3 rows"):
        fit("y ~ 1", data, weights=[1, 2, 3])


def test_outside_series_follow_the_index_of_shuffled_data(data):
    shuffled, half = data.sample(frac=1, random_state=0), data.y / 2  # noqa: F841
    expected = fit("y ~ 1", data, weights=None)
    for formula in "half ~ 1", "I(y + half.loc[y.index]) ~ 1":
        res = rexp.RETest.from_formula(formula, shuffled).fit(1)
        assert res.statistic == pytest.approx(expected.statistic)
    with pytest.raises(ValueError, match="loses the index"):
        fit("pd.Series(y.to_numpy()) ~ 1", shuffled)


def test_an_array_sample_matches_its_weights_by_position(data):
    ones, zeros = (data[data.D.eq(d)].reset_index().sample(frac=1, random_state=0) for d in (1, 0))
    model = rexp.RETest.from_samples(ones.y.to_numpy(), zeros.y, weights=(ones.w, zeros.w[::-1]))
    assert model.fit(1).statistic == pytest.approx(fit("y ~ 1", data).statistic)


def test_an_outlier_does_not_put_a_positive_mean_near_zero(data):
    data.loc[0, "y"] = 1e6
    assert fit("y ~ 1", data, shock="multiplicative").shock > 0


def test_the_model_keeps_its_own_copy(data):
    y = data.y.to_numpy(copy=True)
    model = rexp.RETest(y, data.D)
    before = model.fit(20, 0)
    y[:] = 0
    assert_same(model.fit(20, 0), before)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"D": lambda d: d.D + 1}, {}, "'D' must be 0/1"),
        ({"D": lambda d: d.D.map({0: "sce", 1: "tax"})}, {}, "'D' must be 0/1"),
        ({"D": 1}, {}, r"beliefs \('D' equal to 0\) is empty"),
        ({"y": np.nan}, {}, "empty.*missing values in: y"),
        ({"y": lambda d: d.y.mask(d.index == 3, np.inf)}, {}, "'y' has 1 infinite"),
        ({"y": "52,000"}, {}, "'y' holds text such as '52,000'"),
        ({"y": pd.Timestamp(0)}, {}, "'y' has dtype datetime"),
        ({"y": lambda d: d.y.where(d.D == 0, 5)}, {}, "'y' are constant"),
        ({"w": lambda d: d.w - 0.5}, {"weights": "w"}, "'w' has .* negative"),
        ({}, {"weights": "W"}, "'W' is not in the data. Did you mean 'w'"),
        ({}, {"cluster": "D"}, "'D' puts a whole sample in one cluster"),
        ({}, {"shock": "mult"}, "shock must be one of"),
        ({}, {"shock_by": "g"}, "shock_by needs a shock"),
        ({}, {"missing": "none"}, "missing must be one of"),
        ({}, {"winsorize": 95}, "winsorize must be"),
        ({}, {"winsorize": 0.05}, "upper quantile"),
    ],
)
def test_errors_name_the_column_and_the_cause(data, model, change, options, message):
    if model is rexp.NaiveTest and any(name.startswith("shock") for name in options):
        message = "a shock absorbs any gap in means"
    with pytest.raises(ValueError, match=message):
        model.from_formula("y ~ 1", data.assign(**change), **options)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x + I(2 * x + 1) + z", {}, r"'x', 'I\(2 \* x \+ 1\)' are collinear"),
        ("y ~ I(0 * x)", {}, "is constant"),
        ("y ~ text", {}, r"'text' holds text.*C\(text\)"),
        ("np.log(text) ~ 1", {}, "'text' holds text"),
        ("np.log(y - y.min()) ~ 1", {}, "infinite"),
        ("y ~ agee", {}, "'agee' is not in the data"),
        ("y ~ (", {}, "Could not read"),
        ("x", {}, "names no outcome"),
        ("x ~ 1", {"shock": "multiplicative"}, "'x' is near zero"),
        ("I(y * (2 * D - 1)) ~ 1", {"shock": "multiplicative"}, "opposite signs"),
    ],
)
def test_formula_errors(data, formula, options, message):
    with pytest.raises(ValueError, match=message):
        fit(formula, data.assign(text=(data.y * 1e4).map("{:,.0f}".format)), **options)


def test_an_unknown_keyword_is_not_swallowed(data):
    with pytest.raises(TypeError, match="wieghts"):
        fit("y ~ 1", data, wieghts="w")


def test_few_clusters_warn(data):
    with pytest.warns(rexp.RexpWarning, match="only 3 clusters") as caught:
        fit("y ~ 1", data, cluster="g")
    assert caught[0].filename == __file__
