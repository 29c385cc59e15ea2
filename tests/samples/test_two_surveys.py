"""Each sample keeps its own design."""

import numpy as np
import pandas as pd
import pytest

import rexp
from tests.diagnostics.test_advice import kinds
from tests.reference import answers
from tests.reference.surveys import PANELS, full, naive, rates, stacked
from tests.reference.two_surveys import clustered_outcomes, known_rate, poll

QUIET = pytest.mark.filterwarnings("ignore::rexp.RexpWarning")


@pytest.fixture
def two():
    rng = np.random.default_rng(0)
    outcomes = clustered_outcomes(rng, np.asarray, "brr")[["outcome", "w", "stratum", "psu"]]
    return outcomes, poll(rng, np.asarray).assign(userid=np.arange(1000) // 4)


def stack(two, **keep):
    return rexp.stack(
        *two, "outcome", "belief", **keep or {"keep": ["w", "stratum", "psu", "userid"]}
    )


def test_a_sample_without_weights_has_equal_ones(two):
    data = stack(two)
    res = rexp.RETest.from_formula("y ~ 1", data, weights="w", missing="raise").fit(99, 0)
    filled = res.refit(weights=data.w.fillna(7))
    assert (res.nobs, res.statistic) == (2500, pytest.approx(filled.statistic))
    assert "The beliefs have no 'w', so their weights are equal." in res.summary().notes
    data.loc[3, "w"] = np.nan
    assert rexp.NaiveTest.from_formula("y ~ 1", data, weights="w").fit().nobs_dropped == 1


@pytest.mark.parametrize(
    ("options", "of_outcomes", "of_beliefs"),
    [
        ({"cluster": "psu"}, "60 clusters", "independent rows"),
        ({"cluster": "userid"}, "independent rows", "250 clusters"),
        ({"cluster": ["psu", "userid"]}, "60 clusters", "250 clusters"),
        ({"cluster": "psu", "strata": "stratum"}, "60 clusters, 30 strata", "independent rows"),
        (
            {"cluster": ["psu", "userid"], "strata": "stratum"},
            "60 clusters, 30 strata",
            "250 clusters",
        ),
    ],
)
@pytest.mark.slow
def test_each_sample_has_the_variance_of_its_own_design(two, options, of_outcomes, of_beliefs):
    def variance(values, clusters, strata=None):
        sums = ((values - values.mean()) / len(values)).groupby(clusters).sum()
        groups = sums.groupby(0 * sums.index if strata is None else sums.index // 2)
        return (groups.var() * groups.size()).sum()

    (outcomes, beliefs), data = two, stack(two).sample(frac=1, random_state=0)
    expected = variance(
        outcomes.outcome,
        outcomes.psu if "60" in of_outcomes else outcomes.index,
        options.get("strata"),
    ) + variance(beliefs.belief, beliefs.userid if "250" in of_beliefs else beliefs.index)
    res = rexp.NaiveTest.from_formula("y ~ 1", data, **options).fit()
    assert res.std_error == pytest.approx(expected**0.5) and not res.nobs_dropped
    facts = dict(res.summary().facts)
    assert (facts["Design, outcomes"], facts["Design, beliefs"]) == (of_outcomes, of_beliefs)
    shifted = data.eval("y = y + 5 * (1 - D)")
    fitted = rexp.MinimalDeviation.from_formula("y ~ 1", shifted, **options).fit(999, 0)
    assert np.ptp(fitted.distance().to_numpy()) == pytest.approx(4 * res.std_error, rel=0.15)


@QUIET
@pytest.mark.parametrize("method", ["adaptive", "dgm"])
def test_pairs_groups_and_covariates_take_a_design_on_one_side(two, method):
    outcomes, beliefs = (frame.assign(x=np.arange(len(frame)) % 2) for frame in two)
    data, design = (
        stack((outcomes, beliefs)),
        {"weights": "w", "cluster": "psu", "strata": "stratum"},
    )
    res = rexp.RETest.from_formula("y ~ C(x)", data, **design).fit(99, 0, method=method)
    paired = rexp.RETest.from_samples(
        outcomes.outcome,
        beliefs.belief,
        exog=(outcomes.x == 1, beliefs.x == 1),
        **{role: (outcomes[name], None) for role, name in design.items()},
    )
    assert paired.fit(99, 0, method=method).pvalue == res.pvalue
    groups = rexp.SubgroupTests.from_formula("y ~ 1", data, by="x", **design).fit(
        99, 0, method=method
    )
    alone = res.refit(formula="y ~ 1", data=data[data.x == 1])
    np.testing.assert_allclose(
        groups["x = 1"].full.bootstrap_distribution, alone.bootstrap_distribution
    )


def test_a_column_that_stack_left_behind_names_keep(two):
    data = stack(two, keep=[]).query("y < 9")
    for options in {"weights": "w"}, {"cluster": ["userid"]}, {"replicates": ["w", "psu"]}:
        with pytest.raises(ValueError, match="only one survey has it.*keep="):
            rexp.RETest.from_formula("y ~ 1", data, **options)


@pytest.mark.parametrize(
    "cls",
    [rexp.RETest, rexp.NaiveTest, rexp.VarianceTest, rexp.MinimalDeviation, rexp.SubgroupTests],
)
def test_a_sample_is_not_compared_with_itself(cls, linked):
    data = stacked(linked)
    for formula, rows in ("outcome ~ 1", data), ("np.log(belief) ~ 1", data.sample(frac=1)):
        with pytest.raises(ValueError, match="compare a sample with itself.*'y ~ 1'"):
            cls.from_formula(formula, rows)


@pytest.mark.parametrize("method", ["adaptive", "dgm"])
def test_a_published_rate_is_no_sample_of_two(method):
    chances = np.random.default_rng(0).beta(1, 6, 3000)
    model = rexp.RETest.from_samples([1, 0], chances, weights=([0.03, 0.97], None))
    with pytest.warns(rexp.DesignWarning, match="only 2 outcomes.*census=True"):
        res = model.fit(199, 0, method=method)
    assert res.cautions[0].pvalue == res.refit(census=True).pvalue == 0.005
    assert not res.refit(census=True).cautions


def test_a_census_is_a_one_sample_test_however_it_is_written():
    from scipy.stats import ttest_1samp

    beliefs = np.random.default_rng(0).normal(1.1, 0.5, 300)
    table = {"outcomes": [0, 1, 3], "weights": ([25, 50, 25], None)}
    rows = {"outcomes": np.repeat([0, 1, 3], [250, 500, 250])}
    for written in table, rows:
        given = written | {"beliefs": beliefs, "census": True}
        res = rexp.NaiveTest.from_samples(**given).fit()
        assert res.pvalue == pytest.approx(ttest_1samp(beliefs, 1.25).pvalue)
        assert rexp.VarianceTest.from_samples(**given).fit().outcomes == pytest.approx(1.1875)
        assert dict(res.summary().facts)["Outcomes: mean, s.d."] == "1.250, 1.090"


def test_a_census_in_cells_groups_and_bins():
    rng = np.random.default_rng(0)
    cells = [known_rate(rng, 0.1, mean).assign(g=g) for g, mean in enumerate((0.13, 0.07))]
    data, options = pd.concat(cells, ignore_index=True), {"weights": "w", "census": True}
    res = rexp.RETest.from_formula("y ~ C(g)", data, **options).fit(199, 0, method="adaptive")
    assert res.pvalue < 0.01 < res.refit(formula="y ~ 1").pvalue
    groups = rexp.SubgroupTests.from_formula("y ~ 1", data, by="g", **options).fit(199, 0)
    assert (groups.table.p_naive < 0.01).tolist() == [False, True, True]
    stated = rng.dirichlet([6, 4], 500)
    for share, rejects in (0.6, False), (0.55, True):
        weights = [share, 1 - share], None
        model = rexp.DistributionTest.from_samples(
            [0.5, 1.5], stated, [0, 1, 2], weights=weights, census=True
        )
        assert (model.fit(199, 0).pvalue < 0.05) == rejects


@pytest.mark.slow
def test_size_with_a_census():
    assert rates(known_rate, full(weights="w", census=True), 100)[0] <= 10


@QUIET
@pytest.mark.parametrize("cluster", [None, "person"])
def test_a_periods_outcome_counts_the_same_once_or_on_every_row(cluster):
    outcomes, beliefs = answers.uneven_waves(np.random.default_rng(0), 1.2)
    beliefs["person"] = beliefs.groupby("wave").cumcount()
    rows = beliefs.merge(outcomes)
    once = rexp.stack(outcomes, beliefs, "outcome", "belief", keep=["person"])
    options = {"time": "wave", "cluster": cluster, "balance": True}
    first, second = (
        rexp.RETest.from_formula("y ~ 1", data, **options).fit(199, 0, method="adaptive")
        for data in (once, stacked(rows))
    )
    assert first.statistic == pytest.approx(second.statistic) and first.pvalue == second.pvalue
    res = rexp.NaiveTest.from_formula("y ~ 1", once.query("D == 0 or wave > 2"), **options).fit()
    assert res.beliefs == pytest.approx(beliefs.groupby("wave").belief.mean()[3:].mean())
    assert res.nobs_dropped == (beliefs.wave < 3).sum()
    fitted = rexp.MinimalDeviation.from_formula("y ~ 1", stacked(rows), **options).fit(0)
    assert fitted.deviations.index.tolist() == list(range(len(rows), 2 * len(rows)))
    groups = rexp.SubgroupTests.from_formula("y ~ 1", once, **options).fit(
        199, 0, method="adaptive"
    )
    assert groups["All"].full.pvalue == first.pvalue and "uneven periods" not in kinds(groups)


def test_uneven_waves_are_reported_with_their_remedy():
    data = stacked(answers.uneven_waves(np.random.default_rng(0)))
    with pytest.warns(rexp.DesignWarning, match="weight the periods of 'wave' differently"):
        res = rexp.RETest.from_formula("y ~ 1", data, time="wave").fit(199, 0, method="adaptive")
    (caution,) = res.cautions
    assert caution.pvalue == res.refit(balance=True).pvalue > 0.05
    with pytest.raises(ValueError, match="needs time"):
        res.refit(time=None, balance=True)
    rng = np.random.default_rng(0)
    by_chance = pd.DataFrame({"y": rng.normal(size=600), "D": np.arange(600) % 2})
    assert (
        not rexp.NaiveTest.from_formula("y ~ 1", by_chance, time=rng.integers(60, size=600))
        .fit()
        .cautions
    )


@QUIET
def test_stacked_imputations_are_reported_until_they_are_named():
    rng = np.random.default_rng(0)
    outcomes, beliefs = answers.implicates(rng)
    outcomes = outcomes.assign(id=outcomes.index // 5, copy=outcomes.index % 5)
    data = rexp.stack(outcomes, beliefs, "outcome", "belief", keep=["id", "copy"])
    by_file = data.iloc[np.r_[np.arange(2000).reshape(400, 5).T.ravel(), 2000:4000]]
    for rows in data, data.sample(frac=1, random_state=0), data.round(1), by_file.round(1):
        res = rexp.NaiveTest.from_formula("y ~ 1", rows).fit()
        assert "imputations=" in str(res) and "copies" not in kinds(res.refit(imputations="copy"))
    assert "between the imp" in res.refit(data=data, cluster="id").cautions[0].message
    for digits in range(5):
        values = rng.normal(size=(2, 3000)).round(digits)
        for sides in values, np.sort(values):
            assert "copies" not in kinds(rexp.NaiveTest.from_samples(*sides).fit())


@QUIET
@pytest.mark.slow
def test_time_alone_allows_for_shocks_that_outlast_a_block():
    assert rates(PANELS["rotating panel, wave shocks"][0], naive(time="wave"), 400)[0] <= 7.5


def test_copies_in_clusters_get_the_allowances_of_the_rows_that_they_copy():
    outcomes, beliefs = np.random.default_rng(0).lognormal(0, 1, (2, 1000))
    once, copied = outcomes[:200], np.repeat(outcomes[:200], 5)
    plain, clustered = (
        rexp.RETest.from_samples(values, beliefs, cluster=cluster).fit(
            9, 0, method="adaptive", grid=[1, 2, 4]
        )
        for values, cluster in ((once, None), (copied, (np.arange(1000) // 5, None)))
    )
    np.testing.assert_allclose(clustered.moments.std_error, plain.moments.std_error, rtol=0.03)
