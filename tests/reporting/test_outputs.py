import csv
import io
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

import rexp
from rexp.reporting import formats

LABELS = ["a_b % & $5 < 6 ≤ 7 $", "<b>bold</b> #1 {x} ~^\\", "[0, 1) ψ Δ", "=SUM(A1)", "*star"]


@pytest.fixture
def groups(data):
    by = {label: f"x > -{j}" for j, label in enumerate(LABELS)}
    return rexp.SubgroupTests.from_formula("y ~ 1", data, by=by).fit(20, 0)


@pytest.fixture
def fits(data):
    return {
        "Full": rexp.RETest(data.y, data.D).fit(1999, 0),
        "Naive": rexp.NaiveTest(data.y, data.D).fit(),
        "Direct": rexp.DirectTest(data.y, data.x).fit(),
        "Deviation": rexp.MinimalDeviation(data.y, data.D).fit(20, 0),
    }


def test_html_shows_labels_as_text(groups):
    texts, parser = [], HTMLParser()
    parser.handle_data = texts.append
    parser.feed(groups._repr_html_())
    assert set(LABELS) <= set(texts)


def test_csv_runs_no_formula(groups):
    first = [row[0] for row in csv.reader(io.StringIO(groups.summary().as_csv()))]
    assert "'=SUM(A1)" in first and LABELS[0] in first
    assert formats.spreadsheet_cell("-0.25") == "-0.25"


@pytest.mark.parametrize("mark", ["\r", "\n", "\r\n", "\u2028", "\t", ";"])
def test_no_part_of_a_label_starts_a_formula(data, mark):
    summary = rexp.describe(data, {f"a{mark}=1+1": "x"})
    for separator in ",;\t":
        rows = list(csv.reader(summary.as_csv().splitlines(), delimiter=separator))
        assert len(rows) == 5 and not any(cell.startswith("=") for row in rows for cell in row)
    for text in summary.as_text(), summary.as_latex():
        assert not any(line.startswith("=1") for line in text.splitlines())


def test_plot_shows_labels_as_text(groups):
    figure = groups.plot()
    figure.canvas.draw()
    assert r"\$5" in figure.axes[0].get_yticklabels()[1].get_text()


def test_latex_escapes():
    assert formats.latex_text("a_b % & $ < ≤ λ") == r"a\_b \% \& \$ $<$ $\leq$ $\lambda$"
    assert formats.latex_cell("-0.5**") == "$-$0.5$^{**}$"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles(groups, fits, tmp_path):
    tables = [fit.to_latex() for fit in (groups, *fits.values())] + [
        rexp.compare(fits).as_latex("t:a_b")
    ]
    body = "\n".join(tables)
    source = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "tables.tex").write_text(source, encoding="utf-8")
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "tables.tex"], cwd=tmp_path, capture_output=True, timeout=120
    )
    assert run.returncode == 0, run.stdout.decode(errors="replace")


def test_small_pvalues():
    assert list(map(formats.starred_pvalue, [0.0004, 0.001, 0.03, 0.07, 0.5])) == [
        "<0.001***",
        "0.001***",
        "0.030**",
        "0.070*",
        "0.500",
    ]


def test_compare(fits):
    frame = rexp.compare(fits).as_frame()
    assert frame.loc["Statistic", "Full"] == fits["Full"].statistic
    assert frame.loc["x (s.e.)", "Direct"] == fits["Direct"].bse["x"]
    assert frame.loc["p-value", "Naive"] == fits["Naive"].pvalue
    assert "nan" not in rexp.compare(list(fits.values())).as_text()


def test_maketables(fits):
    maketables = pytest.importorskip("maketables")
    latex = maketables.ETable(list(fits.values())).make(type="tex")
    assert f"{fits['Full'].statistic:.3f}" in latex
    assert f"{fits['Direct'].bse['x']:.3f}" in latex


def test_maketables_shows_the_whole_column_of_a_regression(survey, pairs):
    maketables = pytest.importorskip("maketables")
    direct = rexp.DirectTest.from_formula("y ~ belief", pairs.head(30)).fit()
    fits = [direct, rexp.attrition("y ~ 1", survey, id="userid")]
    latex = maketables.ETable(fits, model_stats=["N", "f_pvalue"]).make(type="tex")
    (line,) = (line for line in latex.splitlines() if "value" in line.partition("&")[0][:20])
    assert direct.pvalue > 0.001 and f"{direct.pvalue:.3f}" in line
    assert "{y}" in latex and "{Attrition}" in latex


def test_summary_states_the_null(fits):
    assert (
        "mean-preserving spread"
        in fits["Full"].null_hypothesis
        in " ".join(str(fits["Full"]).split())
    )
