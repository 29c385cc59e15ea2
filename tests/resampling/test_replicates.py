"""Replicate weights, against R's survey package and against estimates redone with each."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import rexp
from tests import oversized
from tests.reference.surveys import full, rates
from tests.reference.two_surveys import REPLICATES, clustered_outcomes, poll

OPTIONS = {"weights": "w", "replicates": REPLICATES, "replicate_scale": "brr"}


def against_a_poll(rng):
    outcomes = clustered_outcomes(rng, np.asarray, "brr")
    return rexp.stack(outcomes, poll(rng, np.asarray), "outcome", "belief", keep=list(outcomes)[1:])


@pytest.fixture
def stacked():
    return against_a_poll(np.random.default_rng(0))


@pytest.fixture
def linked():
    rng = np.random.default_rng(0)
    frame = clustered_outcomes(rng, np.asarray, "brr")
    frame["belief"] = rng.normal(size=60)[frame.psu] + rng.normal(size=len(frame))
    return frame.assign(outcome=frame.outcome + frame.belief, id=frame.index)


@pytest.mark.parametrize(
    ("scale", "by_r"),
    [("bootstrap", 1254.67), ("brr", 1238.89), ("sdr", 2477.77), (0.1, 2477.77), ("jk1", 7736.85)],
)
def test_standard_errors_are_those_of_r(reference, scale, by_r):
    rows = reference("replicates.csv")
    designs = {"weights": (rows.w, None), "replicates": (rows.iloc[:, 2:], None)}
    res = rexp.NaiveTest.from_samples(rows.y, np.zeros(200), **designs, replicate_scale=scale).fit()
    assert res.outcomes == pytest.approx(27_809.67, abs=0.01)
    assert res.std_error == pytest.approx(by_r, rel=0.02)
    assert res.df == pytest.approx(39)


def test_the_variances_of_the_two_samples_add_up(stacked):
    res = rexp.NaiveTest.from_formula("y ~ 1", stacked, **OPTIONS).fit()
    outcomes, beliefs = stacked[stacked.D == 1], stacked.y[stacked.D == 0]
    means = [np.average(outcomes.y, weights=outcomes[name]) for name in REPLICATES]
    variance = np.mean((np.array(means) - res.outcomes) ** 2) + beliefs.var() / len(beliefs)
    assert res.std_error == pytest.approx(variance**0.5, rel=0.01)
    facts = dict(res.summary().facts)
    assert (facts["Design, outcomes"], facts["Design, beliefs"]) == (
        "32 replicates",
        "independent rows",
    )
    assert facts["Weights"] == "outcomes only"


@pytest.mark.filterwarnings("ignore::rexp.TrapWarning")
@pytest.mark.slow
def test_balanced_replicates_agree_with_their_strata_in_every_estimator(linked):
    long = rexp.stack(linked, linked, "outcome", "belief").eval("y = y + 0.3 * (1 - D)")
    some = long[(long.D == 0) | (long.id % 3 > 0)]
    chances = linked.assign(p=stats.norm.cdf(-linked.belief), q=stats.norm.cdf(linked.belief))

    def measures(**design):
        def fit(cls, formula="y ~ 1", data=long, seeded=(), **more):
            return cls.from_formula(formula, data, weights="w", **design, **more).fit(*seeded)

        columns = {k: linked[v] if k != "replicate_scale" else v for k, v in design.items()}
        pseudo = rexp.PseudoBeliefs(linked.belief, stats.norm(), weights=linked.w, **columns)
        model = rexp.RETest.from_formula("y ~ 1", long, weights="w", shock="additive", **design)
        combined = rexp.CombinedTest.from_formula("y ~ 1", long, id="id", weights="w", **design)
        groups = rexp.SubgroupTests.from_formula("y ~ 1", long, by="id % 2", weights="w", **design)
        bins = fit(rexp.DistributionTest, "outcome ~ p + q", chances, (999, 0), edges=[-9, 0, 9])
        return [
            fit(rexp.NaiveTest).std_error,
            fit(rexp.VarianceTest).std_error,
            *fit(rexp.DirectTest, "outcome ~ belief", linked).bse,
            *fit(rexp.EfficiencyTest, "outcome ~ belief", linked).bse,
            fit(rexp.CentralTendencyTest, "outcome ~ belief", linked).table.statistic["mean"],
            *rexp.attrition("y ~ 1", some, id="id", weights="w", **design).bse,
            np.ptp(fit(rexp.MinimalDeviation, seeded=(999, 0)).distance().to_numpy()),
            np.ptp(pseudo.fit(999, 0).conf_int(0.0).to_numpy()),
            model.fit(999, 0, method="adaptive").critical_values[0.05],
            model.fit(999, 0, method="adaptive", bootstrap="gaussian").critical_values[0.05],
            combined.fit(999, 0, method="adaptive").critical_values[0.05],
            groups.fit(9, 0, method="adaptive")["id % 2 = 1"].naive.std_error,
            bins.critical_values[0.05],
            np.ptp(bins.table[["lower", "upper"]].iloc[0].to_numpy()),
        ]

    replicated = measures(replicates=REPLICATES, replicate_scale="brr")
    assert replicated == pytest.approx(measures(strata="stratum", cluster="psu"), rel=0.15)


@pytest.mark.slow
def test_size_against_an_independent_poll():
    assert rates(against_a_poll, full(**OPTIONS), 100)[0] <= 10
    assert rates(against_a_poll, full(weights="w"), 100)[0] >= 15


def test_the_result_does_not_depend_on_the_order_of_rows_or_on_dropped_ones(stacked):
    def fit(data):
        return rexp.RETest.from_formula("y ~ 1", data, **OPTIONS).fit(99, 0, method="adaptive")

    gappy = stacked.sample(frac=1, random_state=0)
    gappy.loc[range(10), ["y", "w3"]] = np.nan
    np.testing.assert_allclose(
        fit(gappy).bootstrap_distribution, fit(stacked[10:]).bootstrap_distribution, rtol=1e-5
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(w3=d.w3.mask(d.index == 5, -1)), "'w3' has 1 negative"),
        (lambda d: d.assign(w3=0 * d.w3), "'w3' is zero in every row"),
        (lambda d: d.assign(w3=d.w3.mask(d.index == 5)), "'w3' is missing in 1 row"),
        (lambda d: d.assign(w0=d.w0.mask(d.index == 5)), "'w0' is missing in 1 row"),
        (lambda d: d.assign(w3=np.nan), "'w3' is missing in 1,500 row"),
        (lambda d: d.assign(**{c: d[c] / d.w for c in REPLICATES}), "'w0' to 'w31'.*factors"),
        (lambda d: d.assign(w=d.w / 100), "average 100 times the weight 'w'"),
        (lambda d: d.assign(**dict.fromkeys(REPLICATES, d.w)), "give no variance"),
        (lambda d: d.assign(w3="a"), "'w3' holds text"),
        (lambda d: d.drop(columns="w3"), "'w3' is not in the data"),
    ],
)
def test_bad_replicates_are_named(stacked, change, message):
    with pytest.raises(ValueError, match=message):
        rexp.NaiveTest.from_formula("y ~ 1", change(stacked), **OPTIONS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicate_scale": None}, "go together"),
        ({"replicate_scale": "jk"}, "Did you mean 'jk1'"),
        ({"weights": None}, "main weight"),
        ({"replicates": "w0"}, "two columns or more"),
        ({"time": "psu"}, "time cannot be combined with replicates"),
        ({}, "method='adaptive'"),
    ],
)
def test_bad_options_are_explained(stacked, options, message):
    with pytest.raises(ValueError, match=message):
        rexp.RETest.from_formula("y ~ 1", stacked, **OPTIONS | options).fit()


def test_adding_atoms_up_before_the_replicates_changes_no_draw(monkeypatch):
    fit = partial(oversized.replicated(30, 600), 19, 0, r_max=4, grid=8)
    monkeypatch.setattr("rexp.inequalities.adaptive.hats._LARGEST_ROOT", np.inf)
    by_atom = fit()
    monkeypatch.setattr("rexp.inequalities.adaptive.hats._LARGEST_ROOT", 0)
    assert fit().statistic == pytest.approx(by_atom.statistic)
    np.testing.assert_allclose(fit().bootstrap_distribution, by_atom.bootstrap_distribution)
