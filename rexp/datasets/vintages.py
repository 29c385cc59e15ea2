"""The Philadelphia Fed's real-time data: a row for each period, and a column for each vintage."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from rexp._checks import Refusal
from rexp.datasets.files import read_table
from rexp.datasets.spellings import clean, read_numbers, refuse
from rexp.samples.calendars import read_calendar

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
