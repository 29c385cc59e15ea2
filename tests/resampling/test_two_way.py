"""People and waves at once."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rexp
from rexp._cautions import collected_warnings
from rexp.resampling.registry import design_of
from rexp.samples.sampling import Sampling
from tests.reference.surveys import PANELS, panel, rates, stacked

BOTH = {"cluster": "person", "time": "wave"}
pytestmark = pytest.mark.filterwarnings("ignore:.*too few to trust")


def draw(*design, seed=0):
    return panel(*design)(np.random.default_rng(seed))


@pytest.mark.parametrize(
    "design", [(60, 30, 12, 0, 0), (60, 30, 12, 1, 0.3), (60, 30, 60, 1, 0), (60, 30, 1, 0, 0.5)]
)
def test_the_variance_written_out(design):
    linked = draw(*design).sample(frac=0.8, random_state=0)

    def fit(**options):
        with collected_warnings():
            return rexp.NaiveTest.from_formula("y ~ 1", stacked(linked), **options).fit()

    people, waves = fit(cluster="person"), fit(time="wave", block_length=6)
    errors = (linked.outcome - linked.belief).pipe(lambda e: (e - e.mean()) / len(e))
    both = (errors.groupby([linked.person, linked.wave // 5]).sum() ** 2).sum()
    by_wave = errors.groupby(linked.wave).sum().to_numpy()
    taper = np.sin(np.pi * (np.arange(6) + 0.5) / 6)
    kernel = np.correlate(taper, taper, "full") / (taper @ taper)
    t = kernel @ [by_wave @ np.roll(by_wave, lag) for lag in range(-5, 6)] / (1 - kernel.sum() / 60)
    rows = (linked.outcome.var(ddof=0) + linked.belief.var(ddof=0)) / len(linked)
    assert waves.std_error**2 == pytest.approx(t + 0.55 * max(t - rows / 2, 0))
    p = people.std_error**2
    t += 0.55 * max(t - both, 0)
    variance, res = max(p, t, p + t - both), fit(**BOTH, block_length=6)
    assert res.std_error**2 == pytest.approx(variance)
    df = variance**2 / (p**2 / people.df + max(t - both / 2, variance - p) ** 2 / waves.df)
    assert res.df == pytest.approx(max(df, min(people.df, waves.df)))


def test_scaled_draws_have_the_variance():
    linked = draw(60, 40, 12, 1, 0.3)
    sampling = Sampling(cluster=linked[["person"]], time=linked[["wave"]], block_length=6)
    design = design_of(sampling.units(np.ones(len(linked), bool)), len(linked))
    influence = linked[["outcome", "belief"]].pipe(lambda z: z - z.mean()).to_numpy()
    spread, rng = design.sampling_error(influence), np.random.default_rng(0)
    counts = design.resampler()(rng, 10_000)
    rows = design.by_row(counts[:, :50])
    assert rows.min() >= 0
    np.testing.assert_allclose(rows @ influence, counts[:, :50].T @ design.by_unit(influence))
    for draws in counts, design.multipliers(rng, 10_000):
        sums = draws.T @ design.by_unit(influence) * spread.scale
        np.testing.assert_allclose(sums.var(axis=0), spread.variance, rtol=0.06)
    assert design.covariance(influence[:, :1]).item() == pytest.approx(spread.variance[0])
    mixed = np.array([[1, 2], [0, 30]])
    np.testing.assert_allclose(
        design.covariance(influence @ mixed), mixed.T @ design.covariance(influence) @ mixed, 1e-6
    )


def spreads(linked, options):
    """A measure of sampling error from every estimator."""
    data, columns = stacked(linked), {key: linked[name] for key, name in options.items()}
    weighted = options | {"weights": "w"}
    model = rexp.RETest.from_formula("y ~ 1", data, **weighted)
    rich = rexp.RETest.from_formula("y ~ x", data, winsorize=0.99, **weighted)
    deviation = rexp.MinimalDeviation.from_formula("y ~ 1", data, **weighted).fit(60, 0)
    pseudo = rexp.PseudoBeliefs(linked.outcome, stats.norm(), **columns).fit(60, 0)
    bins = rexp.DistributionTest.from_formula(
        "outcome ~ low + high", linked, edges=[-99, 0, 99], **options
    ).fit(1)
    lost = data[(data.D == 0) | (data.y < 0)]
    groups = rexp.SubgroupTests.from_formula("y ~ 1", data, by="x > 0", **options).fit(1)
    return np.array(
        [
            rexp.NaiveTest.from_formula("y ~ 1", data, **weighted).fit().std_error,
            rexp.DirectTest.from_formula("outcome ~ belief", linked, **weighted).fit().bse.iloc[0],
            model.fit(999, 0, method="adaptive").conf_int().eval("upper - gap").iloc[-1],
            model.fit(200, 0, kappa=100).critical_values[0.1] ** 0.5,
            rich.fit(99, 0, kappa=100, method="centered", p=1).critical_values[0.1] ** 0.5,
            deviation.bootstrap_distribution.std().median(),
            pseudo.bootstrap_distribution.loc[:, -1:1].std().mean(),
            bins.table.eval("upper - gap").iloc[0],
            rexp.attrition("y ~ 1", lost, id="pair", **options).bse["Intercept"],
            groups["x > 0"].naive.std_error,
        ]
    )


@pytest.mark.filterwarnings("ignore:The rows are dated")
@pytest.mark.parametrize(("right", "sds"), [("cluster", (1, 0)), ("time", (0, 1))])
def test_every_estimator_is_near_the_one_option_that_is_right(right, sds):
    linked, rng = draw(60, 60, 60, *sds), np.random.default_rng(1)
    linked = linked.assign(belief=rng.normal(size=3600), w=rng.uniform(1, 2, 3600))
    linked = linked.assign(x=rng.normal(size=3600), low=50, high=50, pair=range(3600))
    if right == "time":  # the draw's outcomes hold each person's usual belief
        linked["outcome"] -= linked.groupby("person").outcome.transform("mean")
    both, one = spreads(linked, BOTH), spreads(linked, {right: BOTH[right]})
    (wrong,) = set(BOTH) - {right}
    assert ((both / one > 0.8) & (both / one < 1.6)).all(), both / one
    assert (both / spreads(linked, {wrong: BOTH[wrong]}) > 2).all()


@pytest.mark.parametrize("test", ["adaptive", "naive", "direct"])
@pytest.mark.slow
def test_size_with_lasting_luck_and_shocks(test):
    design, calls = PANELS["rotating panel, both"]
    assert rates(design, calls[test], 120)[0] <= 10


def test_an_id_and_a_time_are_both_used():
    data = stacked(draw(60, 20, 12, 1, 0.2))
    expected = rexp.NaiveTest.from_formula("y ~ 1", data, **BOTH).fit().std_error
    for id in "person", ["person", "wave"]:
        res = rexp.SubgroupTests.from_formula("y ~ 1", data, id=id, time="wave").fit(9, 0)["All"]
        assert res.naive.std_error == pytest.approx(expected)
        assert res.direct.nobs == res.combined[5].nobs_linked == 1200


def test_time_alone_says_what_it_takes_for_granted():
    data = stacked(draw(60, 20, 12, 0, 0))
    for options, expected in ({"time": "wave"}, True), (BOTH, False):
        notes = rexp.NaiveTest.from_formula("y ~ 1", data, **options).fit().summary().notes
        assert any("taken to be different people" in note for note in notes) == expected


def test_cluster_alone_warns_of_dates_that_matter():
    linked = draw(60, 50, 12, 0, 0.3)
    dates = pd.period_range("2000", periods=60, freq="M")[linked.wave]
    undated = linked.drop(columns="wave")
    for data in linked, undated.assign(asked=dates.to_timestamp()), undated.set_index(dates):
        with pytest.warns(rexp.RexpWarning, match="rows are dated"):
            rexp.RETest.from_formula("y ~ 1", stacked(data), cluster="person")
        with pytest.warns(rexp.RexpWarning, match="rows are dated"):
            rexp.DirectTest.from_formula("outcome ~ belief", data, cluster="person")
    with collected_warnings() as caught:
        rexp.RETest.from_formula("y ~ 1", stacked(draw(60, 50, 12, 1, 0)), cluster="person")
        rexp.RETest.from_formula("y ~ 1", stacked(linked), cluster="wave")
        rexp.RETest.from_formula(
            "y ~ 1", stacked(linked), cluster="person", shock="additive", shock_by="C(wave)"
        )
    assert not caught


def test_cluster_alone_warns_of_shared_outcomes():
    linked = draw(25, 40, 25, 0, 0).rename(columns={"wave": "event"})
    linked["outcome"] = linked.groupby("event").outcome.transform("first")
    with pytest.warns(rexp.RexpWarning, match="take only 25 values"):
        rexp.DirectTest.from_formula("outcome ~ belief", linked, cluster="person")
    assert rexp.DirectTest.from_formula("outcome ~ belief", linked, cluster="event").fit().nobs


def test_a_handful_of_waves_gets_advice():
    with pytest.raises(ValueError, match="a shock for each wave"):
        rexp.RETest.from_formula("y ~ 1", stacked(draw(2, 50, 2, 0, 0)), **BOTH)
    with pytest.warns(rexp.RexpWarning, match=r"shock_by='C\(wave\)'"):
        rexp.RETest.from_formula("y ~ 1", stacked(draw(6, 50, 2, 0, 0)), **BOTH)
