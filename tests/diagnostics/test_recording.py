"""Heaps, piles and typos are reported where they could explain a result, and only there."""

import numpy as np
import pandas as pd
import pytest

import rexp
from rexp.recording.steps import Rounding
from tests.diagnostics.test_advice import assert_can_be_followed, kinds
from tests.reference import answers
from tests.reference.surveys import stacked

pytestmark = pytest.mark.filterwarnings("ignore::rexp.TrapWarning")


def draw(design):
    return stacked(design(np.random.default_rng(0)))


def fit(data, **options):
    return rexp.RETest.from_formula("y ~ 1", data, **options).fit(199, 0, method="adaptive")


@pytest.mark.parametrize(
    ("design", "steps"),
    [
        (answers.inflation, (1, 5)),
        (answers.earnings, (1000, 5000, 10_000)),
        (answers.job_loss, (1, 5, 10, 50)),
        (answers.typos, ()),
    ],
)
def test_the_steps_are_found(design, steps):
    beliefs = design(np.random.default_rng(0))[1].belief.to_numpy()
    assert Rounding.of(beliefs).steps == steps
    assert Rounding.of(-beliefs / 100).steps == pytest.approx(np.divide(steps, 100))


def test_counts_zeros_and_one_focal_answer_are_no_steps():
    rng = np.random.default_rng(0)
    for counts in rng.poisson([[0.5], [3], [20]], (3, 5000)), rng.geometric(0.2, (1, 5000)) - 1:
        assert {Rounding.of(1.0 * line).steps for line in counts} == {(1,)}
    for focal in 0, 25, 50:
        answers = np.where(rng.random(5000) < 0.3, focal, rng.uniform(0, 100, 5000).round())
        assert Rounding.of(answers).steps == (1,)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("inflation", "heaps"), ("job loss", "rounded chances"), ("top coded", "pile")],
)
def test_the_plain_call_finds_the_remedy_and_other_estimators_the_trap(name, kind):
    design, _, plain, more = answers.DESIGNS[name]
    more = more | {"top_mean": 170_000} if kind == "pile" else {"unheap": "auto"}
    data = draw(design)
    res = fit(data, **plain)
    (caution,) = res.cautions
    assert (caution.kind, caution.options) == (kind, more)
    assert caution.pvalue == fit(data, **plain | more).pvalue > 0.05
    other = rexp.VarianceTest if plain else rexp.NaiveTest
    for cls, seed in (other, {}), (rexp.MinimalDeviation, {"seed": 0}):
        res = cls.from_formula("y ~ 1", data, **plain).fit(**seed)
        assert kind in kinds(res) or not res._is_significant
        assert_can_be_followed(res, cls)


def test_a_pile_with_a_shock_gets_a_bound_on_the_hidden_mean():
    (caution,) = fit(draw(answers.top_coded), shock="multiplicative").cautions
    assert caution.options == {"top_code": 60_000, "top_mean": 170_000} and caution.pvalue > 0.05


def test_only_the_cautions_rows_hold_the_labels_of_wild_values():
    rng = np.random.default_rng(0)
    linked = pd.DataFrame({"belief": rng.normal(50, 5, 400)}, [f"p{j}" for j in range(400)])
    linked["outcome"] = linked.belief + rng.normal(size=400)
    linked.iloc[0, 0] = np.nan
    linked.loc[(typos := [f"p{j}" for j in range(7, 400, 50)]), "belief"] *= 10
    fits = [
        cls.from_samples(linked.outcome, linked.belief).fit(199, 0, **method)
        for cls, method in ((rexp.RETest, {"method": "adaptive"}), (rexp.MinimalDeviation, {}))
    ]
    fits.append(rexp.DirectTest.from_formula("outcome ~ belief", linked).fit())
    for res, first in zip(fits, (400, 400, 0), strict=True):
        (caution,) = (caution for caution in res.cautions if caution.kind == "wild values")
        assert sorted(caution.rows) == sorted(typos)
        summary, values = res.summary(), linked.belief[typos]
        texts = summary.as_text(), summary.as_html(), summary.as_csv(), res.to_latex(notes="full")
        secrets = [*typos, *(f"{value:.10g}"[:6] for value in values)]
        assert "8 values" in caution.message
        assert not any(secret in text for secret in secrets for text in (*texts, caution.message))
        assert sorted(caution.positions) == list(range(first + 7, first + 400, 50))
        assert caution.options is caution.pvalue is None
    assert fits[0].nobs_beliefs == 399


def test_wild_values_that_carry_nothing_are_not_reported():
    assert not fit(draw(answers.typos).eval("y = y * (1.5 - 0.5 * D)")).cautions


def test_traps_that_reject_only_together_share_one_remedy():
    data = draw(answers.inflation).eval("y = y - 1.5 * D")
    data.loc[data.D == 1, "y"] = data.y.clip(upper=2.2)
    res = fit(data)
    assert kinds(res) == ["heaps", "pile"]
    for caution in res.cautions:
        assert caution.options == {"unheap": "auto", "top_code": 2.2, "top_mean": 8.2}
        assert caution.pvalue == fit(data, **caution.options).pvalue > 0.05


def test_the_typos_of_the_sces_women_carry_their_distance(shared_data):
    women = pd.read_csv(shared_data("sce_linked.csv")).query("female == 1")
    data = rexp.stack(women, women, "earnings", "belief")
    res = rexp.MinimalDeviation.from_formula("y ~ 1", data, cluster="userid").fit(seed=0)
    (caution,) = res.cautions
    assert 466_000 in data.y[list(caution.rows)].tolist() and "distance" in caution.message


def test_the_long_tail_of_a_large_sample_is_not_wild():
    rng = np.random.default_rng(0)
    model = rexp.NaiveTest.from_samples(
        rng.lognormal(0, 0.8, 150_000), rng.lognormal(0, 0.76, 50_000)
    )
    res = model.fit()
    assert res.pvalue < 0.01 and not res.cautions
