"""The figures that the Survey of Professional Forecasters asks for, and their outcomes."""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rexp._cautions import Caution
from rexp._checks import Refusal
from rexp._facts import counted
from rexp.datasets.files import read_table
from rexp.datasets.spellings import clean, read_numbers, refuse
from rexp.frames.columns import to_floats
from rexp.samples.calendars import read_calendar

#: The variable that each of the real-time files gives the outcomes of.
_FORECAST_OF = {"P": "PGDP", "CPI": "CPI", "RUC": "UNEMP", "ROUTPUT": "RGDP", "NOUTPUT": "NGDP"}
_FORECAST_OF |= {"EMPLOY": "EMP", "IPT": "INDPROD", "IPM": "INDPROD", "HSTARTS": "HOUSING"}
_FORECAST_OF |= {"RCON": "RCONSUM", "RINVBF": "RNRESIN", "RINVRESID": "RRESINV", "RGF": "RFEDGOV"}
_FORECAST_OF |= {"RGSL": "RSLGOV", "NCPROFAT": "CPROF", "NCPROFATW": "CPROF", "PCPI": "CPI"}
_FORECAST_OF |= {"PCPIX": "CORECPI", "PCON": "PCE", "PCONX": "COREPCE"}
#: A user's series is read in the way that gives errors this many times smaller than the other.
_TIMES_SMALLER = 3
#: The typical size of outcomes, over that of forecasts, lies in this range if they share a scale.
_SAME_SCALE = 0.5, 8
#: Over this many quarters, outcomes correlate with their latest forecasts by at least this much.
_QUARTERS, _LEAST_CORRELATION = 30, 0.3
IF_NO_DATA = "Correct it, or remove the row if it holds totals or a note."
_VINTAGE = r"([a-z]+)(\d\d)([qm])(\d\d?)"
#: The first vintages are of 1965, and a year has two digits.
_FIRST_YEAR = 60


class Vintages(NamedTuple):
    """``values`` has a row for every quarter, counted from 1970Q1, and the vintages in order."""

    values: pd.DataFrame
    name: str

    @classmethod
    def read(cls, path: Path, decimal: str | None) -> "Vintages":
        table = read_table(path, ["date"], _VINTAGE)
        found = {name: match for name in table.cells if (match := re.fullmatch(_VINTAGE, name))}
        if len(names := {match[1].upper() for match in found.values()}) != 1:
            raise Refusal(
                f"{table.place} must have a column for each vintage of one variable, such as "
                "P65Q4. Pass outcomes of your own as a Series."
            )

        def date(name: str) -> tuple[int, int]:
            _, year, unit, part = found[name].groups()
            return (int(year) - _FIRST_YEAR) % 100, int(part) * (3 if unit == "q" else 1)

        dates = table.cells["date"]
        undated = ~dates.map(clean).astype(str).str.contains(r"\d", na=False)
        refuse(table, "date", undated, f"which is no period. {IF_NO_DATA}")
        values = without_codes(read_numbers(table, sorted(found, key=date), decimal))
        return cls(by_quarter(values, dates.rename(f"date in {table.place}")), names.pop())

    def release(self, figures: pd.DataFrame, release: int | str) -> pd.Series:
        """From figures made within each vintage: the first, a later one, or the ``"latest"``."""
        known, table = figures.notna().to_numpy(), figures.to_numpy()
        if isinstance(release, str):
            column = known.shape[1] - 1 - known[:, ::-1].argmax(axis=1)
        else:
            column = (np.cumsum(known, axis=1) >= release).argmax(axis=1)
        enough = known.sum(axis=1) >= (1 if isinstance(release, str) else release)
        return pd.Series(
            np.where(enough, table[np.arange(len(table)), column], np.nan), figures.index
        )


def without_codes(values: pd.DataFrame) -> pd.DataFrame:
    """Copies of the Fed's files write −999 or the like for a gap."""
    return values.mask(values.isin([-999, -9999, -99999]))


