"""Replicate weights, against R's survey package and against estimates redone with each."""

import ast
import pickle
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rexp
from tests import oversized
from tests.reference import moderate
from tests.reference.surveys import full, rates
from tests.reference.two_surveys import REPLICATES, clustered_outcomes, poll

FEW = pytest.mark.filterwarnings("ignore:.*inference is unreliable")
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
@pytest.mark.filterwarnings("ignore:.*contradict replicate_scale")
def test_standard_errors_are_those_of_r(reference, scale, by_r):
    rows = reference("replicates.csv")
    designs = {"weights": (rows.w, None), "replicates": (rows.iloc[:, 2:], None)}
    res = rexp.NaiveTest.from_samples(rows.y, np.zeros(200), **designs, replicate_scale=scale).fit()
    assert res.outcomes == pytest.approx(27_809.67, abs=0.01)
    assert res.std_error == pytest.approx(by_r, rel=1e-5)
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
        (lambda d: d.assign(w3=d.w3.mask(d.index == 5, np.inf)), "'w3' has infinite"),
        (lambda d: d.assign(**d[REPLICATES][9:]), "9 of the 1,500 rows.*have none"),
        (lambda d: d.assign(**dict.fromkeys(REPLICATES, np.nan)), "have none of the replicate"),
        (lambda d: d.assign(w3=0 * d.w3), "'w3' is zero in every row"),
        (lambda d: d.assign(w3=d.w3.mask(d.index == 5)), "'w3' is missing in 1 row"),
        (lambda d: d.assign(w0=d.w0.mask(d.index == 5)), "'w0' is missing in 1 row"),
        (lambda d: d.assign(w3=np.nan), "'w3' is missing in 1,500 row"),
        (lambda d: d.assign(**{c: d[c] / d.w for c in REPLICATES}), "'w0' to 'w31'.*factors"),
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
        ({"replicate_scale": "sdrr"}, "Did you mean 'sdr'"),
        ({"replicate_scale": "jkn"}, "as a list of those numbers"),
        ({"replicate_scale": [0.5] * 3}, "3 numbers for the 32 replicates"),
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


def mean_of(rows, y, weights, replicates, scale, **more):
    """The naive test against a constant, whose standard error is that of the rows' mean."""
    kept = [weights, *replicates, *more.values()]
    data = rexp.stack(rows, pd.DataFrame({"zero": np.zeros(200)}), y, "zero", keep=kept)
    design = {"weights": weights, "replicates": replicates, "replicate_scale": scale}
    return rexp.NaiveTest.from_formula("y ~ 1", data, **design, **more).fit()


@FEW
@pytest.mark.parametrize(
    ("name", "scale", "error", "df"), [("fay", "fay", 7.885585, 20), ("jk1", "jk1", 26.59971, 14)]
)
def test_schools_match_r(shared_data, name, scale, error, df):
    rows = pd.read_csv(shared_data(f"designs/api_{name}.csv.xz"))
    res = mean_of(rows, "y", "w", list(rows)[2:], scale)
    assert (res.std_error, res.df) == pytest.approx((error, df), rel=1e-5)


@FEW
@pytest.mark.filterwarnings("ignore::rexp.TrapWarning")
def test_nhanes_matches_r(shared_data):
    rows = pd.read_csv(shared_data("designs/nhanes_jkn.csv.xz"))
    scales = [2 / 3 if 5 <= r <= 7 else 1 / 2 for r in range(1, 32)]
    design = {"weights": "WTMEC2YR", "replicates": list(rows)[5:], "replicate_scale": scales}
    res = rexp.NaiveTest.from_formula("HI_CHOL ~ 1", rows, "RIAGENDR == 1", **design).fit()
    assert (res.std_error, res.df) == pytest.approx((0.00748362, 16), rel=1e-5)


@pytest.mark.slow
def test_the_scf_goes_in_as_it_is_and_matches_r(shared_data):
    rows = pd.read_csv(shared_data("designs/scf_2022.csv.xz"))
    design = "wgt", list(rows)[5:], "bootstrap"
    assert mean_of(rows.query("imp == 1"), "income", *design).std_error == pytest.approx(
        16_569.3, 1e-5
    )
    for name, by_r in {"income": (136_783.5, 17_108.6), "networth": (995_165.7, 153_780.9)}.items():
        res = mean_of(rows, name, *design, imputations="imp")
        assert (res.outcomes, res.std_error) == pytest.approx(by_r, rel=1e-4)


def literal_error(rows, replicates, scales):
    means = [np.average(rows.y, weights=rows[name]) for name in ("w", *replicates)]
    return np.sqrt(np.sum(np.multiply(scales, np.subtract(means[1:], means[0]) ** 2)))


