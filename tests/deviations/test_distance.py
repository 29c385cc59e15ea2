"""The distance from rational beliefs, and its interval."""

import numpy as np
import pytest

import rexp
from rexp import MinimalDeviation
from rexp._cautions import collected_warnings


def fit(seed=0, shift=0.0, spread=1.0, size=400, n_boot=200, **options):
    outcomes, beliefs = np.random.default_rng(seed).normal(size=(2, size))
    model = MinimalDeviation.from_samples(outcomes, spread * beliefs + shift, **options)
    return model.fit(n_boot, seed)


def test_the_estimate_is_the_root_mean_square_deviation(survey):
    res = MinimalDeviation.from_formula("y ~ C(degree)", survey).fit(50, 0)
    squares = (res.deviations**2).groupby(survey.degree).mean()
    distance = res.distance()
    np.testing.assert_allclose(distance.estimate, np.sqrt(squares))
    assert distance.eval("0 <= lower <= estimate <= upper").all()
    assert (res.distance(0.5).upper < distance.upper).all()


def test_a_large_shift_has_the_interval_of_a_difference_in_means():
    estimate, lower, upper = fit(shift=2, size=2000, n_boot=1000).distance().iloc[0]
    reach = 1.96 * np.sqrt(2 / 2000)
    assert estimate == pytest.approx(2, abs=0.1)
    assert [estimate - lower, upper - estimate] == pytest.approx([reach, reach], rel=0.15)


@pytest.mark.parametrize(("shift", "spread"), [(0, 1), (0.1, 1), (0, 1.5)])
@pytest.mark.slow
def test_coverage(shift, spread):
    truth = np.hypot(shift, spread - 1)
    limits = (fit(seed, shift, spread, 200, 79).distance().iloc[0] for seed in range(50))
    assert sum(row.lower <= truth <= row.upper for row in limits) >= 45


def test_the_summary_gives_the_interval_on_request():
    res = fit(shift=0.4)
    _, lower, upper = res.distance().iloc[0]
    summary = res.summary(bounds=True)
    assert summary.as_frame().equals(res.table)
    for text in (
        summary.as_text(),
        summary.as_html(),
        summary.as_latex(notes="full"),
        summary.as_csv(),
    ):
        assert (
            text.index("In this sample") < text.index(f"{lower:.3f}") < text.rindex(f"{upper:.3f}")
        )
    with pytest.raises(ValueError, match="needs bootstrap draws"):
        fit(n_boot=0).distance()


def test_subgroup_tables_have_each_groups_distance(survey):
    options = {"weights": "weight", "shock": "multiplicative", "cluster": "userid"}
    by = ["degree", {"Few": "age == 20 and female == 1"}]
    res = rexp.SubgroupTests.from_formula("y ~ 1", survey, by=by, **options).fit(
        50, 0, distance=True
    )
    own = MinimalDeviation.from_formula("y ~ 1", survey.query("degree == 0"), **options).fit(50, 0)
    table = res.table[["distance", "distance_lower", "distance_upper"]]
    np.testing.assert_allclose(table.loc["degree = 0"], own.distance().iloc[0])
    assert table.loc["Few"].isna().all() and "Too small" in res.table.note["Few"]
    assert f"{table.distance_upper['All']:,.0f}" in res.to_latex() and len(res.plot().axes) == 2


@pytest.mark.parametrize("sizes", [(100, 1000), (1000, 100)])
@pytest.mark.slow
def test_it_covers_zero_when_one_skewed_sample_is_small(sizes):
    def lower_end(rng):
        sides = (rng.lognormal(0, 1, size) for size in sizes)
        with collected_warnings():
            res = rexp.MinimalDeviation.from_samples(*sides).fit(39, rng)
        return res.distance().lower.item()

    assert np.count_nonzero(list(map(lower_end, np.random.default_rng(0).spawn(80)))) <= 8
