"""The Philadelphia Fed's Survey of Professional Forecasters, as a panel of forecasts."""

import math
import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rexp._checks import check_choice, check_count
from rexp.datasets.files import read_table
from rexp.datasets.spellings import read_numbers, refuse
from rexp.datasets.vintages import Vintages, by_quarter, without_codes
from rexp.forecasts.panel import ForecastPanel
from rexp.frames.columns import to_floats
from rexp.frames.libraries import as_series

#: A level is turned into growth, a rate is annualized growth, and a value is taken as it is.
_KINDS = dict.fromkeys(["NGDP", "PGDP", "RGDP", "CPROF", "EMP", "INDPROD", "HOUSING"], "level")
_KINDS |= dict.fromkeys(["RCONSUM", "RNRESIN", "RRESINV", "RFEDGOV", "RSLGOV"], "level")
_KINDS |= dict.fromkeys(["CPI", "CORECPI", "PCE", "COREPCE"], "rate")
_KINDS |= dict.fromkeys(["UNEMP", "TBILL", "BOND", "BAABOND", "TBOND"], "value")
#: The real-time files that belong to one variable only.
_FORECAST_OF = {"P": "PGDP", "CPI": "CPI", "RUC": "UNEMP", "ROUTPUT": "RGDP", "NOUTPUT": "NGDP"}
#: Column 1 is the last quarter, 2 that of the survey, and 3 to 6 the next four.
_HORIZONS = range(-1, 5)
#: A user's series is read in the way that gives errors this many times smaller than the other.
_CLEARLY = 3
_GROWTH = {1: "annualized growth over the target quarter", 4: "growth over four quarters"}


def read_spf(
    forecasts: str | os.PathLike[str],
    outcomes: Any = None,
    *,
    quarters: int = 1,
    release: int | str = "first",
    variable: str | None = None,
    kind: str | None = None,
    decimal: str | None = None,
) -> ForecastPanel:
    """
    Read the quarterly forecasts of one variable, and what happened.

    Parameters
    ----------
    forecasts : path
        An individual or mean file, such as Individual_PGDP.xlsx, as a workbook, CSV or Stata file.
    outcomes : path or Series, optional
        The real-time vintages, such as PQvQd.xlsx. Or your own series, indexed by month or quarter:
        the level, or the growth that is forecast. ``notes`` says which it was taken for.
    quarters : {1, 4}
        Annualized growth over the target quarter, or growth over the four quarters to it, in
        percent. The second exists only at the horizons that the answers span. Unemployment and
        interest rates are those of the target quarter either way.
    release : {"first", "latest"} or int
        Which vintage gives the outcome; 2 is the second that has it. Growth is within one vintage.
    variable : str, optional
        Such as ``"RGDP"``, if the file holds several.
    kind : {"level", "rate", "value"}, optional
        Whether answers are levels to take growth of, annualized growth, or to be used as they
        are. It is known for the survey's main variables.
    decimal : {None, ".", ","}
        As in `read_sce`.

    Returns
    -------
    ForecastPanel
        Surveys and targets are quarterly periods. Horizon 0 is the quarter of the survey.

    Examples
    --------
    >>> import pathlib, tempfile, rexp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "cpi.csv")
    ...     _ = path.write_text("YEAR,QUARTER,CPI1,CPI2,CPI3,CPI4,CPI5,CPI6\\n2020,1,2,3,4,,,")
    ...     rexp.datasets.read_spf(path).frame[["target", "horizon", "forecast"]]
       target  horizon  forecast
    0  2020Q1        0       3.0
    1  2020Q2        1       4.0
    """
    check_choice("quarters", quarters, (1, 4))
    check_choice("kind", kind, (None, "level", "rate", "value"))
    check_choice("decimal", decimal, (None, ".", ","))
    if isinstance(release, str):
        check_choice("release", release, ("first", "latest"))
    chosen = {"first": 1, "latest": "latest"}.get(str(release)) or check_count(
        "release", release, 1
    )
    variable, keys, answers = _read_answers(Path(forecasts).expanduser(), variable, decimal)
    if (kind := kind or _KINDS.get(variable)) is None:
        raise ValueError(
            f"It is not known what the answers on {variable} are. Pass kind='level' to take their "
            "growth, 'rate' if they are annualized growth, or 'value' to use them as they are."
        )
    figures = _figures(answers.T, kind, quarters, variable).T.loc[:, 0:]
    long = keys.join(figures.melt(var_name="horizon", value_name="forecast", ignore_index=False))
    long = long.dropna(subset="forecast").reset_index(drop=True)
    long["target"], long["outcome"] = long["survey"] + long["horizon"].astype(int), np.nan
    what = "the value in the target quarter" if kind == "value" else _GROWTH[quarters]
    notes = [f"Forecasts of {variable}: {what}."]
    if empty := int(figures.isna().all(axis=1).sum()):
        notes.append(f"{empty:,} row(s) of the file give no forecast.")
    if long.empty:
        raise ValueError(f"{Path(forecasts).name} has no forecast of {variable}.")
    if isinstance(outcomes, str | os.PathLike):
        vintages = Vintages.read(Path(outcomes).expanduser(), decimal)
        long["outcome"], note = _released(
            vintages, long["target"], variable, kind, quarters, chosen
        )
        notes.append(note)
    elif outcomes is not None:
        long["outcome"], note = _own(as_series(outcomes, "outcomes"), long, kind, quarters)
        notes.append(note)
    for name in "survey", "target":
        long[name] = pd.arrays.PeriodArray(long[name].to_numpy(np.int64), pd.PeriodDtype("Q"))
    panel = ForecastPanel(long, id="id" if "id" in long else None)
    panel.notes += tuple(notes)
    return panel


