"""The adaptive test says what fails, and nothing else."""

import numpy as np
import pandas as pd
import pytest

import rexp
from rexp import RETest


def fit(outcomes, beliefs, **options):
    return RETest.from_samples(outcomes, beliefs, **options).fit(199, 0, method="adaptive")


def words(res):
    return " ".join(res.summary().notes)


@pytest.fixture
def normals():
    return np.random.default_rng(0).normal(size=(2, 2000))


@pytest.mark.parametrize(
    ("change", "present", "absent", "sentence"),
    [
        (
            lambda b: b + 0.3,
            "mean too high",
            {"mean too low", "too many low"},
            "too high on average, by 0.3",
        ),
        (
            lambda b: b - 0.3,
            "mean too low",
            {"mean too high", "too many high"},
            "too low on average, by 0.2",
        ),
        (lambda b: 1.3 * b, "too spread out", {"mean too high", "mean too low"}, "more spread out"),
        (lambda b: np.where(b < -1, 2 * b, b), "too many low", {"too many high"}, "are low: "),
        (lambda b: np.where(b > 1, 2 * b, b), "too many high", {"too many low"}, "are high: "),
    ],
)
def test_each_fault_is_named(normals, change, present, absent, sentence):
    outcomes, beliefs = normals
    res = fit(outcomes, change(beliefs))
    kinds = set(res.violations().kind)
    assert present in kinds and not kinds & absent
    assert sentence in words(res)


@pytest.mark.parametrize(
    ("shift", "kinds"),
    [(0.5, {"mean too high", "too many high"}), (-0.5, {"mean too low", "too many low"})],
)
def test_intervals_are_described_on_the_users_axis(normals, shift, kinds):
    outcomes, beliefs = normals + 10
    found = fit(outcomes, beliefs + shift, rounding=0.2).violations()
    assert set(found.kind) == kinds and found.y.min() > 7
    assert set(found.variable) == {"lower bound" if shift > 0 else "upper bound"}


@pytest.mark.filterwarnings("ignore:alpha=")
def test_violations_appear_exactly_when_the_test_rejects():
    for rng in np.random.default_rng(0).spawn(10):
        res = fit(rng.normal(size=200), rng.normal(0.1, 1.05, 200))
        assert res.violations(res.pvalue * 0.999).empty
        assert res.violations(min(res.pvalue, 0.999)).pvalue.min() == res.pvalue
        assert ("What fails" in words(res)) == (res.pvalue <= 0.05)


def test_a_violation_that_cancels_across_cells_is_found(normals):
    cell = np.arange(2000) % 3
    outcomes, beliefs = normals[0] + 0.4 * (cell - 1), normals[1]
    res = fit(outcomes, beliefs, exog=[pd.Series(np.array([*"abc"])[cell], name="g")] * 2)
    assert fit(outcomes, beliefs).violations().empty
    assert set(res.violations().cube) == {"g=a", "g=c"}
    assert "Where g=a, beliefs are too high" in words(res)
    assert res.plot("gap").axes[0].get_title().endswith(res.violations().cube[0])


def test_a_continuous_covariate_is_named_by_its_values(normals):
    age = pd.Series(np.arange(2000) % 40 + 20, name="age")
    res = fit(normals[0], normals[1] + 0.5 * (age > 49), exog=(age, age))
    assert res.violations().cube[0] == "age > 49"


def test_small_cells_are_reported(data):
    data.loc[data.groupby("D").head(3).index, "g"] = "rare"
    res = RETest.from_formula("y ~ g", data).fit(19, 0, method="adaptive")
    assert "such as g=rare" in words(res) and "g=rare" not in set(res.moments.cube)


def test_a_cell_of_few_clusters_is_not_tested_alone(normals):
    cluster = np.arange(2000) // 50
    region = pd.Series(np.where(cluster < 3, "small", "large"), name="region")
    res = fit(*normals, exog=(region, region), cluster=(cluster, cluster))
    assert set(res.moments.cube) == {"All", "region=large"}


def test_the_band_is_for_the_integrated_cdf_gap(normals):
    outcomes, beliefs = normals
    res = fit(outcomes, beliefs)
    band, narrow = res.conf_int(), res.conf_int(0.5)
    puts = [np.maximum(band.y.to_numpy()[:, None] - side, 0) for side in normals]
    np.testing.assert_allclose(band.gap, puts[0].mean(axis=1) - puts[1].mean(axis=1))
    reach = (band.upper - band.gap) / np.sqrt(np.var(puts, axis=2).sum(axis=0) / 2000)
    assert reach.between(1.96, 3.14).all()  # between a pointwise band and Bonferroni's
    assert (band.lower < narrow.lower).all() and (band.lower < 0).all() and (band.upper > 0).all()


def test_the_plot_marks_only_what_is_significant(normals):
    def marks(res):
        lines = res.plot("gap").axes[0].lines
        return {
            line.get_label().lower(): line.get_xdata() for line in lines if line.get_marker() == "v"
        }

    noise, real = fit(*normals), fit(normals[0], 1.3 * normals[1])
    assert noise.moments.violated.any() and not marks(noise)
    found = real.violations()
    ((kind, y),) = marks(real).items()
    assert kind == found.kind[0] and sorted(found.y[found.kind == kind]) == list(y)


def test_the_combined_test_names_the_slope(linked):
    linked["outcome"] = np.random.default_rng(1).permutation(linked.belief)
    data = rexp.stack(linked, linked, "outcome", "belief")
    res = rexp.CombinedTest.from_formula("y ~ 1", data, id="id").fit(99, 0, method="adaptive")
    assert res.violations().kind.tolist() == ["slope too low"] and "rise too little" in words(res)


def test_subgroups_run_it(survey):
    model = rexp.SubgroupTests.from_formula("y ~ 1", survey, by="degree", shock="multiplicative")
    res = model.fit(199, 0, method="adaptive")
    assert res["degree = 1"].full.violations().empty and len(res["degree = 0"].full.violations())
    assert "adaptive method" in words(res)
