import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rexp
from rexp.diagnostics.heaps import _exceeds_other_tenths
from tests.reference import chances as c

pytestmark = pytest.mark.filterwarnings("ignore::rexp.RexpWarning")
EDGES = [-np.inf, -1, 0, 1, np.inf]


def direct(data, formula="y ~ belief", **options):
    return rexp.DirectTest.from_formula(formula, data, **options).fit()


def kinds(res):
    return [caution.kind for caution in res.cautions]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("formula", ["y ~ belief", "I(y > 0) ~ belief"])
def test_the_column_of_shared_events_is_found(formula, rng):
    res = direct(c.shared_events(rng).sample(frac=1, random_state=0), formula)
    (caution,) = (caution for caution in res.cautions if caution.kind == "shared events")
    assert caution.options == {"cluster": "event"} and caution.pvalue > 0.05
    assert "shared events" not in kinds(res.refit(**caution.options))


def test_what_determines_an_outcome_is_no_event(rng):
    data = c.weather(rng)
    days = data.y * rng.integers(1, 30, len(data))
    assert not direct(
        data.assign(days=days, word=data.y.map({0: "dry", 1: "wet"}), id=data.index // 4)
    ).cautions


def test_a_game_is_found_in_three_columns(shared_data):
    games = pd.read_csv(shared_data("chances/basketball_in_game.csv.xz"))
    (caution,) = direct(games, "prob1_outcome ~ prob1").cautions
    assert caution.options == {"cluster": "season:team1:team2"}
    assert caution.pvalue == pytest.approx(0.45, abs=0.005)
    res = rexp.CalibrationTest.from_formula(
        "prob1_outcome ~ prob1", games, event=["season", "team1", "team2"]
    ).fit(99, 0)
    assert res.pvalue > 0.05 and not res.cautions


def test_errors_that_sum_to_zero_leave_the_test_of_the_slope(rng):
    for _ in range(12):
        res = direct(c.options(rng), cluster="event")
        assert res.pvalue == pytest.approx(res.t_test("belief = 1").pvalue, rel=1e-4)


def test_rare_events_point_to_the_exact_test(rng):
    data = c.rare(rng).assign(y=0)
    with pytest.raises(rexp.Refusal, match="CalibrationTest"):
        direct(data)
    errors = rexp.EfficiencyTest.from_formula("I(y - belief) ~ 1", data).fit()
    data.loc[data.belief.nlargest(40).index[-1], "y"] = 1
    for res in errors, direct(data):
        assert res.pvalue < 0.01 and "Use CalibrationTest" in str(res.cautions[0])
    assert not direct(c.rare(rng, 3, n=6000)).cautions


def test_an_event_may_be_a_comparison(rng):
    data = c.weather(rng, "extreme").eval("mm = y * 3.5")
    res = direct(data, "I(mm > 0.2) ~ belief")
    assert res.pvalue < 0.05 and not res.cautions and "alone can reject" not in res.null_hypothesis


def test_rounded_chances_are_named_by_their_own_column(rng):
    (caution,) = direct(
        c.tenths(rng, "extreme").rename(columns={"y": "passed"}), "passed ~ belief"
    ).cautions
    assert "chances in 'belief' are rounded" in caution.finding


@pytest.mark.parametrize(("share", "warns"), [(0.03, False), (0.15, True)])
def test_a_heap_at_one_half_is_reported_even_if_the_test_passes(share, warns, rng):
    data = c.weather(rng)
    data.loc[data.index < share * len(data), "belief"] = 0.5
    for res in direct(data), rexp.NaiveTest.from_samples(data.y, data.belief).fit():
        assert res.pvalue > 0.1 and kinds(res) == ["focal answer"] * warns


@pytest.mark.parametrize("above", [False, True])
def test_cumulative_chances_are_named(above, rng):
    cumulative = rng.dirichlet([1] * 4, 50).cumsum(axis=1)
    cumulative = 100 * (1 - cumulative) if above else cumulative
    assert "cumulative chances" in kinds(rexp.fit_bins(cumulative, EDGES))
    with pytest.raises(rexp.Refusal, match="cumulative"):
        rexp.fit_bins(cumulative[:, :3], [-1, 0, 1])
    assert not rexp.fit_bins([[10, 20, 30, 40]] * 9, EDGES).cautions


@pytest.mark.parametrize("skipped", [0, 1])
def test_stacked_tables_are_named(skipped):
    block = "PRICES,,,,\nSOURCE,T0_0,F0_0T0_9,F1_0T1_9,F2_0\n" + "1,10,20,30,40\n" * 9
    file = pd.read_csv(io.StringIO(f"{block},,,,\n{block}"), skiprows=skipped)
    with pytest.raises(rexp.Refusal, match="stack several tables"):
        rexp.fit_bins(file.iloc[:, 1:], EDGES)


def test_linked_bins_that_share_a_date(rng):
    year = np.arange(1200) // 40
    rows = pd.DataFrame(
        {"y": rng.normal(size=30)[year] + rng.normal(0, 0.3, 1200), "year": 1990 + year}
    )
    rows[list("abcd")] = np.diff(stats.norm.cdf(EDGES))
    res = rexp.DistributionTest.from_formula("y ~ a + b + c + d", rows, edges=EDGES).fit(19, 0)
    assert "ignored dates" in kinds(res) and "ignored dates" not in kinds(res.refit(time="year"))


@pytest.mark.parametrize("cls", [rexp.CalibrationTest, rexp.DirectTest])
@pytest.mark.parametrize("steps", [[0.1], [0.01, 0.05, 0.1]])
def test_a_heap_at_one_half_shows_among_rounded_chances(cls, steps, rng):
    exact, step = rng.beta(1, 2, 3000), rng.choice(steps, 3000)
    stated = np.where(rng.random(3000) < 0.15, 0.5, step * np.rint(exact / step))
    assert "focal answer" in kinds(cls(rng.random(3000) < exact, stated).fit())


@pytest.mark.parametrize("step", [0.05, 0.1, 0.25])
@pytest.mark.parametrize("shape", [1, 3, 20, 60])
def test_chances_that_merely_cluster_around_one_half_are_no_heap(step, shape, rng):
    assert not _exceeds_other_tenths(step * np.rint(rng.beta(shape, shape, 3000) / step))


@pytest.mark.parametrize("left", ["I(y - belief)", "I(belief - y)", "error"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d, None),
        (lambda d: d.assign(belief=100 * d.belief), "divide them by 100"),
        (lambda d: d.assign(y=d.y.mask(d.index % 30 == 7, -1)), "but -1 in 67 rows"),
    ],
)
def test_a_regression_of_errors_checks_the_columns_behind_them(left, change, message, rng):
    data = change(c.weather(rng)).eval("error = y - belief")
    found = [
        own.message for own in rexp.EfficiencyTest.from_formula(f"{left} ~ 1", data).fit().cautions
    ]
    assert [message in text for text in found] == [True] if message else not found
