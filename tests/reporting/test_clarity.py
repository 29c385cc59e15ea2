"""Reports say what was compared, what was not tested, and how sure their draws are."""

import re

import maketables
import numpy as np
import openpyxl
import pandas as pd
import pytest

import rexp
from rexp.reporting import formats


def notes(res):
    return " ".join(res.summary().notes)


def test_beliefs_are_too_high_not_too_optimistic():
    res = rexp.MinimalDeviation.from_samples(
        *np.random.default_rng(0).normal([[2], [5]], 1, (2, 300))
    ).fit(seed=0)
    assert "Lowered" in str(res) and "too high" in res.plot().axes[0].get_ylabel()
    assert "mis" not in str(res) and res.table["share_optimistic"].item() == pytest.approx(1)


def test_a_shock_that_takes_the_whole_bias_says_so(waves):
    outcomes = waves[0]
    data = rexp.stack(outcomes, outcomes.assign(y=2 * outcomes.y), "y", "y")
    options = {"weights": "weight", "cluster": "userid", "shock": "multiplicative"}
    gap = np.average(outcomes.y, weights=outcomes.weight)
    for model in rexp.RETest, rexp.VarianceTest, rexp.MinimalDeviation:
        for winsorize in 0.95, None:
            res = model.from_formula("y ~ 1", data, winsorize=winsorize, **options).fit()
            assert not re.search(r"\de-\d", str(res))
        assert f"absorbed an average gap of {gap:,.0f}, which was not tested" in notes(res)
    direct = rexp.DirectTest(outcomes.y, outcomes.y + outcomes.age, shock="additive").fit()
    assert f"gap of {outcomes.age.mean():.3f}, which was not tested" in notes(direct)


def test_a_few_cents_make_no_one_too_high(waves):
    table = rexp.MinimalDeviation.from_samples(waves[0].y, waves[0].y + 0.03).fit(0).table
    assert table["mean"].item() == pytest.approx(0.03) and table["share_optimistic"].item() == 0


def test_summaries_show_what_was_compared(linked):
    data = rexp.stack(linked, linked, "outcome", "belief")
    for res in (
        rexp.RETest.from_formula("y ~ 1", data).fit(9, 0),
        rexp.NaiveTest.from_formula("y ~ 1", data).fit(),
        rexp.DirectTest.from_formula("outcome ~ belief", linked).fit(),
        rexp.CentralTendencyTest.from_formula("outcome ~ belief", linked).fit(),
    ):
        for side, values in ("Outcomes", linked.outcome), ("Beliefs", linked.belief):
            shown = dict(res.summary().facts)[f"{side}: mean, s.d."]
            assert shown == f"{values.mean():.3f}, {values.std():.3f}"


def test_holm_says_how_many_draws_it_needs():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.normal(5, 1, 3000), "D": np.arange(3000) % 2})
    data["g"] = np.arange(3000) // 100
    data.loc[(data.g == 0) & (data.D == 0), "y"] *= 5
    model = rexp.SubgroupTests.from_formula("y ~ 1", data, by="g")
    assert "n_boot=620 or more" in notes(model.fit(seed=0, method="adaptive"))
    enough = model.fit(620, 0, method="adaptive")
    assert enough.table.p_adjusted["g = 0"] < 0.05 and "or more" not in notes(enough)


@pytest.mark.parametrize("pvalue", [0.028, 0.048, 0.074])
def test_a_verdict_within_the_noise_of_the_draws_says_so(pvalue):
    needed = int(
        re.search(r"side of 5%.*n_boot=([\d,]+)", formats.on_draws(pvalue, 500))[1].replace(",", "")
    )
    assert needed > 500 and "side of 5%" not in formats.on_draws(pvalue, needed)
    assert "n_boot" not in formats.on_draws(0.5, 500) + formats.on_draws(pvalue, None)
    assert "side of 5%" not in formats.on_draws(1 / 201, 200)


def test_compare_says_what_stars_are_against_and_keeps_a_covariate_named_n(linked):
    res = rexp.DirectTest.from_formula("outcome ~ belief + N", linked.assign(N=linked.w)).fit()
    table = rexp.compare([res])
    assert "1 for belief" in table.notes[0]
    assert table.as_frame().loc[["N", "N (of the fit)"], "(1)"].tolist() == [res.params["N"], 400]


def test_labels_stay_text_in_pandas_exports(survey, tmp_path):
    answers = pd.DataFrame([[20, 50, 30], [0, 100, 0]], ["a&b_%", "=1+1"])
    moments = rexp.fit_bins(answers, [0, 1, 2, 3])
    latex = moments.to_latex(label="a&b_%")
    assert r"a\&b\_\%" in latex and r"\label{a-b_-}" in latex
    groups = rexp.SubgroupTests.from_formula("y ~ 1", survey, by={"=1+1": "age > 40"}).fit(9, 0)
    for frame in moments, groups.table, groups.summary().as_frame().round(2):
        frame.to_excel(tmp_path / "table.xlsx")
        cells = [c for row in openpyxl.load_workbook(tmp_path / "table.xlsx").active for c in row]
        assert "=1+1" in frame.index and all(cell.data_type != "f" for cell in cells)


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize("ignore_index", [False, True])
def test_bin_moments_count_the_rows_they_have(ignore_index):
    with pytest.warns(rexp.RexpWarning):
        moments = rexp.fit_bins([[0, 0, 0], [20, 50, 30], [0, 100, 0]], [0, 1, 2, 3])
    assert "1 empty" in notes(moments)
    moments.dropna(inplace=True, ignore_index=ignore_index)
    assert dict(moments.summary().facts) == {"Answers": "2", "Beta": "1", "Triangle": "1"}
    assert "empty" not in notes(moments)
    assert "Average mean" in maketables.ETable([moments]).make("tex")
