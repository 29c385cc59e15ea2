"""Tables and figures that go into a paper as they are."""

import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import rexp
from rexp._cautions import collected_warnings

NAME = "pay_$ & <b>%"


def note(latex):
    return latex.partition(r"\parbox{\linewidth}{\footnotesize ")[2].removesuffix("}\n\\end{table}")


@pytest.fixture(scope="module")
def groups():
    survey = rexp.datasets.simulate_survey(seed=0)
    by = [
        "degree",
        {"People who have been in their job for six months or less": "tenure_months <= 6"},
    ]
    options = {"weights": "weight", "shock": "additive", "winsorize": (0.1, 0.7), "id": "userid"}
    with collected_warnings():
        model = rexp.SubgroupTests.from_formula("y ~ 1", survey, by=by, **options)
        return model.fit(99, 0, distance=True, method="adaptive")


@pytest.fixture
def spread():
    outcomes, beliefs = np.random.default_rng(0).lognormal(10, [[0.5], [0.8]], (2, 1000))
    return pd.Series(outcomes, name=NAME), beliefs


@pytest.mark.parametrize("layout", ["marginal", "linked"])
def test_the_note_is_short_and_for_the_reader(groups, layout):
    latex = groups.summary(layout).as_latex()
    text = note(latex)
    assert len(text.split()) < 100 and not re.search(r"\w=|\\_|refit|'\w+'", text)
    assert "99 bootstrap draws" in text and "additive aggregate shock" in text
    (letter,) = re.findall(r"superscript\{(\w)\}Winsorizing takes more", text)
    assert re.search(rf"\*\}}\$\\textsuperscript\{{[a-z,]*{letter}", latex)
    assert r"\multicolumn{4}{c}{p-values}" in latex and "scriptsize" not in latex


def test_other_notes(groups):
    assert "refit(winsorize=None)" in note(groups.to_latex(notes="full"))
    assert note(groups.to_latex(notes="5% of it_all")) == r"5\% of it\_all"
    assert not re.search("parbox|superscript", groups.to_latex(notes=None))
    with pytest.raises(ValueError, match="notes must be"):
        groups.to_latex(notes=True)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_wide_tables_keep_within_the_margins(groups, spread, tmp_path):
    test = rexp.RETest.from_samples(*spread).fit(9, 0)
    summaries = (
        groups.summary(),
        groups.summary("linked"),
        test.summary(),
        rexp.compare([test] * 12),
    )
    body = "\\clearpage ".join(s.as_latex(notes=n) for s in summaries for n in ("short", "full"))
    source = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "a.tex").write_text(source, encoding="utf-8")
    run = subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0 and b"Overfull \\hbox" not in run.stdout


def test_a_gap_is_relative_only_if_its_base_is_far_from_zero(groups):
    assert "Relative gap" in str(groups)
    data = rexp.datasets.simulate_dgm(300, seed=0)
    res = rexp.SubgroupTests.from_formula("y ~ 1", data).fit(9, 0)
    plain = f"{res['All'].naive.estimate:.3f}"
    assert res.summary().tables[0].lines[0][1] == "Mean gap" and plain in str(res)


def test_summaries_open_with_the_verdict_under_the_users_name(linked):
    data = rexp.stack(linked.rename(columns={"outcome": NAME}), linked, NAME, "belief")
    for model in rexp.RETest, rexp.NaiveTest, rexp.VarianceTest, rexp.SubgroupTests:
        res = model.from_formula("y ~ 1", data).fit().refit()
        lead, html = res.summary().lead, res._repr_html_()
        assert f"about {NAME} " in lead and "reject" in lead and ". " not in lead
        assert "<b>" not in html and html.index("reject") < html.index("<table")
        assert r"ay\_\$ \& $<$b$>$\%" in res.to_latex()


def test_the_name_of_an_index_is_escaped_once():
    answers = pd.DataFrame([[20, 50, 30]], pd.Index([7], name="user_id"))
    assert r"user\_id" in rexp.fit_bins(answers, [0, 1, 2, 3]).to_latex()


