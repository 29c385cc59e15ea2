"""Bounds on what a code hides, and the cautions about codes, heaps and wild values."""

import warnings

import numpy as np
import pytest

import rexp
from rexp.recording.steps import Rounding
from tests.reference import moderate

pytestmark = pytest.mark.filterwarnings("ignore::rexp.TrapWarning")
BOUNDED = {"top_code": 300_000, "top_mean": 900_000}


def fit(data, method="adaptive", **options):
    return rexp.RETest.from_formula("y ~ 1", data, **options).fit(199, 0, method=method)


def earnings(**settings):
    return moderate.earnings(np.random.default_rng(0), **settings)


def notes(res):
    return " ".join(res.summary().notes)


@pytest.mark.parametrize("method", ["adaptive", "published"])
def test_a_bound_on_the_hidden_mean_shows_optimism(method):
    data = earnings(code=300_000, bias=0.4)
    assert fit(data, method, **BOUNDED).pvalue < 0.05 < fit(data, method, top_code=300_000).pvalue
    assert fit(earnings(code=300_000), method, **BOUNDED).pvalue > 0.05


def test_the_gap_is_that_with_every_hidden_outcome_at_the_bound():
    data = earnings(code=300_000, bias=0.4)
    outcomes, beliefs = (data.y[side == data.D] for side in (1, 0))
    gap = outcomes.replace(300_000, 900_000).mean() - beliefs.mean()
    failed = fit(data, **BOUNDED).violations()
    assert failed.loc[failed.y.isna(), "gap"].item() == pytest.approx(gap)
    assert failed.y.max() <= 300_000


@pytest.mark.parametrize("shock", [None, "additive", "multiplicative"])
@pytest.mark.parametrize("mean", [900_000, "published"])
def test_a_bottom_mean_is_the_mirror_image(shock, mean):
    data = earnings(code=300_000, stretch=1.8, published=mean == "published")
    top = fit(data, top_code=300_000, top_mean=mean, shock=shock)
    mirrored = mean if mean == "published" else -mean
    bottom = fit(data.assign(y=-data.y), bottom_code=-300_000, bottom_mean=mirrored, shock=shock)
    assert top.pvalue < 0.05 and bottom.statistic == pytest.approx(top.statistic, rel=0.05)


def test_a_shock_is_searched_as_far_as_the_hidden_mean_allows():
    outcomes, beliefs = np.random.default_rng(0).lognormal(0, 0.7, (2, 20_000))
    data = moderate.frame(np.minimum(1.3 * outcomes, 2), beliefs)
    hidden = np.mean(1.3 * outcomes[1.3 * outcomes >= 2])
    res = fit(data, top_code=2, top_mean=1.02 * hidden, shock="multiplicative")
    assert res.pvalue > 0.05 and res.info.shock_range[0] < 1.3 < res.info.shock_range[1]