def _read_answers(
    path: Path, variable: str | None, decimal: str | None
) -> tuple[str, pd.DataFrame, pd.DataFrame]:
    """The variable, each row's survey and any id, and its answers by horizon."""
    required = ["year", "quarter", *([f"{variable.lower()}1"] if variable else [])]
    table = read_table(path, required, r"id|[a-z_]+[1-6]")
    stems = Counter(name[:-1] for name in table.cells if name[-1].isdigit())
    complete = [stem for stem, count in stems.items() if count == len(_HORIZONS)]
    complete = [stem for stem in complete if variable is None or stem == variable.lower()]
    if len(complete) != 1:
        found = (
            f"has {', '.join(complete).upper()}. Choose one with variable="
            if complete
            else "has none"
        )
        raise ValueError(
            f"Forecasts take six columns, such as PGDP1 to PGDP6, and {table.place} {found}."
        )
    columns = [f"{complete[0]}{number}" for number in range(1, 7)]
    values = read_numbers(
        table, [c for c in ("year", "quarter", "id") if c in table.cells] + columns, decimal
    )
    refuse(table, "year", ~values["year"].isin(range(1900, 2200)), "which is not a year in full.")
    refuse(table, "quarter", ~values["quarter"].isin(range(1, 5)), "which is not 1, 2, 3 or 4.")
    keys = (4 * (values["year"] - 1970) + values["quarter"] - 1).astype(int).to_frame("survey")
    if "id" in values:
        refuse(table, "id", values["id"] % 1 != 0, "which is not a whole number.")
        keys["id"] = values["id"].astype(int)
    return complete[0].upper(), keys, without_codes(values[columns]).set_axis(_HORIZONS, axis=1)


def _figures(values: pd.DataFrame, kind: str, quarters: int, name: str) -> pd.DataFrame:
    """What is forecast, from values that have a row for each quarter."""
    if kind == "value" or (kind, quarters) == ("rate", 1):
        return values
    if (values <= (0 if kind == "level" else -100)).any(axis=None):
        raise ValueError(
            f"{name} falls to {values.min(axis=None):g}, so it has no growth. If that is a code "
            "for a gap, empty those cells; otherwise pass kind='value'."
        )
    if kind == "level":
        return 100 * ((values / values.shift(quarters)) ** (4 / quarters) - 1)
    return 100 * (math.prod((1 + values.shift(lag) / 100) for lag in range(4)) ** 0.25 - 1)


def _released(
    vintages: Vintages, targets: pd.Series, variable: str, kind: str, quarters: int, release: Any
) -> tuple[pd.Series, str]:
    if _FORECAST_OF.get(vintages.name, variable) != variable and variable in _KINDS:
        raise ValueError(
            f"The vintages of {vintages.name} are outcomes of {_FORECAST_OF[vintages.name]}, but "
            f"the forecasts are of {variable}. Give that variable's file, or your own Series."
        )
    figures = _figures(
        vintages.values, "value" if kind == "value" else "level", quarters, vintages.name
    )
    which = "the latest release" if release == "latest" else f"release {release}"
    note = f"Outcomes: {which} of {vintages.name}."
    oldest = figures.dropna(axis=1, how="all").iloc[:, :1].last_valid_index()
    if release != "latest" and oldest is not None and targets.min() < oldest:
        quarter = pd.Period(ordinal=oldest, freq="Q")
        note += f" Those before {quarter} had been revised by the time of the first vintage."
    return targets.map(vintages.release(figures, release)), note


def _own(series: pd.Series, long: pd.DataFrame, kind: str, quarters: int) -> tuple[pd.Series, str]:
    values = by_quarter(
        pd.DataFrame({0: to_floats(series)}), series.index.to_series(name="The index of outcomes")
    )
    readings = {"what is forecast": values}
    if kind != "value" and not (values <= 0).any(axis=None):
        readings["a level, whose growth is forecast"] = _figures(
            values, "level", quarters, "outcomes"
        )
    found = {words: long["target"].map(own[0]) for words, own in readings.items()}
    misses = pd.Series(
        {words: (own - long["forecast"]).abs().median() for words, own in found.items()}
    )
    if misses.isna().all():
        raise ValueError("The index of outcomes has none of the targets. Check its dates.")
    if (
        len(misses := misses.dropna().sort_values()) > 1
        and misses.iloc[1] < _CLEARLY * misses.iloc[0]
    ):
        raise ValueError(
            "The outcomes are near the forecasts neither as they are nor as growth. Give the level "
            "of the variable, or its growth in percent."
        )
    return found[misses.index[0]], f"Outcomes: your series, taken for {misses.index[0]}."
