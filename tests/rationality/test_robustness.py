"""Tables of specifications, against the fits that they stand for."""

import pickle

import numpy as np
import pandas as pd
import pytest

import rexp
from tests.base import every_option
from tests.reference import moderate

pytestmark = pytest.mark.filterwarnings("ignore::rexp.RexpWarning")
NUMBERS = ["pvalue", "change", "change_lower", "change_upper"]


def fit(data, **options):
    return rexp.RETest.from_formula("y ~ 1", data, **options).fit(99, 0, method="adaptive")


def assert_rows_are_refits(res, checks):
    for (_, row), options in zip(checks.table.iterrows(), checks.options, strict=True):
        again = res.refit(**row.drop([*NUMBERS, "note"]))
        assert row["pvalue"] == again.pvalue == res.refit(**options).pvalue
        if again.tuning.method == "adaptive":
            assert row[NUMBERS[1:]].tolist() == again.least_change().iloc[0].tolist()
        else:
            assert row[NUMBERS[1:]].isna().all() and "adaptive method" in row["note"]


@pytest.mark.slow
@pytest.mark.parametrize("name", every_option.OF_RETEST)
def test_each_default_row_is_its_own_refit(name):
    res = fit(every_option.survey(stretch=1.3), **every_option.VALUES[name])
    checks = res.robustness()
    ran = checks.table["pvalue"].notna()
    assert ran.sum() > 1 and checks.table.index[0] == "As fitted" and checks.to_latex()
    for options, pvalue in zip(checks.options, checks.table["pvalue"], strict=True):
        assert np.isnan(pvalue) or res.refit(**options).pvalue == pvalue


def test_every_combination_is_fitted_whatever_the_workers(survey):
    def halved(values):  # which only this frame knows
        return values // 2

    res = fit(survey)
    lists = {"weights": [None, "weight"], "cluster": ["halved(userid)"]}
    lists |= {"shock": [lambda y, c: y - c, None], "method": ["adaptive", "published"]}
    checks = res.robustness(**lists)
    assert len(checks.table) == 8 and list(checks.table)[:4] == list(lists)
    pd.testing.assert_frame_equal(checks.table, res.robustness(n_jobs=2, **lists).table)
    for options, pvalue in zip(checks.options, checks.table["pvalue"], strict=True):
        assert res.refit(**options).pvalue == pvalue


def test_a_typo_that_hides_a_fault_is_found():
    rng = np.random.default_rng(0)
    data = moderate.frame(rng.normal(50, 10, 1000), rng.normal(51.5, 10, 1000))
    data.loc[3, "y"] = 5000
    res = fit(data)
    checks = res.robustness()
    assert res.pvalue > 0.1 and checks.summary().lead.endswith("turns on: wild values.")
    assert checks.table.loc["Without 1 wild value", "pvalue"] == fit(data.drop(3)).pvalue
    assert_rows_are_refits(res, checks)
    assert res.refit(leave_out=[3]).refit(shock="additive").nobs_dropped == 1
    assert not {"unheap", "weights", "top_code"} & set(checks.table)


def test_heaps_and_codes_get_rows_only_where_they_are():
    rng = np.random.default_rng(0)
    assert "Unheap: auto" in fit(moderate.inflation(rng)).robustness().table.index
    assert "top_mean" in fit(moderate.earnings(rng, code=150_000)).robustness().table
    assert "shock" not in fit(moderate.job_loss(rng)).robustness().table


def test_equal_pvalues_are_not_written_as_a_range():
    checks = fit(every_option.survey(bias=3)).robustness(weights=[None, "w"])
    assert f"specifications, with p = {checks.table['pvalue'].max():.3f}." in checks.summary().lead


def test_the_summary_names_what_turns_the_verdict_and_keeps_refusals():
    data = every_option.survey(bias=1)
    lists = {"shock": [None, "additive", "addtive"], "weights": [None, "w"]}
    checks = fit(data).robustness(**lists)
    assert checks.summary().lead.endswith("The verdict turns on: shock.")
    assert "2 of 4 specifications" in checks.summary().lead
    assert checks.table["note"].iloc[4].endswith("Did you mean 'additive'?")
    assert str(pickle.loads(pickle.dumps(checks))) == str(checks)
    curve, _ = checks.plot().axes
    drawn = np.concatenate([line.get_ydata() for line in curve.lines[:2]])
    assert sorted(drawn) == sorted(checks.table["change"].dropna())
    with pytest.raises(TypeError, match="Did you mean 'shock'"):
        fit(data).robustness(shok=[None])


def test_the_sces_wildest_outcome_is_left_out(shared_data):
    pairs = pd.read_csv(shared_data("sce_linked.csv"))
    data = rexp.stack(pairs, pairs, "earnings", "belief")
    res = fit(data, cluster="userid", shock="multiplicative")
    checks = res.robustness()
    (rows,) = (own["leave_out"] for own in checks.options if "leave_out" in own)
    assert 4_200_000 in data.y.iloc[list(rows)].tolist() and (checks.table.pvalue > 0.05).all()
    assert_rows_are_refits(res, checks)


@pytest.mark.parametrize("cls", every_option.ESTIMATORS)
def test_leave_out_gives_the_fit_without_those_rows(cls):
    data, rows = every_option.survey(), [3, 250, 251]
    without = every_option.fit(cls, data, {}).refit(leave_out=rows)
    assert (
        without.summary()
        .as_frame()
        .equals(every_option.fit(cls, data.drop(rows), {}).summary().as_frame())
    )
    assert "3 rows left out" in " ".join(without.summary().notes)
