import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rexp
from rexp.errors.stepdown import step_down
from tests.reference import chances as c


def fit(data, formula="y ~ belief", n_boot=199, seed=0, **options):
    return rexp.CalibrationTest.from_formula(formula, data, **options).fit(n_boot, seed)


def drawn(design, seed=0, **settings):
    return design(np.random.default_rng(seed), **settings)


def rejections(design, count, settings=(), **options):
    samples = (drawn(design, seed, **dict(settings)) for seed in range(count))
    return sum(
        fit(data, n_boot=99, seed=j, **options).pvalue <= 0.05 for j, data in enumerate(samples)
    )


@pytest.mark.parametrize(
    ("file", "formula", "parts", "rejects"),
    [
        ("niamey_rain.csv", "obs ~ ENS", [0.26616767, 0.06607223, 0.04411533, 0.24421077], True),
        (
            "niamey_rain.csv",
            "obs ~ Logistic",
            [0.20574617, 0.01707606, 0.05554066, 0.24421077],
            False,
        ),
        (
            "nba_games.csv.xz",
            "prob1_outcome ~ prob1",
            [0.21465399, 0.00407652, 0.03428368, 0.24486115],
            True,
        ),
    ],
)
def test_real_forecasts_match_scikit_learn_and_r(file, formula, parts, rejects, shared_data):
    res = fit(pd.read_csv(shared_data(f"chances/{file}")), formula)
    assert res.decomposition().tolist() == pytest.approx(parts, abs=1e-7)
    assert (res.pvalue <= 0.05) == rejects


def test_the_weighted_curve_is_the_min_max_formula():
    data = drawn(c.tenths, n=80).assign(w=np.random.default_rng(1).uniform(1, 5, 80))
    res, levels = fit(data, weights="w"), np.unique(data.belief)

    def mean(low, high):
        rows = data[data.belief.between(low, high)]
        return np.average(rows.y, weights=rows.w)

    curve = {
        at: max(min(mean(a, b) for b in levels[levels >= at]) for a in levels[levels <= at])
        for at in levels
    }
    pd.testing.assert_series_equal(res.predict(), data.belief.map(curve), check_names=False)
    score, best, plain = (
        np.average((data.y - f) ** 2, weights=data.w)
        for f in (data.belief, data.belief.map(curve), mean(0, 1))
    )
    assert res.decomposition().tolist() == pytest.approx([score, score - best, plain - best, plain])


@pytest.mark.parametrize("events", [0, 9])
def test_one_chance_gives_the_binomial_likelihood_ratio_test(events):
    res = fit(c.rows(np.arange(200) < events, 0.02), n_boot=20_000)
    law, counts = stats.binom(200, 0.02), np.arange(201)
    ratios = stats.binom.logpmf(counts, 200, counts / 200) - law.logpmf(counts)
    assert res.statistic == pytest.approx(np.sqrt(2 * ratios[events]))
    assert res.pvalue == pytest.approx(law.pmf(counts)[ratios >= ratios[events]].sum(), abs=0.004)


def test_stepping_down_is_romano_and_wolfs_algorithm():
    rng = np.random.default_rng(0)
    scores, draws = np.array([0.5, 3.1, 2.0, 2.2, 1.9]), np.abs(rng.normal(size=(199, 5)))
    adjusted = step_down(scores, draws)
    for alpha in 0.01, 0.05, 0.1, 0.2:
        left = np.ones(5, bool)
        for _ in range(5):
            largest = draws[:, left].max(axis=1, initial=0)
            left &= (1 + (largest[:, None] >= scores).sum(axis=0)) / 200 > alpha
        assert (adjusted > alpha).tolist() == left.tolist()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rexp.RexpWarning")
