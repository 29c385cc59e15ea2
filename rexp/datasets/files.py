"""Find a table in a workbook, a delimited text file or a Stata file, by its header."""

import codecs
import csv
import io
import re
import struct
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd

from rexp._cautions import Caution, warn
from rexp._checks import Refusal
from rexp._facts import counted
from rexp.datasets.workbooks import UNCALCULATED, read_sheets
from rexp.frames.columns import computable
from rexp.samples.ids import check_digits

_MOST_TITLE_LINES = 200
SEPARATORS = (",", ";", "\t", "|", " ")


def decode(content: bytes) -> str:
    # The columns that are read are ASCII, so a wrong guess among code pages changes no value.
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32", "replace")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if content[:200].count(0) > len(content[:200]) / 4:  # UTF-16 without its mark
        little = content[1:200:2].count(0) > content[:200:2].count(0)
        return content.decode("utf-16-le" if little else "utf-16-be", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


class Spanning(list[str]):
    """A record whose quotes carry it over several ``lines``, from the line ``start``."""

    start: int
    lines: list[str]


@contextmanager
def long_fields() -> Iterator[None]:
    """Python's limit on a field refuses valid files, and those split at the wrong separator."""
    before = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def split(name: str, text: str, separator: str) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline=None).readlines()
    reader, done = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    try:
        for record in reader:
            if reader.line_num > done + 1:
                record = Spanning(record)
                record.start, record.lines = done + 1, lines[done : reader.line_num]
            done = reader.line_num
            yield record
    except csv.Error as error:
        raise Refusal(f"{name} is not a workbook, a Stata file or valid CSV: {error}") from error


