"""Differences between groups."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import rexp
from rexp._cautions import collected_warnings

pytestmark = pytest.mark.filterwarnings("ignore:.*values of 'id'")


def groups(shift=0.0, level=0.0, seed=0):
    """Households of two, one in each group, who share their luck."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"id": np.arange(1200) // 4, "g": [0, 0, 1, 1] * 300, "D": [0, 1] * 600})
    luck = rng.normal(size=300)[data.id] * data.D
    return data.assign(y=level + luck + rng.normal(size=1200) + shift * data.g * (1 - data.D))


def fit(data, **options):
    return rexp.SubgroupTests.from_formula("y ~ 1", data, by="g", **options).fit(
        99, 0, distance=True
    )


def test_the_gap_is_an_interaction_with_clustered_errors():
    data = groups(0.3).sample(frac=1, random_state=0)
    found = fit(data, cluster="id").contrast("g = 1", "g = 0")
    ols = smf.ols("y ~ D * g", data).fit(
        cov_type="cluster", cov_kwds={"groups": data.id}, use_t=True
    )
    expected = [ols.params["D:g"], *ols.conf_int().loc["D:g"]]
    np.testing.assert_allclose(found.loc["mean_gap"].iloc[:3], expected, atol=1e-3)
    assert "units" in found.index.name


def test_estimates_are_differences_of_the_table():
    res = fit(groups(1.5, level=10))
    found, table = res.contrast("g = 1", "g = 0"), res.table
    for name, row in found.iterrows():
        assert row.estimate == pytest.approx(table.loc["g = 1", name] - table.loc["g = 0", name])
        assert row.pvalue < 0.05 and row.lower * row.upper > 0
    np.testing.assert_allclose(res.contrast("g = 0", "g = 1").lower, -found.upper)
    expected = res["g = 1"].deviation.share().iloc[0]
    assert table.loc["g = 1", ["share", "share_lower"]].tolist() == expected.tolist()


def test_a_group_against_the_whole_sample_allows_for_shared_rows():
    res = fit(groups(0.3))
    whole, other = (res.contrast("g = 1", b).loc["mean_gap"] for b in ("All", "g = 0"))
    # Each group is half of the whole. As independent samples, the ratio of widths would be 0.87.
    assert whole.estimate == pytest.approx(other.estimate / 2)
    assert (whole.upper - whole.lower) / (other.upper - other.lower) == pytest.approx(0.5, abs=0.01)


def test_groups_that_cannot_be_compared():
    res = fit(groups().assign(g=lambda data: data.id < 2))
    with pytest.raises(ValueError, match="'g = True' has no estimates. Too small"):
        res.contrast("g = True", "g = False")
    with pytest.raises(KeyError, match="The groups are"):
        res.contrast("Women", "All")


def test_a_confidence_level_given_as_alpha(linked):
    sides = linked.outcome, linked.belief
    test = rexp.RETest.from_samples(*sides).fit(50, 0, method="adaptive")
    deviation = rexp.MinimalDeviation.from_samples(*sides).fit(20, 0)
    pseudo = rexp.PseudoBeliefs(linked.belief, linked.outcome).fit(20, 0)
    calls = [
        *(test.violations, test.conf_int, test.plot, deviation.distance, deviation.share),
        *(deviation.plot, pseudo.plot, rexp.sensitivity(lambda h: h(2.0), pseudo).conf_int),
        rexp.DirectTest(*sides, intercept=False).fit().conf_int,
        lambda alpha: deviation.conf_int(2, alpha),
        lambda alpha: pseudo.conf_int(2, alpha),
        lambda alpha: fit(groups()).contrast("g = 1", "g = 0", alpha),
    ]
    for call in calls:
        with pytest.warns(rexp.DataWarning, match="5% confidence.*alpha=0.05"):
            call(alpha=0.95)


@pytest.mark.parametrize("level", [0, 10])
def test_the_error_of_overlapping_groups_is_the_jackknifes(level):
    """At the level of 10 the gap is relative, and beliefs are half of it."""
    rng, n = np.random.default_rng(0), 1200
    data = pd.DataFrame({"D": np.arange(n) % 2, "x": rng.uniform(size=n)})
    data["y"] = level * (1 + data.D) / 2 + rng.normal(size=n)
    by = {"a": "x < 0.8", "b": "x > 0.2"}
    with collected_warnings():
        res = rexp.SubgroupTests.from_formula("y ~ 1", data, by=by).fit(9, 0)

    def difference(keep):
        gaps = []
        for rows in (data.x.to_numpy() < 0.8, data.x.to_numpy() > 0.2):
            outcomes, beliefs = (y[keep & rows & (source == d)].mean() for d in (1, 0))
            gaps.append((outcomes - beliefs) / (outcomes if level else 1))
        return gaps[0] - gaps[1]

    y, source = data.y.to_numpy(), data.D.to_numpy()
    error = np.std([difference(np.arange(n) != row) for row in range(n)]) * np.sqrt(n - 1)
    found = res.contrast("a", "b").loc["mean_gap"]
    assert found.estimate == pytest.approx(difference(True))
    assert (found.upper - found.estimate) / 1.962 == pytest.approx(error, rel=0.02)


@pytest.mark.parametrize(("second", "power"), [("x > 0.5", 2), ("x > 0.4", 1)])
def test_the_margins_of_distances_add_in_squares_only_if_no_row_is_shared(second, power):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"D": np.arange(2000) % 2, "x": rng.uniform(size=2000)})
    data["y"] = rng.normal(1 - data.D, 1)
    model = rexp.SubgroupTests.from_formula("y ~ 1", data, by={"a": "x < 0.5", "b": second})
    res = model.fit(99, 0, distance=True)
    a, b = (res[label].deviation.distance().iloc[0] for label in "ab")
    found = res.contrast("a", "b").loc["distance"]
    margins = a.upper - a.estimate, b.estimate - b.lower
    assert found.upper - found.estimate == pytest.approx(np.linalg.norm(margins, power))
