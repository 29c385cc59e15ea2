import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rexp
from rexp import DistributionTest

EDGES = np.array([-np.inf, -12, -8, -4, -2, 0, 2, 4, 8, 12, np.inf])


def sample(seed=0, n=500, stated=2.0, bias=0.0):
    rng = np.random.default_rng(seed)
    means = rng.normal(2, 2, (2, n))
    return means[0] + rng.normal(0, 2, n), np.diff(
        stats.norm.cdf(EDGES, means[1, :, None] + bias, stated)
    )


def fit(outcomes, chances, **options):
    return DistributionTest.from_samples(outcomes, chances, EDGES, **options).fit(
        199, 0, method="uniform"
    )


def test_the_table_and_the_statistic_follow_their_formulas():
    (outcomes, chances), weights = (
        sample(stated=1.5),
        np.random.default_rng(1).uniform(1, 3, (2, 500)),
    )
    res, shares = (
        fit(outcomes, chances, weights=tuple(weights)),
        weights / weights.sum(axis=1, keepdims=True),
    )
    realized, stated = np.histogram(outcomes, EDGES, weights=shares[0])[0], shares[1] @ chances
    np.testing.assert_allclose(res.table[["stated", "realized"]].T, [stated, realized], atol=1e-12)
    middles, ratios = np.array([-16, -10, -6, -3, -1, 1, 3, 6, 10, 16]), []
    spread = (middles - middles @ (stated + realized) / 2) ** 2
    for weight, h in (
        (1.2, middles),
        (1.2, spread),
        *((1, 1.0 * (np.arange(10) <= j)) for j in range(9)),
    ):
        sides = h[np.digitize(outcomes, EDGES) - 1], chances @ h
        own = [share**2 @ (v - share @ v) ** 2 for share, v in zip(shares, sides, strict=True)]
        variance = sum(own) + max(
            stated @ (h - stated @ h) ** 2 * shares[0] @ shares[0] - own[0], 0
        )
        ratios.append(weight * abs((realized - stated) @ h) / np.sqrt(variance * 1000 / 999))
    assert res.statistic == pytest.approx(max(ratios), rel=1e-3)


@pytest.mark.slow
def test_variances_have_known_values():
    outcomes, chances = sample(n=3000, stated=1.5)
    variance = DistributionTest.from_samples(outcomes, chances, EDGES).fit(1).variance
    moments = rexp.fit_bins(chances, EDGES)
    assert variance.implied == pytest.approx(outcomes.var(ddof=1) - moments["mean"].var())
    assert variance.stated == pytest.approx(1.5**2, rel=0.03)
    assert 0 < variance.lower < 4 - 1.5**2 < variance.upper
    error = np.sqrt(2 * (8**2 + 4**2) / 3000)
    assert variance.upper - variance.gap == pytest.approx(1.96 * error, rel=0.1)


@pytest.mark.slow
def test_size():
    assert np.mean([fit(*sample(seed, 200)).pvalue <= 0.05 for seed in range(300)]) <= 0.07


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"stated": 1}, "overconfidence"),
        ({"stated": 3}, "less spread out"),
        ({"bias": 1}, "lie too high"),
    ],
)
def test_findings_are_put_in_words(design, words):
    assert words in " ".join(fit(*sample(**design)).summary().notes)
    assert words not in " ".join(fit(*sample()).summary().notes)


def test_constructors_agree():
    outcomes, chances = sample(n=100)
    names = [f"p{j}" for j in range(10)]
    linked = pd.DataFrame(100 * chances[:, ::-1], columns=names).assign(
        y=outcomes, w=np.arange(1, 101)
    )
    formula, options = f"y ~ {' + '.join(names)}", {"edges": EDGES[::-1], "weights": "w"}
    stacked = rexp.stack(linked.assign(id=range(100)), linked.assign(id=range(100)), "y", "p0")
    expected = fit(outcomes, chances, weights=[linked.w] * 2, cluster=[range(100)] * 2)
    for model in (
        DistributionTest.from_formula(formula, linked, **options),
        DistributionTest.from_formula(formula, stacked, cluster="id", **options),
    ):
        res = model.fit(199, 0)
        assert (res.statistic, res.pvalue) == pytest.approx((expected.statistic, expected.pvalue))


def test_shared_outcomes_count_once():
    outcomes, chances = sample(n=60)
    copies, periods = np.arange(60).repeat(20), (np.arange(60).repeat(20),) * 2
    once, often = fit(outcomes, chances), fit(outcomes[copies], chances[copies], cluster=periods)
    width = (often.table.upper - often.table.lower) / (once.table.upper - once.table.lower)
    assert width.between(0.8, 1.25).all()


def test_bad_rows_are_reported():
    outcomes, chances = sample(n=50)
    chances[:3], outcomes[0] = np.nan, np.nan
    res = fit(outcomes, chances)
    assert (res.nobs_outcomes, res.nobs_beliefs) == (49, 47) and "3 empty" in str(res)
    with pytest.raises(ValueError, match="outside the bins.*np.inf"):
        DistributionTest.from_samples([0.5, 3], [[50, 50]] * 2, [0, 1, 2])


@pytest.mark.parametrize(("closed", "expected"), [("left", [0.25, 0.75]), ("right", [0.75, 0.25])])
def test_outcomes_on_an_edge(closed, expected):
    model = DistributionTest.from_samples([0, 1, 1, 2], [[50, 50]] * 2, [0, 1, 2], closed=closed)
    assert model.fit(9).table.realized.tolist() == expected


def test_outputs():
    res = fit(*sample())
    shares, variances = res.plot().axes
    assert [bar.get_height() for bar in shares.patches] == res.table.stated.tolist()
    assert [bar.get_height() for bar in variances.patches] == res.variance.tolist()[:2]
    assert rexp.compare([res]).as_frame().loc["p-value"].item() == res.pvalue
    assert "12 or more" in res.to_latex()


def test_bins_are_taken_in_the_order_given_whatever_their_names():
    outcomes, chances = sample()
    names = [f"p{j}" for j in range(10, 0, -1)]
    named = pd.DataFrame(chances, columns=names, index=np.arange(500) // 2)
    res = fit(pd.Series(outcomes, named.index), named)
    np.testing.assert_allclose(res.table["stated"], chances.mean(axis=0))
    assert res.pvalue == fit(outcomes, chances).pvalue
    linked = DistributionTest.from_formula(
        "y ~ " + " + ".join(names), named.assign(y=outcomes), edges=EDGES
    )
    np.testing.assert_allclose(linked.fit(9, 0).table["stated"], chances.mean(axis=0))
