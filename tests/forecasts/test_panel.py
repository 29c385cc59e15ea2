"""Horizons, errors and revisions."""

import numpy as np
import pandas as pd
import pytest

import rexp
from rexp import ForecastPanel


@pytest.fixture
def long():
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([list("abc"), range(12), range(4)], names=["who", "s", "h"])
    rows = rows.to_frame(index=False).sample(frac=0.7, random_state=0).query("s != 5")
    dates, t = pd.period_range("1999Q3", periods=20, freq="Q"), rows.s + rows.h
    return rows.assign(made=dates[rows.s], about=dates[t], f=rng.normal(size=len(rows)), y=t / 2)


def panel(long, id="who"):
    return ForecastPanel(long, forecast="f", outcome="y", survey="made", target="about", id=id)


def test_against_a_lookup(long):
    known = {(r.who, r.made, r.about): r.f for r in long.itertuples()}
    frame = panel(long).frame
    assert len(frame) == len(long) and frame.survey.is_monotonic_increasing
    for row in frame.itertuples():
        now, last, before = (
            known.get((row.id, row.survey - k, row.target), np.nan) for k in range(3)
        )
        expected = (row.target - row.survey).n, row.outcome - now, now - last, last - before
        found = row.horizon, row.error, row.revision, row.previous_revision
        np.testing.assert_array_equal(found, expected)


def test_the_consensus_revises_its_mean(long):
    means, frame = long.groupby(["made", "about"]).f.mean(), panel(long).consensus().frame
    expected = [
        means[r.survey, r.target] - means.get((r.survey - 1, r.target), np.nan)
        for r in frame.itertuples()
    ]
    np.testing.assert_allclose(frame.revision, expected)


@pytest.mark.parametrize(
    "spell",
    [
        lambda p: p.astype(str),
        lambda p: p.dt.to_timestamp(),
        lambda p: p.dt.year + p.dt.quarter / 10,
        lambda p: p.dt.year * 10 + p.dt.quarter,
        lambda p: p.dt.year * 4 + p.dt.quarter,
    ],
)
def test_spellings_give_the_same_panel(long, spell):
    other = panel(long.assign(made=spell(long.made), about=spell(long.about))).frame
    pd.testing.assert_frame_equal(other.loc[:, "horizon":], panel(long).frame.loc[:, "horizon":])


def test_gaps_are_filled_or_counted(long):
    once = long.assign(y=long.y.mask(long.about.duplicated()))
    found = panel(pd.concat([once, long.head(1).assign(f=np.nan)]))
    pd.testing.assert_frame_equal(found.frame, panel(long).frame)
    assert "dropped for missing values in: f" in found.notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: pd.concat([d, d.head(1)]), "more than one forecast of"),
        (lambda d: d.assign(y=d.y + (d.who == "a")), "has two outcomes in 'y'"),
        (lambda d: d.assign(about=d.about.dt.year), "do not match"),
        (lambda d: d.assign(about=d.about.dt.asfreq("M")), "do not match"),
        (lambda d: d.assign(about=d.about.dt.asfreq("Y"), y=1.0), "do not match"),
        (lambda d: d.assign(made=d.s, about=d.s + d.h + 160), "do not match"),
        (
            lambda d: d.assign(made=d.made.dt.to_timestamp() + pd.DateOffset(months=1)),
            "do not match",
        ),
    ],
)
def test_refusals(long, change, message):
    with pytest.raises(ValueError, match=message):
        panel(change(long))


def test_quarters_given_as_counts_of_days_warn():
    frame = rexp.datasets.simulate_forecasts(20, seed=0).frame
    days = (pd.date_range("1990", periods=24, freq="QS") - pd.Timestamp("1960")).days
    frame = frame.assign(survey=days[frame["survey"]], target=days[frame["target"]])
    with pytest.warns(rexp.RexpWarning, match="90 to 92 periods apart.*look like days"):
        ForecastPanel(frame)


def test_each_series_is_a_panel_of_its_own(long):
    other = long.assign(f=-long.f, y=long.y + 1).query("s % 2 == 0")
    both = pd.concat([long.assign(country="A"), other.assign(country="B")])
    with pytest.raises(ValueError, match="series="):
        panel(both)
    names = {"forecast": "f", "outcome": "y", "survey": "made", "target": "about"}
    found = ForecastPanel(both, **names, id="who", series="country")
    for name, own in ("A", panel(long)), ("B", panel(other)):
        for whole, part in (found, own), (found.consensus(), own.consensus()):
            rows = whole.query(f"series == {name!r}").frame.drop(columns="series")
            pd.testing.assert_frame_equal(rows, part.frame)