@pytest.mark.parametrize(
    ("design", "settings", "options"),
    [
        (c.rare, {}, {}),
        (c.shared_events, {"people": 10}, {"event": "event"}),
        (c.tenths, {"shape": (0.5, 3), "n": 600}, {}),
        (c.amounts, {"n": 300, "spread": 1}, {}),
        (c.oversampled, {}, {"weights": "w"}),
        (c.small_states, {}, {"formula": "y ~ belief + C(g)", "strata": "stratum"}),
    ],
)
def test_size(design, settings, options):
    assert rejections(design, 100, settings, **options) <= 10


def test_a_bent_curve_is_found_where_a_line_misses_it():
    data = drawn(c.weather, curve="bent")
    direct, res = rexp.DirectTest.from_formula("y ~ belief", data).fit(), fit(data)
    assert direct.pvalue > 0.05 > res.pvalue and "CalibrationTest" in " ".join(
        direct.summary().notes
    )
    for row in res.violations().dropna().itertuples():
        rows = data[data.belief.between(row.low, row.high)]
        assert (row.nobs, row.error) == (len(rows), pytest.approx((rows.y - rows.belief).mean()))
        assert row.lower <= (c.true_rate(rows.belief, "bent") - rows.belief).mean() <= row.upper
        assert (row.lower >= 0) if row.kind == "too low" else (row.upper <= 0)
    assert "they average" in res.summary().lead


@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"cluster": "home"}, {"time": "home"}])
def test_the_test_its_findings_and_its_band_agree(options):
    verdicts = set()
    for factor, alpha in itertools.product([1, 1.3, 2], [0.01, 0.2]):
        res = fit(drawn(c.weighted_clusters, factor=factor), **options)
        curve = res.curve(alpha=alpha)
        leaves = not curve["belief"].between(curve["lower"], curve["upper"]).all()
        assert leaves <= (res.pvalue <= alpha) == bool(len(res.violations(alpha)))
        verdicts.add((leaves, res.pvalue <= alpha))
    assert {(True, True), (False, False)} <= verdicts


@pytest.mark.parametrize(("right", "group"), [("C(g)", "g="), ("x", "x="), ("C(g) + C(h)", "g=")])
def test_errors_that_cancel_show_within_groups(right, group):
    rng, g = np.random.default_rng(0), np.arange(4000) % 2
    p = rng.uniform(0.2, 0.8, 4000)
    data = c.tossed(
        rng, p + 0.16 * (g - 0.5), p, g=g, x=g + rng.random(4000), h=rng.integers(3, size=4000)
    )
    res = fit(data, f"y ~ belief + {right}")
    assert fit(data).pvalue > 0.05 > res.pvalue
    assert res.violations()["group"].str.contains(group).all() and "Where" in res.summary().lead


def test_the_same_events_in_any_form_give_the_same_test():
    data = drawn(c.weather, curve="low", n=500)
    res = fit(data)
    for same in data.astype({"y": bool}), 100 * data, data.assign(w=3.0):
        other = fit(same, weights="w" if "w" in same else None)
        assert (other.statistic, other.pvalue) == pytest.approx((res.statistic, res.pvalue))
    assert rexp.CalibrationTest(data.y, data.belief).fit(199, 0, n_jobs=2).pvalue == res.pvalue
    assert fit(data, "y ~ belief + I(belief**2)").statistic == res.statistic


def test_a_cluster_with_one_outcome_is_an_event():
    data = drawn(c.shared_events, confidence=2)
    res = fit(data, event="event")
    assert fit(data, cluster="event").statistic == res.statistic
    assert (
        0.5 * res.statistic < fit(data, event="event", cluster="person").statistic <= res.statistic
    )
    with pytest.warns(rexp.DesignWarning, match="only 60 events"):
        assert fit(data).cautions[0].options == {"event": "event"}


def test_a_zero_may_hide_half_a_step_only_where_chances_are_rounded():
    data = drawn(c.tenths)
    assert data.y[data.belief == 0].sum() > 0
    assert fit(data).pvalue > 0.05 and "up to 5%" in " ".join(fit(data).summary().notes)
    assert (
        fit(data.assign(y=data.y.mask((data.belief == 0) & (data.index % 4 == 0), 1))).pvalue < 0.05
    )
    exact = drawn(c.weather)
    exact.loc[exact.belief < 0.1, "belief"] = 0
    assert fit(exact).violations().iloc[0][["kind", "low"]].tolist() == ["too low", 0]


