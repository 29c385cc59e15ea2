"""The options of ``to_latex``, long tables, and what `compare` says of its fits."""

import re
import shutil
import subprocess

import pytest

import rexp
from rexp._cautions import Caution
from rexp.reporting.paper import Paper, footnote
from tests.base import every_option

pytestmark = pytest.mark.filterwarnings("ignore::rexp.TrapWarning")
DATA = every_option.survey(bias=0.5)


@pytest.fixture(scope="module")
def res():
    return every_option.fit(rexp.RETest, DATA, {"cluster": "person"})


@pytest.fixture(scope="module")
def fifty():
    data = every_option.survey(size=1500).eval("h = pair % 50")
    return rexp.SubgroupTests.from_formula("y ~ 1", data, by="h").fit(9, 0, method="adaptive")


def rows_of(summary):
    return {line[0]: line[1:] for line in summary.tables[0].lines[1:]}


def test_caption_stars_digits_and_path(linked, tmp_path):
    fit = rexp.DirectTest.from_formula("outcome ~ belief", linked).fit()
    for table in fit, rexp.compare([fit]):
        path = tmp_path / "a.tex"
        text = table.to_latex("t:a", caption="50% of it", stars=False, digits=5, path=path)
        assert path.read_text("utf-8") == f"{text}\n" and r"\caption{50\% of it}" in text
        assert f"{fit.params['belief']:.5f}" in text and f"{fit.bse['belief']:.5f}" in text
        assert "*" not in text and "Stars" not in text and "400" in text and "400.0" not in text
        assert "^{*" in table.to_latex() and "parbox" not in table.to_latex(notes="none")
    assert "$<$0.01" in rexp.NaiveTest.from_samples(linked.w, linked.w - 1).fit().to_latex(digits=1)


def test_a_files_name_as_the_label_is_noticed(res):
    with pytest.warns(rexp.RexpWarning, match="give path='t1.tex'"):
        res.to_latex("t1.tex")


def test_decimal_points_line_up():
    table = rexp.reporting.table.Table(
        None, [["", "a"], *(["r", c] for c in ("0.010**", "12", "(0.5)"))]
    )
    cells = re.findall(r"r & (.*) \\\\", rexp.Summary("", [], [table], []).to_latex())
    after = [re.sub(r"^\(?\d+|\\phantom|[${}^]", "", cell) for cell in cells]
    assert len({"".join(sorted(re.sub(r"\d", "0", own))) for own in after}) == 1


def test_labels_are_never_reworded(res):
    text = rexp.compare(dict.fromkeys(["dgm", "var_A", "a--b"], res)).to_latex()
    assert r"dgm & var\_A & a-{}-b" in text
    named = rexp.RETest.from_formula("gdpQ ~ 1", DATA.assign(gdpQ=DATA.y)).fit(9, 0).to_latex()
    assert "gdpQ &" in named and "ublished method" in named and "(published)" not in named


def test_cells_share_a_footnote_only_if_it_is_true_of_both():
    cautions = [Caution("unheard of", f"{count} values.") for count in (17, 36)]
    cautions += [Caution("wild values", f"{count} values.") for count in (9, 5)]
    note = Paper("", cautions).short_note(True)
    assert "{a}17 values. " in note and "{b}36 values. " in note and "{d}" not in note
    assert not re.search(r"\d", footnote(cautions[2]))


def test_a_long_table_runs_over_pages_with_its_note(fifty):
    pages = fifty.to_latex("t:a").split(r"\end{table}")[:-1]
    assert len(pages) > 1 and all("bootstrap draws" in page for page in pages)
    assert [page.count(r"\caption") for page in pages] == [1] + [0] * (len(pages) - 1)
    assert all("".join(pages).count(f"\nh = {h} &") == 1 for h in range(50))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_no_page_overflows(fifty, res, tmp_path):
    tables = fifty.to_latex(), fifty.to_latex(notes="full"), res.robustness().to_latex(digits=4)
    body = r"\clearpage ".join(tables)
    source = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "a.tex").write_text(source, encoding="utf-8")
    run = subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0 and not re.search(b"Overfull|too large", run.stdout)


@pytest.mark.parametrize("name", every_option.OF_RETEST)
def test_compare_shows_each_option_that_differs(name):
    options = every_option.VALUES[name]
    fits = [every_option.fit(rexp.RETest, DATA, own) for own in ({}, options)]
    rows = rows_of(rexp.compare(fits))
    for label in (option.replace("_", " ").capitalize() for option in options):
        assert rows[label][0] != rows[label][1]
    assert "Method" not in rows and "method: adaptive" in rexp.compare(fits).to_latex()
    fits[1].remove_data()
    assert rows_of(rexp.compare(fits)) == rows


def test_compare_tells_columns_covariates_and_tests_apart(res):
    fits = [res.refit(weights=own.to_numpy()) for own in (DATA.w, DATA.w.copy(), DATA.w**2)]
    assert rows_of(rexp.compare(fits))["Weights"] == ["given (1)", "given (1)", "given (2)"]
    naive = rexp.NaiveTest.from_formula("y ~ 1", DATA).fit()
    rows = rows_of(rexp.compare([res, res.refit(formula="y ~ C(g)"), naive]))
    assert rows["Formula"][1] == "y ~ C(g)" and rows["Test"] == ["full", "full", "naive"]
    deviation = every_option.fit(rexp.MinimalDeviation, DATA, {})
    shares = rexp.compare([deviation]).as_frame().loc[["Share", "Share, at least"]]
    assert shares.iloc[:, 0].tolist() == deviation.share().iloc[0].tolist()


def test_each_pvalue_and_slope_is_headed_by_what_it_is():
    horizons = rexp.HorizonTests(rexp.datasets.simulate_forecasts(seed=0)).fit(9, 0).to_latex()
    assert "{Order}" in horizons and "Revisions: joint p-value" in horizons
    groups = every_option.fit(rexp.SubgroupTests, DATA, {"id": "pair"})
    assert "Slope, no intercept" in str(groups.summary("linked"))
