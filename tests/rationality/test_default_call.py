"""The call with no options: what its summary says, and what can be asked of it afterwards."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rexp
from tests.reference import slips


def biased(bias=1.0, size=800):
    outcomes, beliefs = np.random.default_rng(0).normal([[50], [50 + bias]], [[3], [2]], (2, size))
    return slips.long(outcomes, beliefs)


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ female", "y ~ female + white + degree"])
def test_the_sce_with_beliefs_half_too_high_is_rejected_at_once(formula, shared_data):
    pairs = pd.read_csv(shared_data("sce_linked.csv")).query("wave in (201503, 201507)")
    data = rexp.stack(pairs, pairs.assign(belief=1.5 * pairs.belief), "earnings", "belief")
    res = rexp.RETest.from_formula(formula, data).fit(seed=0)
    lead = res.summary().lead
    assert "are not rational" in lead.split(". ")[0] and "unless" not in lead
    assert not res.cautions and "could explain" not in " ".join(res.summary().notes)
    assert res.least_change().lower.item() > 10_000


def test_where_the_tests_disagree_the_summary_gives_both():
    res = rexp.RETest.from_formula("y ~ 1", biased()).fit(seed=0)
    adaptive, lead = res.refit(method="adaptive"), res.summary().lead
    assert adaptive.pvalue < 0.05 < res.pvalue and res.summary().as_frame().shape == (1, 5)
    assert lead.startswith(adaptive.summary().lead) and f"(p = {res.pvalue:.3f})" in lead
    assert "gap in means" in lead and lead.endswith("refit(method='adaptive').")
    assert "could be rational" not in lead and "adaptive test gives p = 0.002" in res.to_latex()


def test_a_rejection_by_the_published_test_alone_is_called_weak():
    for seed in range(100):
        outcomes, beliefs = np.random.default_rng(seed).normal(size=(2, 200))
        res = rexp.RETest.from_samples(outcomes + 0.1, beliefs).fit(99, 0)
        if res.pvalue <= 0.05 < res.refit(method="adaptive").pvalue:
            assert (
                "published test (p =" in res.summary().lead and "not strong" in res.summary().lead
            )
            return
    pytest.fail("The two tests never disagreed that way.")


def test_where_they_agree_the_lead_is_the_published_one():
    res = rexp.RETest.from_formula("y ~ 1", biased(0)).fit(seed=0)
    assert (
        res.summary().lead.startswith("The null is not rejected")
        and "daptive" not in res.to_latex()
    )
    assert ("Adaptive p-value", f"{res.refit(method='adaptive').pvalue:.3f}") in res.summary().facts


def test_the_adaptive_tests_own_cautions_are_shown():
    data = biased(0, 3000)
    data.loc[data.D == 1, "y"] = data.y.clip(upper=52.5)
    res = rexp.RETest.from_formula("y ~ 1", data).fit(seed=0)
    assert res.pvalue > 0.1 and "unless a caution below explains it" in res.summary().lead
    assert "refit(method='adaptive', top_code=52.5" in res.summary().notes[0]


@pytest.mark.parametrize("tuning", [{}, {"method": "centered"}, {"p": 0.2, "kappa": 0.1}])
def test_sizes_and_violations_are_those_of_the_adaptive_test(tuning):
    model = rexp.RETest.from_formula("y ~ 1", biased())
    res, adaptive = (
        model.fit(99, 3, grid=12, **tuning),
        model.fit(99, 3, grid=12, method="adaptive"),
    )
    stored, emptied = pickle.loads(pickle.dumps(res)), model.fit(99, 3, grid=12, **tuning)
    emptied.remove_data()
    for fit in res, stored, emptied, pickle.loads(pickle.dumps(emptied)):
        for name in "least_change", "violations", "conf_int":
            pd.testing.assert_frame_equal(getattr(fit, name)(0.1), getattr(adaptive, name)(0.1))
        assert repr(fit) == repr(res)


def test_neither_the_fit_nor_a_pickle_runs_the_adaptive_test(monkeypatch):
    monkeypatch.delattr("rexp.inequalities.adaptive.statistic.LargestRatio.__init__")
    res = pickle.loads(pickle.dumps(rexp.RETest.from_formula("y ~ 1", biased()).fit(99, 0)))
    with pytest.raises(TypeError, match="LargestRatio"):
        res.least_change()


def test_a_pickle_that_lost_its_shock_keeps_the_adaptive_test():
    res = rexp.RETest.from_formula("y ~ 1", biased(), shock=lambda y, c: y - c).fit(19, 0)
    stored = pickle.loads(pickle.dumps(res))
    assert stored.least_change().equals(res.refit(method="adaptive").least_change())


@pytest.mark.parametrize("method", ["published", "adaptive"])
def test_a_plot_with_three_covariates_names_its_subsample(method, survey):
    model = rexp.RETest.from_formula("y ~ female + white + degree", survey.eval("y = y * (2 - D)"))
    figure = model.fit(99, 0, method=method).plot()
    figure.draw_without_rendering()
    panel, other = figure.axes
    assert panel.title.get_window_extent().x1 < other.get_window_extent().x0
    assert method == "adaptive" or (
        "degree" in panel.get_title() and "t-ratio" in panel.get_ylabel()
    )


def test_a_small_positive_bound_never_shows_as_zero():
    res = rexp.RETest.from_formula("y ~ 1", biased().eval("y = y / 200")).fit(
        seed=0, method="adaptive"
    )
    lower = res.least_change().lower.item()
    assert 0.001 < lower < 0.005 and f"& {lower:.3f}" in res.to_latex(digits=2)


def test_no_message_has_a_placeholder_for_its_plural(data):
    data.loc[0, "y"] = np.nan
    assert "1 row dropped" in str(rexp.NaiveTest.from_formula("y ~ 1", data).fit())
    for path in Path(rexp.__file__).parent.rglob("*.py"):
        assert not re.search(r" [a-z]+\(s\)[ .,;]", path.read_text("utf-8")), path
