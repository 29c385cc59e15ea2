"""`time` reads what its values mean, or says why it cannot."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import rexp
from rexp.resampling import designs
from rexp.resampling.registry import design_of
from rexp.samples.calendars import Calendar
from rexp.samples.units import Units

M = pd.period_range("2000-01", periods=240, freq="M")
PATH = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=296))
SERIES = pd.DataFrame({"y": PATH[56:] + 3, "f": 0.8**6 * PATH[50:-6] + 3})


def fit(time, rows=slice(None)):
    data = SERIES.iloc[rows].assign(t=time).sample(frac=1, random_state=0)
    return rexp.DirectTest.from_formula("y ~ f", data, time="t").fit()


def shown(res):
    return dict(res.summary().facts)["Time"]


def text(pattern):
    return lambda p: [pattern.format(y=x.year, m=x.month, q=x.quarter) for x in p]


def alphabetical(labels):
    return pd.Categorical(labels, ordered=True)


ANY_STEP = [
    lambda p: p,
    lambda p: p.astype(str),
    lambda p: p.to_timestamp(),
    lambda p: p.to_timestamp(how="end"),
    lambda p: p.to_timestamp().date,
    lambda p: p.to_timestamp().tz_localize("Asia/Tokyo"),
    lambda p: pd.array(
        p.to_timestamp().tz_localize("Etc/GMT+5"), pd.ArrowDtype(pa.timestamp("us", "Etc/GMT+5"))
    ),
    lambda p: pd.array(p.to_timestamp().date, pd.ArrowDtype(pa.date32())),
    lambda p: p.strftime("%Y-%m-%d"),
    lambda p: p.strftime("%Y-%m-%dT00:00:00Z"),
    lambda p: p.strftime("%Y/%m/%d"),
    lambda p: p.strftime("%m/%d/%Y"),
    lambda p: p.strftime("%d.%m.%Y"),
    lambda p: p.strftime("%d%b%Y").str.lower(),
    lambda p: p.strftime("%B %d, %Y"),
    lambda p: p.strftime("%Y%m%d").astype(int),
    lambda p: p.strftime("%m%d%Y").astype(int),
    lambda p: p.strftime("%b %Y"),
    lambda p: p.year * 100 + p.month,
    lambda p: (p.year * 100 + p.month).astype(str),
    lambda p: p.month * 10000 + p.year,
]
MONTHLY = [
    *map(text, ["{y}m{m}", "{y}M{m:02}", "{m}/{y}", "{y}:{m:02}", "{y}.{m}"]),
    lambda p: [int(f"{x.year}{x.month}") for x in p],
    lambda p: p.year + p.month / 100,
    lambda p: (p.year + (p.month - 1) / 12).astype("float32"),
    lambda p: np.round(p.year + (p.month - 1) / 12, 2),
]
QUARTERLY = [
    *map(text, ["{y}q{q}", "{y}-Q{q}", "{y}:Q{q}", "Q{q} {y}", "{q}Q{y}", "{y}.{q}"]),
    lambda p: p.year * 10 + p.quarter,
    lambda p: p.year * 100 + p.quarter,
    lambda p: p.quarter * 10000 + p.year,
    lambda p: (p.year + p.quarter / 10).astype("float32"),
    lambda p: p.year + (p.quarter - 1) / 4,
]
STORES = [lambda t: t, pd.Categorical, alphabetical]


@pytest.mark.filterwarnings("ignore:.*too few to trust")
@pytest.mark.parametrize("step", ["month", "quarter"])
@given(start=st.integers(1950, 2020), gaps=st.sets(st.integers(1, 78), max_size=20), data=st.data())
def test_one_series_in_many_spellings(step, start, gaps, data):
    rows = np.setdiff1d(np.arange(80), list(gaps))
    periods = pd.period_range(f"{start}-01", periods=80, freq=step[0].upper())[rows]
    expected = fit(rows, rows).pvalue
    spellings = ANY_STEP + (MONTHLY if step == "month" else QUARTERLY)
    for spell in data.draw(st.lists(st.sampled_from(spellings), min_size=3, max_size=3)):
        res = fit(data.draw(st.sampled_from(STORES))(spell(periods)), rows)
        assert res.pvalue == pytest.approx(expected) and shown(res).endswith(f"by {step}")


@pytest.mark.parametrize(
    "spell",
    [
        *ANY_STEP,
        *MONTHLY,
        lambda p: alphabetical(p.strftime("%b-%y")),
        lambda p: p.strftime("%b-%y"),
    ],
)
def test_months_give_the_right_pvalue(spell):
    res = fit(spell(M))
    assert round(res.pvalue, 3) == 0.225 and shown(res) == "2000-01 to 2019-12, by month"


@pytest.mark.parametrize("spell", ANY_STEP + QUARTERLY)
def test_quarters_give_the_right_pvalue(spell):
    res = fit(spell(pd.period_range("1969Q3", periods=240, freq="Q")))
    assert round(res.pvalue, 3) == 0.225 and shown(res) == "1969Q3 to 2029Q2, by quarter"


LABELS = [f"wave {j}" for j in range(1, 241)]


@pytest.mark.parametrize(
    ("time", "words"),
    [
        (np.arange(480, 720), "480 to 719, by 1"),
        (np.arange(-100, 140), "-100 to 139, by 1"),
        (np.arange(20_001, 20_241), "20001 to 20240, by 1"),
        (np.arange(240) * 0.1, "0 to 23.9, by 0.1"),
        (np.r_[:120, 1000:1120], "0 to 1119, by 1"),
        ((M.to_timestamp() - pd.Timestamp("1960")).days, "14610 to 21884, by 31"),
        (pd.bdate_range("2020-01-06", periods=240), "2020-01-06 to 2020-12-04, by day"),
        (pd.date_range("2020-01-05", periods=240, freq="W"), "2020-01-05 to 2024-08-04, by week"),
        (pd.date_range("2020", periods=240, freq="h"), "2020-01-01T00 to 2020-01-10T23, by hour"),
        (pd.period_range("1780", periods=240, freq="Y"), "1780 to 2019, by year"),
        (pd.to_timedelta(np.arange(240), "D"), "0 to 239, by 1"),
        (pd.Categorical(LABELS, LABELS, ordered=True), "wave 1 to wave 240, as listed"),
    ],
)
def test_counts_and_gaps_work_in_silence(time, words):
    res = fit(time)
    assert round(res.pvalue, 3) == 0.225 and shown(res) == words


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ([float(f"{p.year}.{p.month}") for p in M], "January or October"),
        (M.to_timestamp().strftime("%m/%d/%Y"), "which period comes first"),
        (M.to_timestamp().strftime("%m%d%Y").astype(int), "year last"),
        (alphabetical((M + 12).strftime("%b-%y")), "not the order of time"),
        (alphabetical(LABELS), "not the order of time"),
        (LABELS, "such as 'wave"),
        ([*M[1:].astype(str), "unknown"], "such as 'unknown'"),
    ],
)
def test_what_has_no_one_meaning_is_refused(time, message):
    with pytest.raises(ValueError, match=message):
        fit(time)


def coded(values, code):
    return np.where(np.arange(240) % 7 == 0, code, values)


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (coded(M.year * 100 + M.month, 999999), "999999 lies far"),
        (coded(M.year * 100 + M.month, 200599), "also 200599"),
        (coded(np.arange(480, 720), 999), "999 lies far"),
        (coded(np.arange(1, 241), -9), "-9 lies far"),
        (coded(M.to_timestamp(), np.datetime64("1900-01-01")), "1900-01 lies far"),
        (M.month * 100 + M.year % 100, "month and then the year"),
        (alphabetical(M.strftime("%m/%y")), "ordered by the alphabet"),
        (np.random.default_rng(0).random(240), "no regular calendar"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*too few to trust")
def test_doubts_are_warned_of_and_stand_in_the_summary(time, message):
    with pytest.warns(rexp.RexpWarning, match=message):
        assert message in " ".join(fit(time).summary().notes)


@pytest.mark.parametrize(
    "time",
    [(M.year * 100 + M.month, np.arange(480, 720)), (M.to_timestamp(), M.to_timestamp("M"))],
)
@pytest.mark.filterwarnings("ignore:.*too few to trust")
def test_samples_that_share_no_period(time):
    with pytest.warns(rexp.RexpWarning, match="share no period"):
        rexp.NaiveTest.from_samples(SERIES.y, SERIES.f, time=time)


def test_interviews_do_not_hide_the_shock_of_their_wave():
    rng, month = np.random.default_rng(0), np.arange(18_000) // 300
    belief = rng.normal(size=18_000)
    outcome = belief + 0.2 * rng.normal(size=60)[month] + rng.normal(size=18_000)
    moment = M[month].to_timestamp() + pd.to_timedelta(rng.integers(28 * 86_400, size=18_000), "s")

    def error(time):
        return rexp.NaiveTest.from_samples(outcome, belief, time=(time, time)).fit().std_error

    with pytest.warns(rexp.RexpWarning, match="each month is taken for a wave"):
        assert error(moment) == pytest.approx(error(month))
    for finer in moment.floor("D"), moment.floor("h"), np.arange(18_000):
        assert error(finer) == pytest.approx(error(month), rel=0.2)


def test_long_blocks_keep_their_variance_in_memory_linear_in_the_rows(monkeypatch):
    influence = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=5000))[:, None]
    units = Units(np.arange(5000), "t", None, Calendar(np.arange(5000)), 1000)
    thinned = design_of(units, 5000)
    assert thinned.summing_matrices[0].nnz <= 32 * 5000
    monkeypatch.setattr(designs, "_ALL_STARTS", 10**7)
    influence -= influence.mean()
    exact = design_of(units, 5000).covariance(influence)
    assert thinned.covariance(influence) == pytest.approx(exact, rel=0.01)


def test_a_panel_of_two_periods_takes_them_in_the_order_of_time():
    long = rexp.datasets.simulate_fhhps(300, seed=0)
    labelled = long.assign(t=long.t.map({1: "Q4 2008", 2: "Q1 2009"}))
    first, second = (
        rexp.panel.RandomCoefficients.from_formula("y ~ x", data, "id", "t")._units.y1
        for data in (long, labelled)
    )
    np.testing.assert_array_equal(first, second)