def test_distributions_are_weighted_and_net_of_the_shock():
    outcomes, beliefs = np.tile([100.0, 110.0], 50), np.tile([0.0, 10.0], 50)
    weights = np.tile([3, 1], 50), np.tile([3, 1], 50)
    with collected_warnings():
        res = rexp.RETest.from_samples(outcomes, beliefs, weights=weights, shock="additive").fit(
            9, 0
        )
    _, ax = plt.subplots()
    assert res.plot("distributions", ax) is ax.figure
    for shares, edges, _ in (patch.get_data() for patch in ax.patches):
        np.testing.assert_allclose(shares[np.searchsorted(edges, [0, 10]) - 1], [0.75, 0.25])


def test_axes_show_the_body_and_say_what_they_leave_out(spread):
    spread[1][0] = 6e6
    with collected_warnings():
        deviation = rexp.MinimalDeviation.from_samples(*spread).fit(20, 0)
        test = rexp.RETest.from_samples(*spread).fit(9, 0)
    for res, kind in (deviation, "deviation"), (test, "gap"), (test, "distributions"):
        (body,), (whole,) = (res.plot(kind=kind, full_range=full).axes for full in (False, True))
        assert body.get_xlim()[1] < 2e5 and whole.get_xlim()[1] >= 6e6
        assert "beyond the axis" in body.get_xlabel() and "beyond" not in whole.get_xlabel()
        body.figure.canvas.draw()
        assert r"pay_\$" in body.get_xlabel() and "," in body.get_xticklabels()[-1].get_text()


@pytest.mark.parametrize("options", [{}, {"shock": "multiplicative"}, {"rounding": 500}])
@pytest.mark.parametrize("size", [150, 300, 1000])
def test_marks_are_where_the_band_is_below_zero(spread, options, size):
    with collected_warnings():
        model = rexp.RETest.from_samples(*(side[:size] for side in spread), **options)
        res = model.fit(199, 0, method="adaptive")
    marks = []
    for ax in res.plot("gap").axes:
        band = pd.DataFrame(ax.collections[0].get_paths()[0].vertices).groupby(0)[1].max()
        own = [x for line in ax.lines if line.get_marker() == "v" for x in line.get_xdata()]
        assert own == band.index[band < 0].tolist()
        marks += own
    assert set(marks) <= set(res.violations().y) and bool(marks) == res.violations().y.notna().any()


def test_figures_follow_the_style(spread):
    style = {"axes.prop_cycle": plt.cycler(color=["#111111", "#999999"]), "figure.figsize": (4, 3)}
    with plt.rc_context(style):
        figure = rexp.MinimalDeviation.from_samples(*spread).fit(20, 0).plot()
        figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[..., :3]
    assert figure.get_figwidth() == 4 and not np.ptp(pixels, axis=2).any()


def test_reports_on_real_earnings_do_not_mislead(shared_data):
    pairs = pd.read_csv(shared_data("sce_linked.csv"))
    data = rexp.stack(pairs, pairs, "earnings", "belief")
    options = {"cluster": "userid", "shock": "additive", "winsorize": 0.95}
    with collected_warnings():
        everyone, women = (
            rexp.MinimalDeviation.from_formula("y ~ 1", rows, cluster="userid").fit(99, 0)
            for rows in (data, data.query("female == 1"))
        )
        model = rexp.SubgroupTests.from_formula("y ~ 1", data, by="female", **options)
        groups = model.fit(99, 0, distance=True, progress=False)
    (ax,) = everyone.plot().axes
    assert "Too high" not in str(everyone) and max(*ax.get_xlim(), *ax.get_ylim()) < 3e5
    assert women.distance().lower.item() == 0 and women.cautions[0].kind == "wild values"
    assert r"23,673\textsuperscript{a}" in women.to_latex()
    assert len(note(groups.to_latex()).replace("~", " ").split()) < 100