def published(rng, factors):
    """Rows with a weight, and replicates that are it times the ``factors``."""
    rows = pd.DataFrame(
        {"y": rng.lognormal(size=len(factors)), "w": rng.uniform(50, 400, len(factors))}
    )
    names = [f"r{r}" for r in range(factors.shape[1])]
    return rows.join(pd.DataFrame(factors, columns=names).mul(rows.w, axis=0)), names


@pytest.mark.parametrize("rho", [0, 0.3, 0.5, 0.8])
def test_fays_rho_is_read_and_other_scales_are_contradicted(rho):
    rng = np.random.default_rng(0)
    rows, names = published(rng, rng.choice([rho, 2 - rho], (500, 40)))
    right = literal_error(rows, names, 1 / (40 * (1 - rho) ** 2))
    assert mean_of(rows, "y", "w", names, "fay").std_error == pytest.approx(right, rel=1e-5)
    for scale in {"brr", "sdr", "jk1"} - {{0: "brr", 0.5: "sdr", 0.8: "jk1"}.get(rho)}:
        with pytest.warns(rexp.DesignWarning, match="contradict replicate_scale") as caught:
            mean_of(rows, "y", "w", names, scale)
        advised = re.search(r"fit replicate_scale=('\w+'|[\d.]+\d)", str(caught[0].message))[1]
        followed = mean_of(rows, "y", "w", names, ast.literal_eval(advised))
        assert followed.std_error == pytest.approx(right, rel=0.02)


def test_negative_weights_and_a_constant_factor_are_read():
    rng = np.random.default_rng(0)
    rows, names = published(rng, rng.choice([0.3, 1, 1, 1.7], (500, 80)))
    rows.loc[:4, "r3"] *= -0.1
    res = mean_of(rows.assign(w=rows.w / 5), "y", "w", names, "sdr")
    assert res.std_error == pytest.approx(literal_error(rows, names, 4 / 80), rel=1e-5)


def test_a_code_or_the_main_weight_among_the_replicates_is_noticed(stacked):
    with pytest.warns(rexp.DesignWarning, match="'w' is among the replicates"):
        rexp.NaiveTest.from_formula(
            "y ~ 1", stacked, **OPTIONS | {"replicates": ["w", *REPLICATES]}
        )
    stacked.loc[5, "w3"] = -20 * stacked.w[5]
    with pytest.warns(rexp.DataWarning, match="'w3' is far below zero"):
        rexp.NaiveTest.from_formula("y ~ 1", stacked, **OPTIONS)


def test_padding_adds_no_degrees_of_freedom():
    rng, factors = np.random.default_rng(0), np.ones((500, 62))
    factors[np.arange(500), np.arange(500) % 5] = np.where(np.arange(500) % 10 < 5, 0, 2)
    rows, names = published(rng, factors)
    with pytest.warns(rexp.DesignWarning, match="only 5 degrees of freedom"):
        assert mean_of(rows, "y", "w", names, "jk2").df == pytest.approx(5)


def test_each_survey_has_its_own_replicates_and_scale():
    rng = np.random.default_rng(0)
    first, long = published(rng, rng.choice([0.5, 1.5], (500, 80)))
    second, short = published(rng, rng.poisson(1, (300, 50)))
    both = np.hypot(literal_error(first, long, 4 / 80), literal_error(second, short, 1 / 49))
    scales = {"replicate_scale": ("sdr", "bootstrap")}
    data = rexp.stack(first, second, "y", "y", keep=long)
    models = (
        rexp.NaiveTest.from_formula("y ~ 1", data, weights="w", replicates=(long, short), **scales),
        rexp.NaiveTest.from_samples(
            first.y,
            second.y,
            weights=(first.w, second.w),
            replicates=(first[long], second[short]),
            **scales,
        ),
    )
    for res in (model.fit() for model in models):
        assert res.std_error == pytest.approx(both, rel=1e-5)
        assert dict(res.summary().facts)["Design, beliefs"] == "50 replicates"
        assert pickle.loads(pickle.dumps(res)).refit().std_error == res.std_error
    design = {"weights": "w", "replicates": (long, short), **scales}
    groups = rexp.SubgroupTests.from_formula("y ~ 1", data, by={"Heavy": "w > 200"}, **design)
    assert groups.fit(9, 0, method="adaptive")["All"].naive.std_error == pytest.approx(both, 1e-5)
    with pytest.raises(ValueError, match="is a pair, but these rows are of one survey"):
        rexp.DirectTest.from_formula("y ~ r1", data, **design)


@FEW
@pytest.mark.slow
def test_size_with_few_clusters_against_a_large_poll():
    assert rates(partial(moderate.few_clusters, count=8), full(cluster="cluster"), 200)[0] <= 8
