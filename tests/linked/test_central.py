import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import rexp
from rexp import CentralTendencyTest


@pytest.mark.parametrize("sample", ["greenbook", "sce", "sce_1k_to_1m"])
def test_matches_r(reference, shared_data, sample):
    if sample == "greenbook":
        pairs = pd.read_csv(shared_data("greenbook_gdp.csv")).set_axis(
            ["t", "belief", "earnings"], axis=1
        )
    else:
        pairs = pd.read_csv(shared_data("sce_linked.csv"))
    if sample == "sce_1k_to_1m":
        pairs = pairs.query("1e3 <= belief <= 1e6 and 1e3 <= earnings <= 1e6")
    res = CentralTendencyTest.from_formula("earnings ~ belief", pairs).fit()
    expected = reference("central_tendency.csv").query("sample == @sample").set_index("target")
    np.testing.assert_allclose(res.table, expected[["statistic", "pvalue"]], rtol=0, atol=1e-8)
    assert res.bandwidth == pytest.approx(expected.bandwidth["mode"], abs=1e-8)


def test_weights_clusters_and_instruments_follow_the_formula(linked):
    linked["outcome"] = linked.belief + np.random.default_rng(1).normal(size=400)
    formula = "outcome ~ belief + g"
    res = CentralTendencyTest.from_formula(formula, linked, weights="w", cluster="id // 8").fit(0.3)
    errors, shares = linked.belief - linked.outcome, linked.w / linked.w.sum()
    instruments = sm.add_constant(
        pd.get_dummies(linked[["belief", "g"]], drop_first=True, dtype=float)
    )
    scores = errors, np.sign(errors), errors * stats.norm.pdf(errors / 0.3) / 0.3**2
    for score, found in zip(scores, res.table.itertuples(), strict=True):
        terms = instruments.mul(score, axis=0)
        means = shares @ terms
        sums = (terms - means).mul(shares, axis=0).groupby(linked.id // 8).sum()
        statistic = means @ np.linalg.solve(sums.T @ sums * 50 / 49, means)
        assert found.statistic == pytest.approx(statistic)
        assert found.pvalue == pytest.approx(stats.f.sf(statistic * 46 / (49 * 4), 4, 46))


def test_most_people_exactly_right(linked):
    linked["outcome"] = linked.outcome.where(linked.id % 4 == 0, linked.belief)
    model = CentralTendencyTest(linked.outcome, linked.belief)
    with pytest.warns(rexp.RexpWarning, match="75% of beliefs are exactly right.*bandwidth="):
        res = model.fit()
    assert res.table.index.tolist() == ["mean", "median"] and res.table.notna().all(axis=None)
    assert model.fit(bandwidth=0.2).table.notna().sum().tolist() == [3, 3]
    with pytest.raises(ValueError, match="mean cannot be tested"), pytest.warns(rexp.RexpWarning):
        CentralTendencyTest(linked.belief.rename("y"), linked.belief).fit()


def test_tables(linked):
    res = CentralTendencyTest.from_formula("outcome ~ belief", linked, time="id").fit()
    assert rexp.compare([res]).as_frame().loc["p-value, mode"].item() == res.table.pvalue["mode"]
    assert "Median" in res.to_latex() and "block length" in str(res)
