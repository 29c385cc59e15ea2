"""Beliefs against a published table: the numbers, the join, and what is reported."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import rexp
from tests.reference import chances, slips


def fit(poll, table, n_boot=199, **options):
    options = {"benchmark": table, "value": "rate", "std_error": "se"} | options
    return rexp.BenchmarkTest.from_formula("belief ~ group", poll, **options).fit(n_boot, 0)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_gaps_and_errors_are_those_of_a_weighted_clustered_regression(rng):
    poll, table = chances.panel_poll(rng)
    poll = poll.assign(w=rng.lognormal(0, 0.5, len(poll)), village=poll.person // 7)
    poll["gap"] = poll.belief - table.rate.to_numpy()[poll.group]
    res = fit(poll, table, weights="w", cluster="village")
    for formula, rows in ("gap ~ 0 + C(group)", res.table[:-1]), ("gap ~ 1", res.table[-1:]):
        wls = smf.wls(formula, poll, weights=poll.w).fit(
            cov_type="cluster", cov_kwds={"groups": poll.village}
        )
        np.testing.assert_allclose(rows["gap"], wls.params)
        np.testing.assert_allclose(rows["std_error"], wls.bse)


def test_the_tables_errors_add_to_the_variance_and_correct_the_slope(rng):
    poll, table = chances.job_finding(rng, slope=0.6)
    exact, noisy = fit(poll, table.assign(se=0.0)), fit(poll, table)
    added = noisy.table["std_error"] ** 2 - exact.table["std_error"] ** 2
    np.testing.assert_allclose(added, [*table.se**2, (table.se**2).sum() / 16])
    plain = np.polyfit(table.rate[poll.group], poll.belief, 1)[0]
    reliability = 1 - (table.se**2).mean() / table.rate.var()
    assert exact.slope["estimate"] == pytest.approx(plain)
    assert noisy.slope["estimate"] == pytest.approx(plain / reliability)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "fault"),
    [
        (chances.small_rates, {"factor": 0.7}),
        (chances.job_finding, {"slope": 0.4}),
        (chances.fives, {"slope": 0.7}),
    ],
)
def test_size_and_power(design, fault, rng):
    assert np.mean([fit(*design(rng), 99).pvalue <= 0.05 for _ in range(150)]) <= 0.09
    assert np.mean([fit(*design(rng, **fault), 99).pvalue <= 0.05 for _ in range(20)]) >= 0.85


@pytest.mark.parametrize(
    ("shock", "factor", "shift"), [("additive", 1, 0.2), ("multiplicative", 1.5, 0)]
)
def test_a_shock_leaves_only_the_pattern(shock, factor, shift, rng):
    poll, table = chances.wages_by_job(rng)
    moved = poll.assign(belief=factor * poll.belief + 1e5 * shift)
    assert fit(moved, table).pvalue <= 0.01
    res = fit(moved, table, shock=shock)
    assert res.pvalue > 0.05
    assert res.table.loc["All", "gap"] == pytest.approx(0, abs=1e-6)
    assert fit(*chances.wages_by_job(rng, slope=0.4), shock=shock).pvalue <= 0.01


def test_by_pools_rows_and_refuses_to_split_them(rng):
    poll, table = chances.small_rates(rng)
    poll["half"], table["upper"] = poll.group >= 10, table.group >= 10
    pooled = fit(poll, table, by="half").table
    np.testing.assert_allclose(pooled["belief"][:2], poll.groupby("half").belief.mean())
    np.testing.assert_allclose(pooled["benchmark"][:2], table.groupby("upper").rate.mean())
    np.testing.assert_allclose(fit(poll, table, by="upper").table, pooled)
    with pytest.raises(ValueError, match="splits rows of the benchmark"):
        fit(poll.assign(smokes=rng.integers(2, size=len(poll))), table, by="smokes")


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ([1, 2, 3], ["01", "2.0", " 3"]),
        (["men", "Women", "other"], ["Men", "WOMEN", "Other"]),
        ([49, 54.5, 90], ["Under 50", "50-54", "55+"]),
        ([50, 55, 70], ["50 to 55", "55–60", "60 years and over"]),
        ([10, 11, 30], pd.cut([5, 15, 25], [0, 10, 20, 30])),
        (pd.Categorical(["b", "c", "a"]), ["b", "c", "a"]),
    ],
)
def test_keys_join_as_people_write_them(ours, theirs, rng):
    poll, table = chances.small_rates(rng, groups=3)
    expected = fit(poll, table)
    total = pd.DataFrame({"group": ["Total"], "rate": 0.05, "se": 0.0})
    table = pd.concat([table.assign(group=list(theirs))] * 2 + [total])
    res = fit(poll.assign(group=pd.Series(ours)[poll.group].array), table)
    np.testing.assert_allclose(res.table, expected.table)
    text = " ".join(str(res.summary()).split())
    assert "repeats 3 rows" in text and "matches 1 row of the benchmark: group=Total" in text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[1:], "no row for group=0, which is 40 rows"),
        (lambda t: pd.concat([t.assign(year=1), t.assign(year=2, rate=0.5)]), "by 'year'"),
        (lambda t: t.assign(rate=100 * t.rate), "'rate' are percents"),
        (lambda t: t.assign(rate=t.rate.mask(t.group == 2)), "'rate' is missing .* group=2"),
        (lambda t: t.assign(se=-1), "'se' is missing or invalid"),
        (lambda t: t.rename(columns={"group": "grp"}), "no column 'group' to join on"),
        (lambda t: t[:2].assign(group=["0-1", "0-2"]), "intervals of 'group' overlap"),
        (lambda t: 0.05, "One benchmark says nothing of the groups"),
        (lambda t: "rates.csv", "pandas.read_csv"),
    ],
)
def test_a_bad_table_is_refused_by_its_keys(change, message, rng):
    poll, table = chances.small_rates(rng, groups=3)
    with pytest.raises(ValueError, match=message):
        fit(poll, change(table))


def test_the_outputs_agree_and_survive(rng):
    res = fit(*chances.job_finding(rng, slope=0.2))
    table, text = res.table, " ".join(str(res.summary()).split())
    rejected = table[table["p_adjusted"] <= 0.05]
    assert len(rejected) and (rejected["lower"] * rejected["upper"] > 0).all()
    assert res.pvalue <= table["p_adjusted"].min()
    assert "too high where group=3" in text and "They are too flat" in text
    assert "Slope on the benchmark" in res.to_latex()
    beliefs = res.plot().axes[0].containers[0].lines[0].get_ydata()
    np.testing.assert_allclose(np.asarray(beliefs, float), table["belief"][:-1])
    res.remove_data()
    assert " ".join(str(pickle.loads(pickle.dumps(res)).summary()).split()) == text


def test_rates_given_as_outcomes_point_here(rng):
    poll, table = chances.survival(rng)
    with pytest.warns(rexp.RexpWarning, match="use BenchmarkTest"):
        rexp.RETest.from_samples(table.rate, poll.belief).fit(199, 0)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rexp.RexpWarning")
def test_a_census_of_small_rates_keeps_its_size(rng):
    def rejects():
        data = slips.skewed_poll(rng)
        model = rexp.RETest.from_formula("y ~ C(g)", data, weights="w", census=True)
        return model.fit(99, rng, method="adaptive").pvalue <= 0.05

    assert np.mean([rejects() for _ in range(60)]) <= 0.1


@pytest.mark.filterwarnings("ignore::rexp.RexpWarning")
def test_tables_call_a_census_one(rng):
    data, options = slips.skewed_poll(rng), {"weights": "w", "census": True}
    groups = rexp.SubgroupTests.from_formula("y ~ 1", data, by={"Low": "g < 5"}, **options)
    single = rexp.NaiveTest.from_formula("y ~ 1", data, **options).fit()
    for text in groups.fit(19, 0).to_latex(), single.to_latex():
        assert "Census" in text


def test_the_variance_test_says_why_it_cannot_reject(rng):
    beliefs = np.append(rng.normal(3, 0.7, 500), 250)
    model = rexp.VarianceTest.from_samples([2, 4], beliefs, weights=([1, 1], None), census=True)
    with pytest.warns(rexp.RexpWarning, match="cannot reject"):
        assert model.fit().pvalue > 0.05


def test_the_variance_test_does_not_say_so_if_it_rejects(rng):
    for wild in range(1, 6):  # from a p-value of 0.16 to one of 0.01
        beliefs = np.append(rng.normal(3, 0.7, 500), [250] * wild)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rexp.RexpWarning)
            res = rexp.VarianceTest.from_samples(rng.normal(3, 1, 500), beliefs).fit()
        assert ("cannot reject" in " ".join(map(str, res.cautions))) == (res.pvalue > 0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda b: b.mask(b.index % 20 == 0, 100 * b), "1[45]. of the 3,000 beliefs .* above 1"),
        (lambda b: b.mask(b.index % 5 == 0, 0.5), "20% are exactly 0.5"),
    ],
)
def test_slips_in_the_polls_chances_are_reported(change, message, rng):
    poll, table = chances.survival(rng)
    with pytest.warns(rexp.RexpWarning, match=message):
        fit(poll.assign(belief=change(poll.belief)), table)


def test_small_counts_and_amounts_are_not_taken_for_percents(rng):
    for beliefs in rng.poisson(0.05, 5000), rng.exponential(0.6, 5000):
        assert not rexp.BenchmarkTest(beliefs, benchmark=beliefs.mean()).fit(19, 0).cautions


def test_slips_in_the_tables_errors_are_reported(rng):
    poll, table = chances.job_finding(rng)
    with pytest.warns(rexp.DataWarning, match="percentage points"):
        fit(poll, table.assign(se=100 * table.se))
    with pytest.warns(rexp.DesignWarning, match="column 'Std. Error' seems"):
        res = fit(poll, table.rename(columns={"se": "Std. Error"}), std_error=None)
    assert res.cautions[0].pvalue == fit(poll, table).pvalue > res.pvalue
    assert not fit(poll, table, std_error=0).cautions


def test_a_table_of_the_opposite_event_is_queried(rng):
    poll, table = chances.survival(rng)
    text = " ".join(str(fit(poll, table.assign(rate=1 - table.rate)).summary()).split())
    assert "not of its opposite" in text


@pytest.mark.parametrize("shock", [None, "additive", "multiplicative"])
def test_the_plot_gives_mean_beliefs_their_own_intervals(shock, rng):
    poll, table = chances.job_finding(rng)
    (bars,) = fit(poll, table, shock=shock).plot().axes[0].containers[0].lines[2]
    margins = [np.ptp(bar[:, 1]) / 2 for bar in bars.get_segments()]
    np.testing.assert_allclose(margins, 1.96 * poll.groupby("group").belief.sem(), rtol=0.03)


@pytest.mark.parametrize("design", [chances.small_rates, chances.job_finding, chances.survival])
def test_percents_give_the_test_of_shares(design, rng):
    poll, table = design(rng)
    percents = poll.eval("belief = 100 * belief"), table.eval("rate = 100 * rate\nse = 100 * se")
    np.testing.assert_allclose(
        fit(*percents).table["p_adjusted"], fit(poll, table).table["p_adjusted"]
    )


@pytest.mark.parametrize("people", [1, 2])
def test_no_group_is_rejected_on_one_answer(people, rng):
    """A rational person may well be far above a small rate, and two may both say 70%."""
    poll, table = chances.small_rates(rng)
    few = pd.DataFrame({"group": [0] * people, "belief": 0.7})
    res = fit(pd.concat([poll[poll.group > 0], few], ignore_index=True), table)
    assert res.table["p_adjusted"].iloc[0] > 0.5
    many = pd.concat([poll[poll.group > 0], *[few] * 40], ignore_index=True)
    assert fit(many, table).table["p_adjusted"].iloc[0] < 0.05


def test_intervals_cover_where_groups_are_tiny_and_the_table_has_errors(rng):
    tables = [fit(*chances.sparse_poll(rng), 19, weights="w").table for _ in range(5)]
    assert 0.93 < pd.concat(tables).eval("lower <= 0 <= upper").mean() < 0.97


@pytest.mark.parametrize("written", ["{:.1%}".format, "{:.2f}".format])
def test_rates_stored_as_text_are_not_passed_over_for_another_column(written, rng):
    poll, table = chances.job_finding(rng)
    with pytest.raises(rexp.Refusal, match="'rate' holds text.*value="):
        fit(poll, table.assign(rate=table.rate.map(written)), value=None, std_error=None)
    labelled = table.assign(source="CPS")
    assert fit(poll, labelled, value=None).pvalue == fit(poll, table).pvalue


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize(
    "change", [lambda r: 1000 * r, lambda r: 100_000 * r, lambda r: r.mask(r.index == 1, -9)]
)
def test_rates_that_no_chance_can_have_are_reported(change, scale, rng):
    poll, table = chances.job_finding(rng)
    poll = poll.assign(belief=scale * poll.belief)
    with pytest.warns(rexp.DataWarning, match=f"chances from 0 to {scale}, but"):
        fit(poll, table.assign(rate=change(table.rate)))
    assert not fit(poll, table.assign(rate=scale * table.rate, se=scale * table.se)).cautions


def test_a_mean_may_fall_where_everyone_expected_a_rise(rng):
    assert not rexp.BenchmarkTest(rng.uniform(0, 0.05, 500), benchmark=-0.01).fit(19, 0).cautions
