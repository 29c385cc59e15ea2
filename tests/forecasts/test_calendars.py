"""Calendars of surveys and targets as agencies publish them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rexp
from rexp._cautions import collected_warnings

MEETINGS = [201901, 201903, 201904, 201906, 201907, 201909, 201910]
DAYS, MONDAYS = (
    pd.bdate_range("2019-01-24", periods=8),
    pd.date_range("2019-01-28", periods=3, freq="7D"),
)
WEEKS = pd.period_range("2019-12-16", periods=5, freq="W")
QUARTERS = [20001, 20002, 20003, 20004, 20011, 20012, 20013, 20014]
ROUNDS = [f"{year}-{month}" for year in (2017, 2018, 2019) for month in ("05", "10")]


def panel(made, about):
    rows = {"survey": made, "target": about, "forecast": range(len(made)), "outcome": 9.0}
    return rexp.ForecastPanel(pd.DataFrame(rows))


@pytest.mark.parametrize(
    ("made", "about", "horizons"),
    [
        (MEETINGS, 201912, [11, 9, 8, 6, 5, 3, 2]),
        (
            pd.to_datetime(["2019-01-30", "2019-03-20", "2019-05-01", "2019-06-19", "2019-07-31"]),
            pd.Timestamp("2019-12-31"),
            [11, 9, 7, 6, 5],
        ),
        (DAYS, DAYS[-1], [11, 10, 7, 6, 5, 4, 3, 0]),
        (DAYS[:3], DAYS[-1], [11, 10, 7]),
        (ROUNDS, "2019-12", [31, 26, 19, 14, 7, 2]),
        ([int(label.replace("-", "")) for label in ROUNDS], 201912, [31, 26, 19, 14, 7, 2]),
        (["2019-04", "2019-10", "2020-04", "2020-10"], "2020-12", [20, 14, 8, 2]),
        (["Apr 2019", "Oct 2019", "Apr 2020"], "Oct 2020", [18, 12, 6]),
        (MONDAYS, pd.Timestamp("2019-02-15"), [18, 11, 4]),
        (MONDAYS, MONDAYS[-1], [2, 1, 0]),
        (WEEKS[:3], WEEKS[-1], [4, 3, 2]),
        (["13/01/2020", "14/01/2020"], "01/02/2020", [19, 18]),
        (pd.PeriodIndex(["2019Q2", "2019Q4", "2020Q2"], freq="Q"), pd.Period("2020Q4"), [6, 4, 2]),
        (["2019Q2", "2019Q4", "2020Q2"], pd.Period("2020Q4"), [6, 4, 2]),
        ([20192, 20194, 20202], "2020q4", [6, 4, 2]),
        ([201950, 201951, 201952, 202001, 202002], 202003, [5, 4, 3, 2, 1]),
        (["2020-W52", "2020-W53", "2021-W01"], "2021-W02", [3, 2, 1]),
        ([2000, 2005, 2010], 2020, [20, 15, 10]),
    ],
)
def test_every_survey_after_the_first_has_a_revision(made, about, horizons):
    frame = panel(made, about).frame
    assert frame.horizon.tolist() == horizons
    np.testing.assert_array_equal(frame.revision, [np.nan] + [1] * (len(made) - 1))


def test_each_column_settles_the_other():
    assert panel(QUARTERS, [20004] * 4 + [20014] * 4).frame.horizon.tolist() == [3, 2, 1, 0] * 2
    weeks = [201950, 201951, 201952, 202001, 202002, 202003]
    assert set(panel(weeks[:-1], weeks[1:]).frame.horizon) == {1}


def test_trading_days_have_holidays_and_daily_targets():
    days = pd.bdate_range("2019-01-01", periods=60).delete([13, 34])
    frame = panel(days[:-2].repeat(2), np.column_stack([days[1:-1], days[2:]]).ravel()).frame
    assert frame.groupby("survey").revision.count().tolist() == [0] + [1] * 55


def test_only_a_regular_calendar_can_lack_a_survey():
    months = pd.period_range("2015-01", periods=36, freq="M")
    assert panel(months[months.month != 8], months[-1]).frame.revision.isna().sum() == 1
    found = panel(months.delete([7, 20]), months[-1])
    assert found.frame.revision.isna().sum() == 3
    assert "3 of 34 forecasts have no revision: 1 are a first" in found.notes[-1]
    assert "2 follow a survey that is absent" in found.notes[-1]
    assert "0 of 3 forecasts" in found.query("horizon < 3").notes[-1]


@pytest.mark.parametrize("part", ["quarter", "part"])
def test_a_year_and_its_part_in_two_columns(part):
    data = pd.DataFrame({"year": [2019, 2019, 2020], part: [2, 4, 2], "forecast": [1, 2, 4]})
    data = data.assign(target="2020Q4", outcome=3, target_year=2020, target_part=4)
    for target in "target", ["target_year", "target_part"]:
        with collected_warnings() as caught:
            frame = rexp.ForecastPanel(data, survey=["year", part], target=target).frame
        assert bool(caught) == (part == "part" and target != "target")  # nothing says quarters
        assert frame.horizon.tolist() == [6, 4, 2] and frame.revision.tolist()[1:] == [1, 2]


def test_labels_compare_as_dates():
    found = panel([f"2019m{month}" for month in range(1, 13)], "2019m12")
    last = "2019m9"  # noqa: F841
    for condition in "survey <= '2019m9'", "'2019-10' > survey", "survey <= @last":
        assert found.query(condition).frame.horizon.tolist() == list(range(11, 2, -1))
    assert len(found.query("survey < target").frame) == 11
    assert len(found.query("survey in ['2019m2', '2019m11']").frame) == 2


def test_statas_missing_value_is_refused():
    data = pd.DataFrame({"survey": [1, 2], "target": 3, "forecast": [1, 8.988465674311579e307]})
    with pytest.raises(ValueError, match="'forecast' holds 8.988e.307, which is how Stata"):
        rexp.ForecastPanel(data.assign(outcome=1))


SPELLINGS = [
    lambda months: months,
    lambda months: months.astype(str),
    lambda months: months.dt.strftime("%b %Y"),
    lambda months: months.dt.year * 100 + months.dt.month,
    lambda months: months.dt.year.astype(str) + "m" + months.dt.month.astype(str),
    lambda months: months.dt.to_timestamp() + pd.to_timedelta(14, "D"),
    lambda months: months.astype(int),
]
MONTHS = pd.period_range("2018-01", periods=60, freq="M")


@settings(max_examples=60)
@given(
    st.lists(st.lists(st.integers(1, 5), min_size=4, max_size=9), min_size=1, max_size=3),
    st.sampled_from(SPELLINGS),
    st.integers(0, 100),
)
def test_revisions_are_differences_within_each_series(steps, spell, seed):
    rng = np.random.default_rng(seed)
    # Four of each calendar's steps are longer than its least, so none is regular.
    calendars = [np.cumsum([1, 1, 2, 3, 2, 2, *own]) for own in steps]
    rows = [
        (f"country {j}", who, MONTHS[survey], MONTHS[target], rng.normal(), j + target)
        for j, surveys in enumerate(calendars)
        for survey in surveys
        for who in "ab"
        for target in (55, 59)
    ]
    data = pd.DataFrame(rows, columns=["series", "id", "survey", "target", "forecast", "outcome"])
    data["horizon"] = data.target.astype(int) - data.survey.astype(int)
    data["forecast"] = data.forecast.mask((data.id == "b") & (rng.random(len(data)) < 0.2))
    histories = data.groupby(["series", "id", "target"])
    data["revision"] = histories.forecast.diff()
    written = data.assign(survey=spell(data.survey), target=spell(data.target)).sample(
        frac=1, random_state=0
    )
    found = rexp.ForecastPanel(written, id="id", series="series").frame
    columns = ["series", "id", "forecast", "horizon", "revision", "outcome"]
    found, expected = (
        frame[columns].dropna(subset="forecast").sort_values("forecast", ignore_index=True)
        for frame in (found, data)
    )
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_parts_that_could_be_months_are_not_taken_for_quarters_in_silence():
    data = pd.DataFrame({"yr": 2019, "mo": [1, 2, 3], "part": [1, 2, 3], "forecast": [1, 2, 4]})
    data = data.assign(target_year=2020, target_part=1, outcome=3)
    target = ["target_year", "target_part"]
    assert rexp.ForecastPanel(data, survey=["yr", "mo"], target=target).frame.horizon[0] == 12
    with pytest.warns(rexp.DataWarning, match="could be months"):
        rexp.ForecastPanel(data, survey=["yr", "part"], target=target)


def test_weeks_that_start_just_before_a_new_year():
    frame = panel([201952, *range(202001, 202006)], 202006).frame
    assert frame.horizon.tolist() == [6, 5, 4, 3, 2, 1] and frame.revision.count() == 5


def calendar_of(labels):
    rng = np.random.default_rng(0)
    with collected_warnings():
        res = rexp.DirectTest(*rng.normal(size=(2, 40)), time=np.resize(labels, 40)).fit()
    return dict(res.summary().facts)["Time"], " ".join(map(str, res.cautions))


def test_both_readers_say_how_they_took_parts_that_may_be_months_or_quarters():
    labels = ["2019-1", "2019-2", "2019-3", "2019-4"]
    span, said = calendar_of(labels)
    assert span == "2019-01 to 2019-04, by month" and "taken for months" in said
    with pytest.warns(rexp.DataWarning, match="taken for quarters"):
        assert "count quarters" in panel(labels, "2019-4").notes[-1]
    assert "taken for" not in calendar_of(["2019-01", "2019-02", "2019-03", "2019-04"])[1]


def test_both_readers_take_weeks_over_a_new_year():
    labels = ["2019-51", "2019-52", "2020-01", "2020-02"]
    assert calendar_of(labels[::-1])[0] == "2019-12-17 to 2020-01-08, by week"
    assert panel(labels, "2020-02").frame.horizon.tolist() == [3, 2, 1, 0]
