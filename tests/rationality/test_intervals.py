"""Rounded and censored values, against bounds that are written out by hand."""

import numpy as np
import pandas as pd
import pytest

import rexp
from tests.reference import answers
from tests.reference.surveys import full, rates, stacked

METHODS = pytest.mark.parametrize("method", ["adaptive", "dgm"])
QUIET = pytest.mark.filterwarnings("ignore::rexp.RexpWarning")


def draw(design, stretch=1, **size):
    return stacked(design(np.random.default_rng(0), stretch, **size))


def fit(data, method="adaptive", formula="y ~ 1", **options):
    return rexp.RETest.from_formula(formula, data, **options).fit(199, 0, method=method)


def assert_same(first, second):
    assert first.statistic == pytest.approx(second.statistic) and first.statistic > 0
    np.testing.assert_allclose(first.bootstrap_distribution, second.bootstrap_distribution)


@METHODS
def test_each_answer_stands_for_the_coarsest_step_that_divides_it(method):
    data = draw(answers.inflation, 2)
    data.loc[2000:2100, "y"] += 0.3
    half = np.select([data.y % 5 == 0, data.y % 1 == 0], [2.5, 0.5], 0)
    res = fit(data, method, rounding=[5, 1])
    assert_same(res, fit(data, method, bounds=(data.y - half, data.y + half)))
    assert "The 101 that no step divides" in " ".join(res.summary().notes)
    assert_same(fit(data, method, rounding=1), fit(data, method, bounds=("y - 0.5", "y + 0.5")))


@pytest.mark.parametrize("scale", [1, 100])
def test_chances_stay_within_their_scale(scale):
    data = draw(answers.job_loss, 2)
    half = np.select([data.y % step == 0 for step in (50, 10, 5)], [25, 5, 2.5], 0.5)
    bounds = [(data.y + sign * half).clip(0, 100) * scale / 100 for sign in (-1, 1)]
    data["y"] *= scale / 100
    res = fit(data, rounding="auto")
    assert res.statistic == pytest.approx(fit(data, bounds=bounds).statistic)
    assert f"from 0 to {scale}." in " ".join(res.summary().notes)


def test_exact_answers_are_tested_as_they_stand(data):
    data["y"] += np.random.default_rng(0).random(len(data))
    res = fit(data, rounding="auto", shock="additive")
    assert res.pvalue == fit(data, shock="additive").pvalue
    assert dict(res.summary().facts)["Rounding"] == "none"


@METHODS
@pytest.mark.parametrize(
    ("design", "stretch", "shock"),
    [(answers.inflation, 1.45, "additive"), (answers.earnings, 1.25, "multiplicative")],
)
@pytest.mark.slow
def test_the_pvalue_is_the_largest_over_the_shock(design, stretch, shock, method):
    data = draw(design, stretch)
    res, is_outcome = fit(data, method, shock=shock, rounding="auto"), data.D == 1
    remove = np.subtract if shock == "additive" else np.divide
    known = [
        fit(data.assign(y=data.y.mask(is_outcome, remove(data.y, c))), method, rounding="auto")
        for c in np.linspace(*res.shock_range, 31)
    ]
    least = min(own.statistic for own in known)
    assert 0.7 * least < res.statistic <= least + 0.02
    assert res.pvalue >= max(own.pvalue for own in known) - 0.011
    assert res.shock_range[0] < res.shock < res.shock_range[1]


def test_the_range_of_shocks_is_that_of_the_means():
    outcomes, low = np.random.default_rng(0).normal(10, 2, (2, 300))
    for shock, remove in ("additive", np.subtract), ("multiplicative", np.divide):
        res = rexp.RETest.from_samples(outcomes, low, bounds=(low, low + 2), shock=shock).fit(9, 0)
        assert res.shock_range == pytest.approx(remove(outcomes.mean(), low.mean() + np.r_[2, 0]))
        assert f"any shock from {res.shock_range[0]:.4g}" in " ".join(res.summary().notes)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_multiplicative_shock_is_found_for_values_of_either_sign(sign):
    outcomes, beliefs = sign * np.random.default_rng(0).normal(1.5, 1, (2, 3000))
    model = rexp.RETest.from_samples
    for stretch, rejects in (1, False), (1.6, True):
        stated = (sign * 1.5 + stretch * (beliefs - sign * 1.5)).round(1)
        res = model(2 * outcomes, stated, rounding=0.1, shock="multiplicative").fit(199, 0)
        assert (res.pvalue < 0.05) == rejects


