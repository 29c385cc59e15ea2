"""Numbers from cells, however a spreadsheet wrote them."""

import datetime
import math
import numbers
import re
import string
import unicodedata
from collections.abc import Mapping
from typing import Any

import pandas as pd

from rexp._checks import Refusal
from rexp.datasets.files import RawTable
from rexp.samples.dates import from_text

_ABSENT = {"", ".", "na", "n/a", "nan", "null", "none", "<na>", "-", "–"}
_ABSENT |= {f".{letter}" for letter in string.ascii_lowercase}  # Stata's and SAS's reasons
# SPSS exports a gap as #NULL!, and calamine gives every error in a cell as empty.
_ABSENT |= {"#n/a", "#null!", "#div/0!", "#value!", "#ref!", "#name?", "#num!"}
_CLUTTER = str.maketrans({"−": "-", "$": None, "'": None, "’": None, "\x1a": None})
_NOT_A_NUMBER = "which is not a number. Correct it, or leave the cell empty."
_FORMS = {
    mark: re.compile(
        rf"[-+]?(([1-9]\d{{0,2}}(\{group}\d{{3}})+|\d+)(\{mark}\d*)?|\{mark}\d+)(e[-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def clean(cell: Any) -> Any:
    """Text without spaces or symbols, in lower case; None for the spellings of "missing"."""
    if isinstance(cell, str):
        text = "".join(unicodedata.normalize("NFKC", cell).split()).translate(_CLUTTER).lower()
        return None if text in _ABSENT else text
    return None if pd.isna(cell) else cell


def _readings(text: str) -> dict[str, float]:
    """What the text means under each decimal mark that it fits."""
    return {
        mark: float(text.replace("," if mark == "." else ".", "").replace(mark, "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def refuse(table: RawTable, column: str, bad: pd.Series, problem: str) -> None:
    """Stop at the first row marked ``bad``, and say where it is."""
    if bad.any():
        row = bad.idxmax()
        cell = table.cells.at[row, column]
        raise Refusal(f"Row {row} of {table.place} has {cell!r} in {column}, {problem}")


def read_numbers(
    table: RawTable,
    columns: list[str],
    decimal: str | None,
    problems: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """
    The columns as floats.

    "52,000" and "1.234" can be read two ways. The decimal mark is ``decimal``, or else the one
    that the table's other cells show, or else the point in a file separated by commas.
    ``problems`` says, for some columns, what is wrong with a cell that is no number.
    """
    cells = table.cells[columns].map(clean).astype(object)
    texts = {
        cell: _readings(cell)
        for cell in pd.unique(cells.to_numpy().ravel())
        if isinstance(cell, str)
    }
    shown = {next(iter(readings)) for readings in texts.values() if len(readings) == 1}
    if decimal is None and (len(shown) == 1 or (not shown and table.separator == ",")):
        decimal = shown.pop() if shown else "."

    def number(cell: Any) -> float:
        if isinstance(cell, str):
            readings = texts[cell]
            values = {readings.get(decimal, math.inf)} if decimal else set(readings.values())
            return values.pop() if len(values) == 1 else math.inf
        if isinstance(cell, numbers.Real):
            return float(cell)
        return math.nan if cell is None else math.inf

    frame = cells.map(number).astype(float)
    for column in columns:
        bad = frame[column].abs() == math.inf
        if bad.any() and texts.get(cells.at[bad.idxmax(), column]):
            refuse(table, column, bad, "whose decimal mark is in doubt. Pass decimal='.' or ','.")
        refuse(table, column, bad, (problems or {}).get(column, _NOT_A_NUMBER))
    return frame


def as_month(cell: Any) -> Any:
    """A date, or text with one meaning such as 2015m3, as YYYYMM. Anything else stays as it is."""
    if isinstance(cell, str) and not _readings(clean(cell) or "0") and "q" not in cell.lower():
        dates = from_text(pd.Index([unicodedata.normalize("NFKC", cell)]))
        cell = cell if dates is None else dates[0].item()
    dated = isinstance(cell, datetime.date) and not pd.isna(cell)
    return 100 * cell.year + cell.month if dated else cell
