"""Rounding at random: the weights, their errors, and what the estimators make of them."""

import numpy as np
import pandas as pd
import pytest

import rexp
from rexp.inequalities.squares.draws import SortedDraws
from rexp.recording.coarsening import Coarsening
from tests.base import every_option
from tests.reference import moderate

pytestmark = pytest.mark.filterwarnings("ignore::rexp.TrapWarning")
POINTS = np.arange(-8, 19)


def fit(data, formula="y ~ 1", method="adaptive", **options):
    return rexp.RETest.from_formula(formula, data, **options).fit(199, 0, method=method)


def heaped(law, share=0.4):
    """The law of answers, when some people round to fives."""
    fives = [law[np.round(POINTS / 5) * 5 == point].sum() for point in POINTS]
    return (1 - share) * law + share * np.array(fives)


def coarsening(mass, on_lattice=0.0):
    return Coarsening(POINTS, mass, [5], np.zeros(len(POINTS), bool), on_lattice, 10**9)


def test_a_known_law_is_recovered_from_its_heaps():
    law = np.exp(-((POINTS - 3.7) ** 2) / 8)
    law /= law.sum()
    own = coarsening(heaped(law))
    assert np.abs(heaped(law) - law).max() > 0.1
    np.testing.assert_allclose(own.factors * own.mass, law, atol=1e-4)
    np.testing.assert_allclose(own.shares[:, 0], [0.6, 0.4], atol=1e-3)
    sharp = coarsening(heaped(law), on_lattice=1.0).factors * own.mass
    assert sharp @ POINTS == pytest.approx(3.7, abs=1e-3)
    assert sharp @ (POINTS - 3.7) ** 2 == pytest.approx(4 - 1 / 6, abs=0.01)


def test_the_elasticities_are_those_of_a_new_fit(monkeypatch):
    monkeypatch.setattr("rexp.recording.coarsening._TOLERANCE", 1e-13)
    rng = np.random.default_rng(0)
    mass = heaped(np.exp(-np.abs(POINTS - 4) / 2)) * rng.uniform(0.8, 1.2, len(POINTS))
    own, change = coarsening(mass, 1.0), 1e-4 * rng.normal(size=len(POINTS))
    moved = np.log(coarsening(mass * np.exp(change), 1.0).factors / own.factors)
    np.testing.assert_allclose(own.elasticities @ change, moved, atol=2e-7)
    drawn = own.factors_of_draws(mass[:, None] * np.exp(1000 * change[:, None]))[:, 0]
    np.testing.assert_allclose(drawn, coarsening(mass * np.exp(1000 * change), 1.0).factors, 0.01)


def test_the_standard_error_allows_for_the_estimated_weights():
    rng, fits = np.random.default_rng(0), []
    for _ in range(150):
        beliefs = moderate.answered(rng, rng.normal(3, 1.5, 1500), {1: 0.2, 5: 0.8})
        model = rexp.NaiveTest.from_samples([2, 4], beliefs, census=True, unheap=[1, 5])
        fits.append(model.fit())
    gaps, errors = np.array([(own.estimate, own.estimate / own.statistic) for own in fits]).T
    assert abs(gaps.mean()) < 3 * gaps.std() / np.sqrt(len(gaps))
    assert errors.mean() == pytest.approx(gaps.std(), rel=0.15)


@pytest.mark.parametrize("method", ["adaptive", "published", "centered"])
def test_heaps_alone_do_not_reject_and_a_fault_does(method):
    rng = np.random.default_rng(0)
    rational, spread = moderate.inflation(rng, surprise=0.5), moderate.inflation(rng, stretch=1.5)
    assert fit(rational, method=method, unheap="auto").pvalue > 0.05
    assert fit(spread, method=method, unheap="auto").pvalue < 0.05


def test_a_bias_is_found_that_the_worst_case_hides():
    data = moderate.inflation(np.random.default_rng(0), bias=0.6)
    res = fit(data, unheap="auto")
    assert res.pvalue < 0.05 < fit(data, rounding="auto").pvalue
    _, lower, upper = res.least_change().iloc[0]
    assert 0 < lower < 0.6 < upper
    text = " ".join(str(res).split())
    assert "Weights no" in text and "those who round have the same exact values" in text
    assert res.statistic == fit(data, unheap=[1, 5]).statistic