def test_a_top_code_leaves_the_shortfalls_below_it():
    data = draw(answers.top_coded, 1.2)
    res = fit(data, top_code=60_000)
    outcomes, beliefs = (data.y[data.D.eq(d)].to_numpy()[:, None] for d in (1, 0))
    y = res.moments.y.to_numpy()
    literal = np.maximum(y - outcomes, 0).mean(axis=0) - np.maximum(y - beliefs, 0).mean(axis=0)
    np.testing.assert_allclose(res.moments.gap, literal, atol=1e-6)
    assert y.max() <= 60_000 and res.pvalue < 0.01
    assert "too high, on average or above the code, can no" in " ".join(res.summary().notes)
    hidden = draw(answers.top_coded).eval("y = y + 10_000 * (1 - D)")
    assert fit(hidden, top_code=60_000).pvalue > 0.5


@METHODS
def test_codes_as_columns_flags_and_pairs_and_the_mirror_image(method):
    data = draw(answers.top_coded, 1.2, size=600)
    data = data.assign(code=np.where(data.D, 60_000, np.nan), flag=data.D.eq(1) & data.y.eq(60_000))
    res = fit(data, method, top_code="code")
    assert res.nobs == 1200
    assert_same(res, fit(data, method, top_code="flag"))
    assert_same(res, fit(data.astype({"flag": int}), method, top_code="flag"))
    paired = rexp.RETest.from_samples(data.y[:600], data.y[600:], top_code=(60_000, None))
    assert_same(res, paired.fit(199, 0, method=method))
    mirrored = fit(data.eval("y = -y"), method, bottom_code="-code")
    assert mirrored.statistic == pytest.approx(res.statistic)


def test_censored_beliefs_may_lie_anywhere_beyond_their_code():
    outcomes, beliefs = np.random.default_rng(0).normal(size=(2, 3000))
    beliefs = beliefs.clip(-0.5, 0.3)
    codes = {"top_code": (None, 0.3), "bottom_code": (None, -0.5)}
    res = rexp.RETest.from_samples(outcomes, beliefs, **codes).fit(199, 0, method="adaptive")
    assert res.pvalue > 0.05 > res.refit(outcomes=outcomes / 3).pvalue


@QUIET
@METHODS
@pytest.mark.parametrize(
    "design",
    [
        {"weights": "w", "cluster": "id"},
        {"strata": "id // 10", "cluster": "id"},
        {"time": "id"},
        {"time": "t", "cluster": "id"},
        {"formula": "y ~ x + C(g)"},
        {"propensity": "x", "winsorize": 0.99},
    ],
)
@pytest.mark.slow
def test_every_design_takes_them(design, method):
    rng = np.random.default_rng(1)
    columns = {"w": rng.uniform(1, 2, 3000), "x": rng.normal(size=3000), "g": np.arange(3000) % 2}
    columns |= {"id": rng.integers(200, size=3000), "t": rng.integers(60, size=3000)}
    for recorded, options, stretch in [
        (answers.inflation, {"rounding": "auto", "shock": "additive", "shock_by": "1"}, 2.5),
        (answers.top_coded, {"top_code": 60_000}, 1.6),
    ]:
        null, false = (draw(recorded, s, size=1500).assign(**columns) for s in (1, stretch))
        assert fit(null, method, **options, **design).pvalue > 0.05
        assert fit(false, method, **options, **design).pvalue < 0.05