def test_published_means_are_found_and_tested_below_the_code():
    data = earnings(code=100_000, published=True)
    hidden = data.eval("D == 1 and y > 100_000")
    data.loc[hidden, "y"] += np.resize([-21_317, 21_317, -8_123, 8_123], hidden.sum())
    (caution,) = (plain := fit(data)).cautions
    assert caution.options == {"top_code": 100_000, "top_mean": "published"}
    res = plain.refit(**caution.options)
    assert plain.pvalue < 0.05 < res.pvalue and res.moments["y"].max() == 100_000
    flagged = fit(data.assign(hidden=hidden), top_code="hidden", top_mean="published")
    assert 99_000 < flagged.moments["y"].max() <= 100_000
    assert res.least_change().estimate.item() < plain.least_change().estimate.item()
    assert fit(earnings(code=100_000, published=True, bias=0.15), **caution.options).pvalue < 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"top_mean": 9e5}, "Give that too"),
        ({"top_code": 3e5, "top_mean": 1e5}, "must lie beyond the code"),
        ({"top_code": 3e5, "top_mean": "cells"}, "a number or 'published'"),
        ({"top_code": 3e5, "shock": "additive"}, "unless top_mean bounds"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fit(earnings(code=300_000), **options)


def test_a_code_excuses_no_bias_that_needs_an_implausible_tail():
    data = earnings(code=300_000, bias=0.3)
    res, outcomes = fit(data), data.y[data.D == 1]
    needed = 300_000 + (data.y[data.D == 0].mean() - outcomes.mean()) / (outcomes == 300_000).mean()
    assert res.pvalue < 0.05 and not res.cautions and "unless" not in res.summary().lead
    assert f"closing the gap in means takes {float(f'{needed:.3g}'):,.0f}" in notes(res)


def test_heaps_excuse_no_bias_that_needs_everyone_to_round_one_way():
    res = fit(moderate.inflation(np.random.default_rng(0), bias=0.6))
    assert not res.cautions and "assumes that those who round believe" in notes(res)


def test_a_pile_just_short_of_the_code_is_still_reported():
    outcomes, beliefs = np.random.default_rng(0).gamma(4, 30_000, (2, 3000))
    data = moderate.frame(np.minimum(outcomes, 149_999.72), beliefs)
    (caution,) = fit(data, top_code=150_000).cautions
    assert caution.kind == "pile" and caution.options["top_code"] == 149_999.72


def test_a_cap_on_the_questionnaire_and_a_heap_in_the_tail_are_found():
    rng = np.random.default_rng(0)
    outcomes, beliefs = (
        np.minimum(moderate.answered(rng, rng.normal(mean, 180, 3000), users), 1500)
        for mean, users in ((1000, {50: 0.2, 100: 0.5, 500: 0.3}), (1100, {100: 0.7, 500: 0.3}))
    )
    res = fit(moderate.frame(outcomes, beliefs))
    assert "refit(top_code=1500" in notes(res)
    prices = np.repeat(
        [500, 600, 700, 800, 900, 1000, 1100, 1400, 1500], [9, 60, 200, 400, 250, 1200, 15, 6, 173]
    )
    assert 500 in Rounding.of(1.0 * prices).steps


def test_columns_of_flags_are_not_read_as_codes():
    data = earnings(bias=0.3)
    assert fit(data.assign(flag=0), top_code="flag").pvalue < 0.05
    data = data.assign(flag=1 + np.arange(len(data)) % 2, y=data.y / 10_000)
    with pytest.warns(rexp.DataWarning, match="only ones and twos"):
        fit(data, top_code="flag")


@pytest.mark.parametrize(
    ("codes", "options"),
    [
        *((codes, {}) for codes in ([-10001], [-333, -444], [-27], [1234567], [2e6, 3e6])),
        *(([code], {"top_code": 99997}) for code in (99999, 100_002)),
    ],
)
def test_more_codes_for_no_answer_are_reported(codes, options):
    outcomes, beliefs = np.minimum(np.random.default_rng(0).gamma(4, 12_000, (2, 1000)), 99997)
    outcomes[:100] = np.resize(codes, 100)
    with pytest.warns(rexp.DataWarning, match=f"{codes[0]:.0f}.*to NaN"):
        fit(moderate.frame(outcomes, beliefs), **options)


@pytest.mark.parametrize(("yes", "no", "scale"), [(1, 2, 1), (1, 5, 1), (-1, 1, 1), (1, 2, 100)])
def test_an_event_coded_as_two_numbers_is_reported(yes, no, scale):
    outcomes = np.random.default_rng(0).choice([yes, no], 300)
    with pytest.warns(rexp.DataWarning, match=f"is {yes} or {no}, but.*Recode it as {scale} "):
        fit(moderate.frame(outcomes, np.linspace(0, scale, 300)))


def test_capped_values_and_smooth_tails_are_not_wild():
    rng = np.random.default_rng(0)
    outcomes, beliefs = rng.lognormal(0, [[0.7], [0.9]], (2, 1000))
    beliefs[:5] *= 100
    for winsorize, is_wild in (None, True), (0.95, False):
        model = rexp.MinimalDeviation.from_samples(outcomes, beliefs, winsorize=winsorize)
        assert any(own.kind == "wild values" for own in model.fit(0).cautions) == is_wild
    clean = (rng.lognormal([[0], [-0.16]], [[0.7], [0.9]], (2, 1000)) for _ in range(40))
    assert sum(bool(rexp.MinimalDeviation.from_samples(*c).fit(0).cautions) for c in clean) <= 3


def test_groups_give_one_warning_for_each_kind():
    rng = np.random.default_rng(0)
    outcomes, beliefs = rng.gamma(9, 1, (2, 3000))
    beliefs[:45] *= 20
    data = moderate.frame(outcomes + rng.normal(size=3000), beliefs, g=rng.integers(4, size=6000))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res = rexp.SubgroupTests.from_formula("y ~ 1", data, by="g").fit(99, 0, method="adaptive")
    (wild,) = (caution for caution in res.cautions if caution.kind == "wild values")
    assert len(caught) == len({caution.kind for caution in res.cautions})
    assert all(f"g = {g}" in wild.message for g in range(4)) and len(wild.rows) >= 45


def test_repeated_ids_are_named():
    data = earnings().assign(id=lambda d: d.groupby("D").cumcount().replace({5: 77}))
    with pytest.raises(ValueError, match="such as 77"):
        rexp.SubgroupTests.from_formula("y ~ 1", data, id="id")


def test_a_few_heaped_beliefs_are_not_called_copies():
    beliefs = 1000.0 * np.r_[np.repeat(np.arange(30, 85, 5), 2), np.arange(47) * 3 + 0.5]
    outcomes = np.random.default_rng(0).gamma(4, 15_000, 69)
    assert "copies" not in [own.kind for own in fit(moderate.frame(outcomes, beliefs)).cautions]