def test_each_cell_is_unheaped_by_its_own_exact_answers():
    rng, centre = np.random.default_rng(0), np.tile([2.5, 6.5], 8000)
    beliefs = moderate.answered(rng, rng.normal(centre), moderate.FIVES)
    data = moderate.frame(rng.normal(centre), beliefs, g=np.tile(centre, 2))
    res = rexp.MinimalDeviation.from_formula("y ~ C(g)", data, unheap="auto").fit(0)
    assert res.table["mean"].abs().max() < 0.04


def test_heaped_outcomes_are_treated_too():
    rng = np.random.default_rng(0)
    outcomes = moderate.answered(rng, rng.normal(3, 1, 6000), moderate.FIVES)
    plain = rexp.NaiveTest.from_samples(outcomes, rng.normal(3, 1, 6000)).fit()
    mended = plain.refit(unheap="auto")
    assert plain.estimate > 0.12 and abs(mended.estimate) < 0.05
    assert "heaps of the outcomes on multiples of 1 and 5" in " ".join(mended.summary().notes)


def test_values_without_heaps_are_left_alone():
    exact = moderate.inflation(np.random.default_rng(0), bias=0.3, exact=True)
    for data in exact, exact.round(2):
        res = fit(data, unheap="auto")
        assert res.statistic == fit(data).statistic and "No rows were reweighted" in str(res)


def test_groups_use_the_whole_samples_steps():
    data = moderate.inflation(np.random.default_rng(0), bias=0.3)
    data["g"] = np.arange(len(data)) % 2
    model = rexp.SubgroupTests.from_formula("y ~ 1", data, by="g", unheap="auto")
    res = model.fit(199, 0, method="adaptive", distance=True)
    assert res["g = 1"].full.pvalue == fit(data[data.g == 1], unheap=[1, 5]).pvalue
    assert res.table["distance"].notna().all() and "undo the heaps" in str(res)


def test_too_few_exact_answers_are_refused_and_the_worst_case_is_offered():
    outcomes, exact = np.random.default_rng(0).normal(0, 2, (2, 2000))
    data = moderate.frame(outcomes, 5 * np.round(exact / 5))
    with pytest.raises(ValueError, match="Too few beliefs in 'y' are exact.*rounding='auto'"):
        fit(data, unheap="auto")
    assert [caution.options for caution in fit(data).cautions] == [{"rounding": "auto"}]


def test_heaps_that_the_exact_answers_cannot_explain_are_reported():
    res = fit(moderate.two_kinds(np.random.default_rng(0)), unheap="auto")
    (caution,) = res.cautions
    assert caution.kind == "unlike rounders" and res.refit(**caution.options).pvalue > 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unheap": "yes"}, "'auto' or a list"),
        ({"unheap": True}, "'auto' or a list"),
        ({"unheap": [1, -5]}, "unheap"),
        ({"unheap": "auto", "rounding": "auto"}, "cannot be combined with rounding"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fit(moderate.narrow(np.random.default_rng(0)), **options)


def test_the_data_are_not_changed():
    data = moderate.narrow(np.random.default_rng(0)).assign(w=2.0)
    before = data.copy()
    fit(data, unheap="auto", weights="w")
    pd.testing.assert_frame_equal(data, before)


def test_the_sces_heaps_do_no_harm(shared_data):
    pairs = pd.read_csv(shared_data("sce_linked.csv"))
    data = rexp.stack(pairs, pairs, "earnings", "belief")
    assert fit(data, unheap="auto", cluster="userid").pvalue > 0.1


def test_those_who_answer_only_zero_or_fifty_leave_no_bias():
    def mean_belief(seed, **options):
        data = moderate.job_loss(np.random.default_rng(seed), exact=not options)
        return rexp.NaiveTest.from_formula("y ~ 1", data, **options).fit().beliefs

    errors = [mean_belief(seed, unheap="auto") - mean_belief(seed) for seed in range(40)]
    assert abs(np.mean(errors)) < 0.15  # it is -0.33 without the step of 50


@pytest.mark.parametrize(
    "options", [{}, {"shock": "additive", "cluster": "person"}, {"winsorize": 0.95, "weights": "w"}]
)
@pytest.mark.filterwarnings("ignore::rexp.RexpWarning")
def test_the_published_draws_are_those_of_reweighting_every_row(options, monkeypatch):
    data = every_option.survey(size=600, heaped=True)
    model = rexp.RETest.from_formula("y ~ 1", data, unheap=[0.25, 1], **options)
    fast = model.fit(50, 0).bootstrap_distribution
    monkeypatch.setattr(SortedDraws, "handles", lambda *_: False)
    assert fast.any() and fast == pytest.approx(model.fit(50, 0).bootstrap_distribution, rel=1e-8)