def check_quotes(record: Spanning, place: str, separator: str, width: int) -> None:
    """A quote that is left open takes the rows below it into its cell."""
    start = f"Line {record.start} of {place} opens a quote"
    try:
        list(csv.reader(record.lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise Refusal(
            f"{start} that is not closed, which would hide the rows below. Close or remove it."
        ) from None
    whole = [line.count(separator) >= width - 1 for line in record.lines]
    if separator != " " and whole[0] and whole[-1]:
        warn(
            Caution(
                "open quote",
                f"{start} that runs over {counted(len(whole) - 1, 'more line')}. Those look like "
                "rows, and are not read.",
                "If they are rows, close the quote.",
            )
        )


@dataclass(frozen=True)
class RawTable:
    """The wanted columns as they were stored, indexed by the row number that the user sees."""

    place: str
    cells: pd.DataFrame
    separator: str | None = None


def normal_name(name: Any) -> str:
    """Case, spaces and the marks that Stata and R put before ``_NUM_CAT`` do not count."""
    return re.sub(r"^x_|^_+", "", re.sub(r"[\s\ufeff\u200b]+", "", str(name)).lower().strip("'\""))


@long_fields()
def read_table(
    path: Path, required: Collection[str], optional: str, to_choose: str = "Keep one in the file."
) -> RawTable:
    """
    Read the one table whose header has the ``required`` names. ``optional`` matches others.

    ``to_choose`` is the advice if several tables have them.
    """
    content = path.read_bytes()
    if not content:
        raise Refusal(f"{path.name} is empty. Download or save it again.")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        candidates = _sheets(path.name, content)
    elif content.startswith(b"<stata_dta>") or re.match(rb"[\x69-\x73][\x01\x02]\x01", content):
        candidates = _stata(path.name, content)
    else:
        candidates = _delimited(path.name, content)
    tables: list[RawTable] = []
    closest: set[str] = set()
    for place, separator, rows in candidates:
        if separator == " " and tables:  # the spaces only pad another separator
            break
        numbered = enumerate(rows, 1)
        for _, row in islice(numbered, _MOST_TITLE_LINES):
            names = list(map(normal_name, row))
            closest = max(closest, set(names) & set(required), key=len)
            if set(required) <= set(names):
                wanted = {
                    name for name in names if name in required or re.fullmatch(optional, name)
                }
                tables.append(_body(place, separator, names, numbered, wanted))
                break
    if not tables:
        lacking = ", ".join(name for name in required if name not in closest)
        raise Refusal(
            f"{path.name} has no header with the columns {', '.join(required)}; the closest "
            f"lacks {lacking}. Check that it is the right file, with its original column names."
        )
    filled = [table for table in tables if len(table.cells)]
    if len(filled) > 1:
        places = " and ".join(table.place for table in filled[:3]) + " and more" * (len(filled) > 3)
        raise Refusal(f"The data could be in {places}. {to_choose}")
    if not filled:
        raise Refusal(f"{tables[0].place} has a header but no rows.")
    return filled[0]


Numbered = Iterable[tuple[int, Sequence[Any]]]
Candidates = Iterator[tuple[str, str | None, Iterable[Sequence[Any]]]]


def _body(
    place: str,
    separator: str | None,
    names: list[str],
    rows: Numbered,
    wanted: set[str],
) -> RawTable:
    for name in wanted:
        if names.count(name) > 1:
            raise Refusal(f"{place} has {names.count(name)} columns named {name}. Keep one.")
    columns = {name: j for j, name in enumerate(names) if name in wanted}
    width = max(j for j, name in enumerate(names) if name) + 1
    if separator:
        rows = list(rows)
        for spanning in (row for _, row in rows if isinstance(row, Spanning)):
            check_quotes(spanning, place, separator, width)
        rows = _without_row_names(rows, len(names))
    records = {}
    for number, row in rows:
        record = [row[j] if j < len(row) else None for j in columns.values()]
        if all(map(_is_blank, record)) and all(map(_is_blank, row)):
            continue
        if isinstance(record[0], str) and list(map(normal_name, record)) == list(columns):
            continue  # the header again, as when files are joined end to end
        if separator and (len(row) < width or not all(map(_is_blank, row[width:]))):
            raise Refusal(
                f"Row {number} of {place} has {len(row)} fields, but the header has {width}. "
                "Quote values that contain the separator, and remove notes below the table."
            )
        records[number] = record
    cells = pd.DataFrame(list(records.values()), list(records), list(columns), dtype=object)
    stale = cells.map(lambda cell: cell is UNCALCULATED).astype(bool)
    if count := int(stale.to_numpy().sum()):
        warn(
            Caution(
                "uncalculated cells",
                f"{place} has {counted(count, 'formula')} with no stored value, in "
                f"{', '.join(cells.columns[stale.any()])} from row {stale.any(axis=1).idxmax()}. "
                "They "
                "are missing.",
                "Open the workbook, and save it again to store their values.",
            )
        )
    return RawTable(place, cells.mask(stale, None) if count else cells, separator)


def _without_row_names(rows: list[tuple[int, Sequence[Any]]], width: int) -> Numbered:
    """R's write.table starts each row with its name, for which the header has no field."""
    filled = [row for _, row in rows if not all(map(_is_blank, row))]
    names = [row[0] for row in filled]
    if any(len(row) != width + 1 for row in filled) or len(set(names)) < len(names):
        return rows
    counted = names == [str(number + 1) for number in range(len(names))]
    if all(_is_blank(row[-1]) for row in filled) and not counted:  # a separator ends each row
        return rows
    return [(number, row[1:]) for number, row in rows]


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip(" \t\xa0\x1a"))


def _sheets(name: str, content: bytes) -> Candidates:
    for title, rows in read_sheets(name, content):
        yield f"{name} (sheet {title!r})", None, rows


def _stata(name: str, content: bytes) -> Candidates:
    try:
        with pd.read_stata(
            io.BytesIO(content), convert_categoricals=False, iterator=True
        ) as reader:
            frame = reader.read()
        # Codes are what the questionnaire defines, except for numeracy, which is text.
        for column in (c for c in frame if normal_name(c) == "num_cat"):
            frame[column] = pd.read_stata(io.BytesIO(content), columns=[column])[column]
    except (ValueError, struct.error) as error:
        raise Refusal(f"{name} is not a whole Stata file: {error}") from error
    for column in (c for c in frame if normal_name(c) in ("userid", "id")):
        check_digits(frame[column], strict=True)
    frame = frame.apply(lambda column: computable(column) if column.dtype.kind == "f" else column)
    yield name, None, chain([list(frame)], frame.itertuples(index=False, name=None))


def _delimited(name: str, content: bytes) -> Candidates:
    text = decode(content)
    for separator in SEPARATORS:
        yield name, separator, split(name, text, separator)