def test_ties_and_later_chances_are_outcomes():
    data = drawn(c.weather)
    tied = data.assign(y=data.y.mask(data.belief.between(0.4, 0.6) & (data.index % 2 == 0), 0.5))
    assert fit(tied).pvalue > 0.05 and "Rate of the event" in dict(fit(tied).summary().facts)
    calm, wild = (fit(drawn(c.streams, reaction=r), cluster="game") for r in (1, 1.6))
    assert calm.pvalue > 0.05 > wild.pvalue and "too extreme" in wild.violations()["kind"].tolist()


def test_predict_pickle_and_remove_data():
    data = drawn(c.amounts, poorest=1.2).set_axis(range(5, 1005))
    res = fit(data, "y ~ I(belief)")
    new = pd.DataFrame({"belief": [2e4, np.nan]}, ["a", "b"])
    assert (
        res.predict(new).isna().tolist() == [False, True]
        and res.predict(2e4) == res.predict(new)["a"]
    )
    assert res.predict().index.equals(data.index) and res.predict().mean() == pytest.approx(
        data.y.mean()
    )
    text = str(res)
    res.remove_data()
    stored = pickle.loads(pickle.dumps(res))
    assert str(stored) == text and len(stored.plot().axes) == 1 and "tabular" in stored.to_latex()
    assert "p-value" in str(rexp.compare({"A": res, "B": fit(data)}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("belief = 100 * belief", r"'belief' lie outside \[0, 1\]. If they are percentages"),
        ("belief = belief + 40 * (index < 25)", "25 of the 500 beliefs in 'belief'"),
        ("y = y - (index < 9) * (y + 1)", "'y' is 0 or 1, but -1 in 9 rows"),
        ("y = 2 - y", "'y' is 1 or 2, but the beliefs are chances"),
    ],
)
@pytest.mark.filterwarnings("ignore::rexp.RexpWarning")
def test_wrong_scales_are_refused_here_and_reported_by_the_other_tests(change, message):
    data = drawn(c.weather, n=500).eval(change)
    with pytest.raises(rexp.Refusal, match=message):
        fit(data)
    for cls in rexp.DirectTest, rexp.CentralTendencyTest:
        with pytest.warns(rexp.DataWarning, match=message):
            cls.from_formula("y ~ belief", data)
    with pytest.warns(rexp.DataWarning, match=message.replace("'belief'", "'y'")):
        rexp.RETest.from_samples(data.y, data.belief)


def test_frequency_weights_are_reported_and_the_advice_restores_the_test():
    data = drawn(c.weather, curve="extreme").round(2)
    counts = data.value_counts(["belief", "y"]).rename("n").reset_index()
    with pytest.warns(rexp.DesignWarning, match="frequency weights"):
        assert fit(counts, weights="n").pvalue > 0.05
    rows = counts.loc[counts.index.repeat(counts.n)].drop(columns="n")
    repeated = fit(rows.sample(frac=1, random_state=0))
    assert repeated.pvalue == fit(data).pvalue < 0.05


def test_copied_beliefs_are_named_by_their_own_column():
    data = drawn(c.weather).head(300)
    with pytest.warns(rexp.DesignWarning, match="The beliefs in 'belief' look like"):
        fit(data.loc[data.index.repeat(3)].assign(y=np.arange(900) % 7 < 3))


@pytest.mark.parametrize("digits", [1, 2, 3, 9])
@pytest.mark.parametrize("size", [30, 100, 2000])
def test_whole_sampling_weights_are_not_taken_for_frequencies(size, digits):
    for seed in range(5):
        data = drawn(c.weather, seed).head(size).round(digits)
        model = rexp.CalibrationTest(data.y, data.belief, weights=1 + data.index % 7)
        assert "frequency weights" not in [own.kind for own in model.fit(19, 0).cautions]