def by_quarter(values: pd.DataFrame, dates: pd.Series) -> pd.DataFrame:
    """Every quarter from the first to the last. One that lacks any of its months is missing."""
    codes, calendar = read_calendar(dates.to_frame())
    if calendar.unit != "M" or calendar.step not in (1, 3):
        raise Refusal(
            f"{dates.name} must hold months or quarters, not {calendar}. Write 2015Q1 or 2015-01."
        )
    for row in np.flatnonzero(pd.Series(codes).duplicated()):
        raise Refusal(f"{dates.name} holds {dates.iloc[row]} twice. Keep one row.")
    groups = values.groupby(calendar.ticks[codes] // 3)
    quarters = groups.mean().where(groups.count() == 3 // calendar.step)
    return quarters.reindex(range(quarters.index[0], quarters.index[-1] + 1))


def figures_of(values: pd.DataFrame, kind: str, quarters: int, name: str) -> pd.DataFrame:
    """Return what is forecast, from values that have a row for each quarter."""
    if kind in ("value", "decline") or (kind, quarters) == ("rate", 1):
        return values
    if (values <= (0 if kind == "level" else -100)).any(axis=None):
        raise Refusal(
            f"{name} falls to {values.min(axis=None):g}, so it has no growth. If that is a code "
            "for a gap, empty those cells; otherwise pass kind='value'."
        )
    if kind == "level":
        return 100 * ((values / values.shift(quarters)) ** (4 / quarters) - 1)
    return 100 * (math.prod((1 + values.shift(lag) / 100) for lag in range(4)) ** 0.25 - 1)


def check_variable(vintages: Vintages, variable: str) -> Caution | None:
    """Refuse the vintages of another variable of the survey, and report unknown ones."""
    if (found := _FORECAST_OF.get(vintages.name, vintages.name)) == variable:
        return None
    if vintages.name in _FORECAST_OF:
        raise Refusal(
            f"The vintages of {vintages.name} are outcomes of {found}, but the forecasts are of "
            f"{variable}. Give that variable's file, or your own Series."
        )
    finding = f"The vintages are of {vintages.name}, which is not known to measure {variable}."
    return Caution("outcomes", finding, "Check that it is the right file.")


def released(
    vintages: Vintages, targets: pd.Series, kind: str, quarters: int, release: Any
) -> tuple[pd.Series, str]:
    """Return each target's outcome in one release, and a note on it."""
    figures = figures_of(
        vintages.values, "value" if kind == "value" else "level", quarters, vintages.name
    )
    which = "the latest release" if release == "latest" else f"release {release}"
    note = f"Outcomes: {which} of {vintages.name}."
    oldest = figures.dropna(axis=1, how="all").iloc[:, :1].last_valid_index()
    if release != "latest" and oldest is not None and targets.min() < oldest:
        quarter = pd.Period(ordinal=oldest, freq="Q")
        note += f" Those before {quarter} had been revised by the time of the first vintage."
    outcomes = targets.map(vintages.release(figures, release))
    return _declined(outcomes) if kind == "decline" else outcomes, note


def from_series(
    series: pd.Series, long: pd.DataFrame, kind: str, quarters: int
) -> tuple[pd.Series, str]:
    """Return each row's outcome from the user's own series, and a note on how it was read."""
    given = pd.DataFrame({0: to_floats(series)})
    known = without_codes(given)
    values = by_quarter(known, series.index.to_series(name="The index of outcomes"))
    readings = _readings(values, kind, quarters)
    found = {words: long["target"].map(own[0]) for words, own in readings.items()}
    misses = pd.Series({w: (own - long["forecast"]).abs().median() for w, own in found.items()})
    if misses.isna().all():
        raise Refusal("The index of outcomes has none of the targets. Check its dates.")
    misses = misses.dropna().sort_values()
    if len(misses) > 1 and misses.iloc[1] < _TIMES_SMALLER * misses.iloc[0]:
        raise Refusal(
            "The outcomes are near the forecasts neither as they are nor as growth. Give the level "
            "of the variable, or its growth in percent."
        )
    note = f"Outcomes: your series, taken for {misses.index[0]}."
    if codes := int(given[0].count() - known[0].count()):
        note += f" It takes {counted(codes, 'value')} such as -999 to be missing."
    return found[misses.index[0]], note


def check_outcomes(long: pd.DataFrame, kind: str) -> Caution | None:
    """Report outcomes that are not on the scale of their latest forecasts, or unrelated to them."""
    latest = long[long["horizon"] == long.groupby("target")["horizon"].transform("min")]
    by_target = latest.groupby("target")[["forecast", "outcome"]].median().dropna()
    if by_target.empty:
        return None
    forecast, outcome = by_target.abs().median()
    if kind != "decline" and not _SAME_SCALE[0] * forecast <= outcome <= _SAME_SCALE[1] * forecast:
        finding = (
            f"The outcomes are typically {outcome:.3g} in size and the forecasts {forecast:.3g}, "
            "so they seem not to share a scale."
        )
        growth = "Give the level of the variable, or its growth in percent at an annual rate."
        return Caution("outcomes", finding, "Check their units." if kind == "value" else growth)
    if len(by_target) >= _QUARTERS and (by_target.nunique() > 1).all():
        correlation = by_target.corr().iloc[0, 1]
        if max(correlation, by_target.corr("spearman").iloc[0, 1]) < _LEAST_CORRELATION:
            finding = (
                f"The outcomes correlate with their latest forecasts by only {correlation:.2f}."
            )
            return Caution("outcomes", finding, "Check their variable and their dates.")
    return None


def _readings(values: pd.DataFrame, kind: str, quarters: int) -> dict[str, pd.DataFrame]:
    """Return what a user's series may stand for, as the figure that is forecast."""
    positive = not (values <= 0).any(axis=None)
    if kind == "decline":
        if values.dropna().isin([0, 1, 100]).all(axis=None):
            return {"an indicator of a decline": 100 * values.clip(upper=1)}
        if positive and values.min(axis=None) > 10:
            return {"the level of real GDP": _declined(values.diff())}
        return {"the growth of real GDP": _declined(values)}
    readings = {"what is forecast": values}
    if kind != "value" and positive:
        growth = figures_of(values, "level", quarters, "outcomes")
        readings["a level, whose growth is forecast"] = growth
    return readings


def _declined(growth: Any) -> Any:
    """Return 100 where growth is negative and 0 where it is not, as the chances are percents."""
    return (100.0 * (growth < 0)).where(growth.notna())
