"""Rubin's rules, against a fit on each imputation in turn."""

import numpy as np
import pandas as pd
import pytest

import rexp
from tests.base import every_option
from tests.reference import moderate
from tests.reference.surveys import full, naive, rates

COPIES = every_option.COPIES
DESIGNS = [
    {},
    {"cluster": "village"},
    {"strata": "stratum"},
    {"strata": "stratum", "cluster": "village"},
    {"time": "village", "block_length": 2},
    {"replicates": COPIES, "replicate_scale": "sdr"},
]


@pytest.fixture(scope="module")
def pairs():
    """Four imputations of 600 pairs, in which 40% of the outcomes were filled in."""
    rng, person = np.random.default_rng(0), np.arange(600)
    rows = pd.DataFrame({"person": person, "village": person // 6, "stratum": person // 60})
    rows = rows.assign(belief=rng.normal(size=600), w=rng.uniform(1, 2, 600))
    rows[COPIES] = rows[["w"]].to_numpy() * rng.choice([0.5, 1.5], (600, len(COPIES)))
    outcome, absent = rows.belief + rng.normal(size=600), rng.random(600) < 0.4
    filled = (rng.normal(rows.belief + rng.normal(0, 0.15)) for _ in range(4))
    return pd.concat(
        rows.assign(outcome=outcome.mask(absent, own), m=k) for k, own in enumerate(filled)
    )


def rubin(estimates, errors):
    between = (1 + 1 / len(estimates)) * np.var(estimates, axis=0, ddof=1)
    total = np.mean(np.square(errors), axis=0) + between
    return np.sqrt(total), between / total


@pytest.mark.filterwarnings("ignore::rexp.TrapWarning")
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("beliefs_too", [False, True])
def test_two_samples_follow_rubins_rules(pairs, design, beliefs_too):
    data = rexp.stack(pairs, pairs if beliefs_too else pairs.query("m == 0"), "outcome", "belief")
    data = data.assign(m=data.m.where(beliefs_too | (data.D == 1))).sample(frac=1, random_state=0)

    def fit(rows, **more):
        return rexp.NaiveTest.from_formula("y ~ 1", rows, weights="w", **design, **more).fit()

    each = [fit(data[data.m.fillna(k) == k]) for k in range(4)]
    error, missing = rubin([r.estimate for r in each], [r.std_error for r in each])
    complete, res = np.mean([r.df for r in each]), fit(data, imputations="m")
    observed = (complete + 1) / (complete + 3) * complete * (1 - missing)
    assert res.estimate == pytest.approx(np.mean([r.estimate for r in each]))
    assert res.std_error == pytest.approx(error, rel=0.01)
    assert res.df == pytest.approx(1 / (missing**2 / 3 + 1 / observed), rel=0.05)
    assert dict(res.summary().facts)["Imputations"] == "4, stacked"


@pytest.mark.parametrize("design", DESIGNS)
def test_regressions_follow_rubins_rules(pairs, design):
    def fit(rows, **more):
        return rexp.DirectTest.from_formula(
            "outcome ~ belief", rows, weights="w", **design, **more
        ).fit()

    each = [fit(rows) for _, rows in pairs.groupby("m")]
    errors, _ = rubin([r.params for r in each], [r.bse for r in each])
    np.testing.assert_allclose(fit(pairs, imputations="m").bse, errors, rtol=0.02)
    with pytest.raises(ValueError, match="imputations. Leave out cov_type"):
        fit(pairs, imputations="m").refit(cov_type="HC1")


@pytest.mark.filterwarnings("ignore::rexp.TrapWarning")
@pytest.mark.parametrize("method", ["adaptive", "published"])
def test_identical_imputations_are_one_sample(pairs, method):
    once = rexp.stack(*[pairs.query("m == 0")] * 2, "outcome", "belief").eval("y = y + 0.1 * D")
    copies = [once[once.D == 1].assign(m=k) for k in range(4)]
    stacked = pd.concat([*copies, once[once.D == 0].assign(m=np.nan)], ignore_index=True)

    def measures(data, **design):
        def fit(cls, formula="y ~ 1", **more):
            return cls.from_formula(formula, data, cluster="person", **design, **more)

        groups = fit(rexp.SubgroupTests, by="stratum < 5", id="person").fit(9, 0, method=method)
        return [
            fit(rexp.VarianceTest).fit().std_error,
            fit(rexp.RETest).fit(9999, 0, method=method, grid=np.linspace(-2, 2, 9)).pvalue,
            fit(rexp.CombinedTest, id="person").fit(999, 0, method=method).slope,
            fit(rexp.MinimalDeviation).fit(999, 0).distance().upper.item(),
            groups["All"].direct.bse.item(),
        ]

    assert measures(stacked, imputations="m") == pytest.approx(measures(once), rel=0.1, abs=0.004)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda d: d.D * 0, "1 different value"),
        (lambda d: d.person, "600 different value"),
        (lambda d: d.m + d.D, "Number their imputations alike"),
    ],
)
def test_columns_that_number_no_imputations_are_refused(pairs, column, message):
    data = rexp.stack(pairs, pairs, "outcome", "belief").assign(bad=column)
    with pytest.raises(ValueError, match=message):
        rexp.NaiveTest.from_formula("y ~ 1", data, imputations="bad")


@pytest.mark.parametrize("complete", [360, 570])
def test_the_data_before_imputation_are_noticed(pairs, complete):
    rows = pairs[(pairs.m > 0) | (pairs.person < complete)]
    with pytest.warns(rexp.DesignWarning, match=f"from {complete} to 600 rows"):
        rexp.DirectTest.from_formula("outcome ~ belief", rows, imputations="m")


@pytest.mark.slow
def test_size_where_clusters_alone_reject_too_often():
    assert rates(moderate.imputed, full(imputations="implicate"), 200)[0] <= 9
    assert rates(moderate.imputed, naive(cluster="household"), 200)[0] >= 11
