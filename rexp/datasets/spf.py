"""The Philadelphia Fed's Survey of Professional Forecasters, as a panel of forecasts."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rexp._cautions import warn
from rexp._checks import Refusal, check_choice, check_count
from rexp._facts import counted
from rexp.datasets.files import RawTable, read_table
from rexp.datasets.spellings import read_numbers, refuse
from rexp.datasets.spf_outcomes import (
    IF_NO_DATA,
    Vintages,
    check_outcomes,
    check_variable,
    figures_of,
    from_series,
    released,
    without_codes,
)
from rexp.forecasts.panel import ForecastPanel
from rexp.frames.libraries import as_series

#: A level is turned into growth, a rate is annualized growth, and a value is taken as it is.
_KINDS = dict.fromkeys(["NGDP", "PGDP", "RGDP", "CPROF", "EMP", "INDPROD", "HOUSING"], "level")
_KINDS |= dict.fromkeys(["RCONSUM", "RNRESIN", "RRESINV", "RFEDGOV", "RSLGOV"], "level")
_KINDS |= dict.fromkeys(["CPI", "CORECPI", "PCE", "COREPCE"], "rate")
_KINDS |= dict.fromkeys(["UNEMP", "TBILL", "BOND", "BAABOND", "TBOND"], "value")
#: The files of growth rates put a D before the name of a level.
_GROWTH_OF = {f"D{name}": name for name, kind in _KINDS.items() if kind == "level"}
_KINDS |= dict.fromkeys(_GROWTH_OF, "rate") | {"RECESS": "decline"}
#: Column 1 is the last quarter, 2 that of the survey, and 3 to 6 the next four.
_HORIZONS = range(-1, 5)
_CHANCE = "the percent chance that real GDP falls in the target quarter; outcomes are 0 or 100"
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
        It may also hold growth rates, such as DRGDP2 to DRGDP6, or the chances of a decline.
    outcomes : path or Series, optional
        The real-time vintages, such as PQvQd.xlsx. Or your own series, indexed by month or quarter:
        the level, or the growth that is forecast. ``notes`` says which it was taken for. Outcomes
        on another scale than the forecasts, or unrelated to them, get a warning.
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
        raise Refusal(
            f"It is not known what the answers on {variable} are. Pass kind='level' to take their "
            "growth, 'rate' if they are annualized growth, or 'value' to use them as they are."
        )
    if variable == "RECESS":
        kind = "decline"
        check_choice("quarters, for chances of a decline,", quarters, (1,))
    figures = figures_of(answers.T, kind, quarters, variable).T.loc[:, 0:]
    long = keys.join(figures.melt(var_name="horizon", value_name="forecast", ignore_index=False))
    long = long.dropna(subset="forecast").reset_index(drop=True)
    long["target"], long["outcome"] = long["survey"] + long["horizon"].astype(int), np.nan
    what = {"value": "the value in the target quarter", "decline": _CHANCE}.get(
        kind, _GROWTH[quarters]
    )
    notes = [f"Forecasts of {variable}: {what}."]
    if empty := int(figures.isna().all(axis=1).sum()):
        notes.append(f"The file has {counted(empty, 'row')} with no forecast.")
    if long.empty:
        raise Refusal(f"{Path(forecasts).name} has no forecast of {variable}.")
    if outcomes is not None:
        doubt = None
        if isinstance(outcomes, str | os.PathLike):
            vintages = Vintages.read(Path(outcomes).expanduser(), decimal)
            if variable in _KINDS:
                doubt = check_variable(
                    vintages, (_GROWTH_OF | {"RECESS": "RGDP"}).get(variable, variable)
                )
            long["outcome"], note = released(vintages, long["target"], kind, quarters, chosen)
        else:
            long["outcome"], note = from_series(
                as_series(outcomes, "outcomes"), long, kind, quarters
            )
        doubts = list(filter(None, [doubt, check_outcomes(long, kind)]))
        warn(*doubts)
        notes += [*(doubt.finding for doubt in doubts), note]
    for name in "survey", "target":
        long[name] = pd.arrays.PeriodArray(long[name].to_numpy(np.int64), pd.PeriodDtype("Q"))
    panel = ForecastPanel(long, id="id" if "id" in long else None)
    panel.notes += tuple(notes)
    return panel


def _read_answers(
    path: Path, variable: str | None, decimal: str | None
) -> tuple[str, pd.DataFrame, pd.DataFrame]:
    """The variable, each row's survey and any id, and its answers by horizon."""
    variable, table = _find_table(path, variable)
    stems = dict.fromkeys(name.rstrip("0123456789") for name in table.cells if name[-1].isdigit())
    layouts = {
        stem: _layout(stem) for stem in stems if variable is None or stem == variable.lower()
    }
    complete = [stem for stem, layout in layouts.items() if set(layout) <= set(table.cells)]
    binned = [stem for stem in complete if f"{stem}7" in table.cells]
    if binned and binned == complete:
        raise Refusal(
            f"{table.place} holds the chances of bins of {binned[0].upper()}, and not forecasts at "
            "several horizons. Read it with pandas, and use fit_bins or DistributionTest."
        )
    if len(complete := [stem for stem in complete if stem not in binned]) != 1:
        found = (
            f"has {', '.join(complete).upper()}. Choose one with variable="
            if complete
            else "has none"
        )
        raise Refusal(
            f"Forecasts take six columns, such as PGDP1 to PGDP6, and {table.place} {found}."
        )
    columns = list(layout := layouts[complete[0]])
    no_year = f"which is not a year in full. {IF_NO_DATA}"
    labels = [name for name in ("year", "quarter", "id") if name in table.cells]
    values = read_numbers(table, labels + columns, decimal, {"year": no_year})
    refuse(table, "year", ~values["year"].isin(range(1900, 2200)), no_year)
    refuse(table, "quarter", ~values["quarter"].isin(range(1, 5)), "which is not 1, 2, 3 or 4.")
    keys = (4 * (values["year"] - 1970) + values["quarter"] - 1).astype(int).to_frame("survey")
    if "id" in values:
        refuse(table, "id", values["id"] % 1 != 0, "which is not a whole number.")
        keys["id"] = values["id"].astype(int)
    answers = without_codes(values[columns]).rename(columns=layout).reindex(columns=_HORIZONS)
    if complete == ["recess"]:
        for name in columns:
            outside = (answers[layout[name]] - 50).abs() > 50
            refuse(table, name, outside, "which is no percent chance.")
    return complete[0].upper(), keys, answers


def _find_table(path: Path, variable: str | None) -> tuple[str | None, RawTable]:
    """Return the table of a variable, or else that of its growth rates, and its name there."""

    def holding(name: str | None) -> tuple[str | None, RawTable]:
        required = ["year", "quarter", *([f"{name.lower()}2"] if name else [])]
        advice = "Keep one in the file." if name else "Choose one with variable=, such as 'RGDP'."
        return name, read_table(path, required, r"id|[a-z_]+\d\d?", advice)

    try:
        return holding(variable)
    except ValueError:
        if (growth := f"D{variable}".upper()) in _GROWTH_OF:
            with suppress(ValueError):
                return holding(growth)
        raise


def _layout(stem: str) -> dict[str, int]:
    """Return the horizon of each of a variable's columns."""
    if stem == "recess":
        return {f"recess{horizon + 1}": horizon for horizon in _HORIZONS[1:]}
    return {f"{stem}{horizon + 2}": horizon for horizon in _HORIZONS[stem.upper() in _GROWTH_OF :]}
