"""Stratified surveys and time series: their variances, their draws, and their refusals."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import rexp
from rexp._cautions import collected_warnings
from rexp.resampling.registry import design_of
from rexp.samples.calendars import Calendar
from rexp.samples.units import Units

SURVEY = {"strata": "stratum", "cluster": "psu", "weights": "w"}


def series(seed=0, periods=200, rho=0.8):
    path = signal.lfilter([1], [1, -rho], np.random.default_rng(seed).normal(size=periods + 54))[
        50:
    ]
    quarters = pd.period_range("1970Q1", periods=periods, freq="Q")
    return pd.DataFrame({"outcome": path[4:], "forecast": rho**4 * path[:-4], "t": quarters})


def stacked(linked):
    return rexp.stack(linked, linked, "outcome", "forecast")


def test_the_naive_test_matches_rs_survey_package(reference):
    data, expected = reference("strata.csv"), reference("strata_results.csv").set_index("design")
    groups = rexp.SubgroupTests.from_formula("y ~ 1", data, by="young", **SURVEY).fit(1)
    fits = [
        ("clusters", rexp.NaiveTest.from_formula("y ~ 1", data, **SURVEY).fit()),
        ("rows", rexp.NaiveTest.from_formula("y ~ 1", data, strata="stratum", weights="w").fit()),
        ("subgroup", groups["young = 1"].naive),
        (
            "subgroup",
            rexp.NaiveTest.from_formula(
                "y ~ 1", data.assign(w=data.w * data.young), **SURVEY
            ).fit(),
        ),
    ]
    for name, res in fits:
        assert [res.estimate, res.std_error] == pytest.approx(
            expected.loc[name].tolist(), abs=1e-10
        )
    assert fits[0][1].df == 68 - 30 and "68, 30" in str(fits[0][1])


@pytest.mark.parametrize(
    "units",
    [
        Units(np.arange(120) // 2, "psu"),
        Units(np.arange(120) // 2, "psu", np.arange(60) // 2),
        Units(np.arange(120) // 2, "psu", np.repeat(np.arange(4), [2, 3, 5, 50])),
        Units(np.arange(120), "t", None, Calendar(np.arange(120)), 1),
        Units(np.arange(120), "t", None, Calendar(np.arange(120)), 6),
    ],
)
def test_draws_have_the_designs_variance(units):
    rng, design = np.random.default_rng(0), design_of(units, 120)
    influence = np.cumsum(rng.normal(size=(120, 1)), axis=0)
    influence -= influence.mean()
    variance, sums = design.covariance(influence).item(), design.by_unit(influence)[:, 0]
    counts = design.resampler()(rng, 20_000)
    assert counts.min() >= 0
    np.testing.assert_allclose(counts.sum(axis=0), design.n_units)
    np.testing.assert_allclose(counts.mean(axis=1), 1, atol=0.04)
    student = design.df / (design.df - 2) if design.student_draws else 1
    assert np.var(sums @ counts) == pytest.approx(student * variance, rel=0.05)
    assert np.var(sums @ design.multipliers(rng, 20_000)) == pytest.approx(variance, rel=0.04)


def test_the_variance_over_time_is_a_kernel_estimate():
    linked = series()
    res = rexp.NaiveTest.from_formula("y ~ 1", stacked(linked), time="t", block_length=10).fit()
    errors = (linked.outcome - linked.forecast).pipe(lambda e: e - e.mean()).to_numpy()
    taper = np.sin(np.pi * (np.arange(10) + 0.5) / 10)
    kernel = np.correlate(taper, taper, "full") / (taper @ taper)
    covariances = [errors @ np.roll(errors, lag) / 200 for lag in range(-9, 10)]
    assert res.std_error**2 == pytest.approx(kernel @ covariances / (200 - kernel.sum()))
    assert res.block_length == 10 and "200, 10" in str(res)


@pytest.mark.filterwarnings("ignore:The rows are dated")
def test_blocks_of_one_period_are_clusters():
    data = stacked(series())
    timed, clustered = (
        rexp.NaiveTest.from_formula("y ~ 1", data, **options).fit()
        for options in ({"time": "t", "block_length": 1}, {"cluster": "t"})
    )
    assert timed.pvalue == pytest.approx(clustered.pvalue)


def test_blocks_grow_with_persistence():
    def length(linked):
        return rexp.NaiveTest.from_formula("y ~ 1", stacked(linked), time="t").fit().block_length

    assert 2 * length(series(rho=0.1)) < length(series()) < length(series(periods=1000))


@pytest.mark.slow
def test_size_on_rational_forecasts():
    def pvalues(linked):
        direct = rexp.DirectTest(linked.outcome, linked.forecast, time=linked.t).fit()
        sides, time = (linked.outcome, linked.forecast), (linked.t, linked.t)
        adaptive = rexp.RETest.from_samples(*sides, time=time).fit(99, 0, method="adaptive")
        return (
            direct.pvalue,
            rexp.NaiveTest.from_samples(*sides, time=time).fit().pvalue,
            adaptive.pvalue,
        )

    with collected_warnings():
        rates = np.mean([np.less_equal(pvalues(series(seed)), 0.05) for seed in range(300)], axis=0)
    assert (rates <= 0.09).all()


@pytest.mark.parametrize("options", [{"time": "t"}, {"strata": "stratum", "cluster": "psu"}])
@pytest.mark.filterwarnings("ignore:The rows are dated")
@pytest.mark.filterwarnings("ignore:.*copies of the same people")
def test_every_estimator_widens_its_errors(options):
    # Each row comes ten times, so the right errors are three times those of independent rows.
    linked = series(periods=120, rho=0.3).assign(
        stratum=np.arange(120) // 2, psu=np.arange(120) % 2
    )
    linked = linked.assign(forecast=np.random.default_rng(1).normal(size=120)).loc[
        linked.index.repeat(10)
    ]
    linked = linked.assign(id=range(1200)).reset_index(drop=True)
    data = stacked(linked)

    followed = np.random.default_rng(2).random(120) < 0.6

    def errors(options):
        columns = {key: linked[name] for key, name in options.items()}
        model = rexp.RETest.from_formula("y ~ 1", data, **options)
        lost = data[(data.D == 0) | followed[data.id // 10]]
        groups = rexp.SubgroupTests.from_formula(
            "y ~ 1", data, id="id", signal_to_noise=5, **options
        )
        return np.array(
            [
                rexp.VarianceTest.from_formula("y ~ 1", data, **options).fit().std_error,
                rexp.DirectTest.from_formula("outcome ~ forecast", linked, **options)
                .fit()
                .bse.iloc[1],
                model.fit(1, method="adaptive").moments.std_error.median(),
                model.fit(200, 0, kappa=100).critical_values[0.1] ** 0.5,
                rexp.MinimalDeviation.from_formula("y ~ 1", data, **options)
                .fit(60, 0)
                .bootstrap_distribution.std()
                .median(),
                rexp.PseudoBeliefs(linked.forecast, stats.norm(), **columns)
                .fit(60, 0)
                .bootstrap_distribution.loc[:, -1:1]
                .std()
                .mean(),
                rexp.attrition("y ~ 1", lost, id="id", **options).bse["Belief"],
                groups.fit(1)["All"].direct.bse.iloc[0],
            ]
        )

    ratios = errors(options) / errors({})
    assert ((ratios > 2) & (ratios < 5)).all(), ratios


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "t", "strata": "stratum"}, "time cannot be combined with strata"),
        ({"block_length": 4}, "block_length goes with time"),
        ({"time": "t", "block_length": 0}, "block_length must be"),
        ({"time": "t", "block_length": 101}, "over half of the 200 periods"),
        ({"time": "D"}, r"1 period"),
        (
            {"strata": "stratum", "cluster": "psu * (stratum != 7)"},
            "stratum=7 has one primary unit.*Merge",
        ),
    ],
)
def test_refusals(options, message):
    linked = series().assign(stratum=np.arange(200) // 4, psu=np.arange(200) % 2)
    data = stacked(linked)
    with pytest.raises(ValueError, match=message):
        rexp.RETest.from_formula("y ~ 1", data, **options)


def test_gaussian_draws_need_the_adaptive_method(reference):
    model = rexp.RETest.from_formula("y ~ 1", reference("strata.csv"), **SURVEY)
    with pytest.raises(ValueError, match="strata, time.*method='adaptive'"):
        model.fit(bootstrap="gaussian")
    first, second = (
        model.fit(3000, 0, method="adaptive", bootstrap=b) for b in ("gaussian", "resample")
    )
    assert first.critical_values[0.1] == pytest.approx(second.critical_values[0.1], rel=0.07)


def test_few_periods_warn():
    with pytest.warns(rexp.RexpWarning, match="only 30 periods"):
        res = rexp.DirectTest.from_formula("outcome ~ forecast", series(periods=30), time="t").fit()
    assert "too few to trust" in " ".join(res.summary().notes)


def test_signs_of_dependence_warn():
    dated = series().set_index("t")
    with pytest.warns(rexp.RexpWarning, match="rows are dated.*time="):
        rexp.DirectTest.from_formula("outcome ~ forecast", dated)
    with pytest.warns(rexp.RexpWarning, match="rows are dated"):
        rexp.NaiveTest.from_samples(dated.outcome, dated.forecast)
    panel = series(periods=13).loc[np.arange(13).repeat(30)].round({"outcome": 2}).drop(columns="t")
    panel["forecast"] += np.random.default_rng(0).normal(size=390)
    with pytest.warns(rexp.RexpWarning, match="take only 13 values"):
        rexp.DirectTest.from_formula("outcome ~ forecast", panel)
    with pytest.warns(rexp.RexpWarning, match="take only 13 values"):
        rexp.RETest.from_formula("y ~ 1", stacked(panel))


def test_ordinary_data_shows_no_such_sign():
    rng = np.random.default_rng(0)
    dates, beliefs = pd.date_range("2000", periods=2000), rng.uniform(1, 5, 2000)
    for columns in (
        (beliefs + rng.normal(size=2000), beliefs),
        (rng.integers(1, 6, 2000), beliefs),
        (rng.poisson(beliefs), beliefs),
        (rng.lognormal(beliefs / 3).round(), beliefs),
        (rng.random(2000) < 0.5, beliefs / 6),
    ):  # a warning would be an error
        assert rexp.DirectTest(*(pd.Series(own, dates) for own in columns)).fit().nobs == 2000


def test_periods_that_sort_out_of_the_order_of_time_are_refused():
    t, (belief, noise) = np.arange(200), np.random.default_rng(0).normal(size=(2, 200))
    data = pd.DataFrame({"y": belief + noise, "f": belief, "t": t, "year": 1970 + t // 4})
    data["q"] = t % 4 + 1
    labels = "Q" + data["q"].astype(str) + " " + data["year"].astype(str)
    data["listed"] = pd.Categorical(labels, labels, ordered=True)
    data["alphabetical"] = pd.Categorical(labels, ordered=True)

    def pvalue(time):
        return rexp.DirectTest.from_formula("y ~ f", data, time=time).fit().pvalue

    assert pvalue(["year", "q"]) == pvalue("listed") == pvalue("alphabetical") == pvalue("t")
    with pytest.raises(ValueError, match="not the order of time"):
        pvalue(["q", "year"])


def test_a_stratum_of_one_unit_that_has_no_weight_changes_nothing(reference):
    data = reference("strata.csv")
    extra = data.head(4).assign(stratum=-1, psu=1, w=0.0)
    plain, more = (
        rexp.NaiveTest.from_formula("y ~ 1", rows, **SURVEY).fit()
        for rows in (data, pd.concat([extra, data]))
    )
    assert (more.std_error, more.df) == pytest.approx((plain.std_error, plain.df))