@QUIET
def test_subgroups_give_the_full_test_the_steps_of_the_whole_sample():
    data = draw(answers.inflation).assign(g=np.arange(3000) % 20 == 0)
    options = {"shock": "additive", "rounding": "auto"}
    res = rexp.SubgroupTests.from_formula("y ~ 1", data, by="g", **options).fit(199, 0)
    alone = fit(data[data.g], "dgm", shock="additive", rounding=[1, 5])
    np.testing.assert_array_equal(
        res["g = True"].full.bootstrap_distribution, alone.bootstrap_distribution
    )
    assert "multiples of 1 and 5" in " ".join(res.summary().notes)
    assert [caution.kind for caution in res["All"].variance.cautions] == ["heaps"]
    data = draw(answers.top_coded, 1.2).assign(g=np.arange(6000) % 2)
    res = rexp.SubgroupTests.from_formula("y ~ 1", data, by="g", top_code=60_000).fit(199, 0)
    assert_same(res["g = 1"].full, fit(data[data.g == 1], "dgm", top_code=60_000))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"top_code": 5, "shock": "additive"}, "unless top_mean bounds"),
        ({"rounding": 1, "shock": "additive", "shock_by": "g"}, "cannot vary with g.*shock_by='1'"),
        ({"rounding": 1, "shock": np.subtract}, "'additive' or 'multiplicative'"),
        ({"rounding": "fives"}, "a step, a list of them or 'auto'"),
        ({"rounding": [1, 0]}, "rounding must be"),
        ({"top_code": 0.01}, "censors a whole sample of 'y'"),
        ({"top_code": 2, "bottom_code": 4}, "must lie below top_code"),
        ({"top_code": 4, "bottom_code": 2}, "reach both"),
        ({"top_code": "g"}, "Column 'g' holds text"),
    ],
)
def test_refusals_say_why(data, options, message):
    with pytest.raises(ValueError, match=message):
        rexp.RETest.from_formula("y ~ 1", data, **options)


@pytest.mark.parametrize("name", list(answers.DESIGNS)[:4])
@pytest.mark.slow
def test_size_and_power_with_the_option(name):
    design, stretch, plain, more = answers.DESIGNS[name]
    assert rates(design, full(**plain | more), 20)[0] <= 10
    assert rates(lambda rng: design(rng, stretch), full(**plain | more), 10)[0] >= 80


def test_the_users_frame_is_unchanged():
    data = draw(answers.top_coded)
    before = data.copy()
    fit(data, top_code=50_000, rounding=[1000])
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize(("option", "sign"), [("top_code", 1), ("bottom_code", -1)])
def test_a_value_beyond_a_code_is_known_only_to_reach_it(option, sign):
    outcomes, beliefs = np.random.default_rng(0).normal(0, [[1], [1.5]], (2, 400))
    fits = [
        rexp.RETest.from_samples(sign * own, sign * beliefs, **{option: sign * 0.5}).fit(
            19, 0, method="adaptive", grid=sign * np.linspace(-2, 2, 9)
        )
        for own in (outcomes, np.minimum(outcomes, 0.5))
    ]
    pd.testing.assert_frame_equal(fits[0].moments, fits[1].moments)


@QUIET
def test_an_upper_cap_takes_the_highest_values_against_both_bounds():
    outcomes, beliefs = np.random.default_rng(0).lognormal(0, [[0.5], [0.8]], (2, 600))
    grid, bounds = np.array([0.6, 1, 1.5]), (beliefs - 0.05, beliefs + 0.05)
    model = rexp.RETest.from_samples(outcomes, beliefs, bounds=bounds, winsorize=0.9)
    gaps = model.fit(19, 0, grid=grid, method="adaptive").moments.groupby("variable")["gap"]
    y, low, high = (v.clip(max=np.quantile(v, 0.9))[:, None] for v in (outcomes, *bounds))
    shortfalls = (grid - y).clip(0).mean(axis=0) - (grid - high).clip(0).mean(axis=0)
    excesses = (y - grid).clip(0).mean(axis=0) - (low - grid).clip(0).mean(axis=0)
    np.testing.assert_allclose(gaps.get_group("upper bound"), shortfalls)
    np.testing.assert_allclose(gaps.get_group("lower bound"), excesses)
