"""The sheets of a workbook."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any
from xml.etree import ElementTree

from rexp._checks import Refusal

Sheets = Iterator[tuple[str, Iterable[Sequence[Any]]]]
#: As `Sheets`, with the number of empty columns that the rows leave out at their start.
_Values = Iterator[tuple[str, Iterable[Sequence[Any]], int]]
UNCALCULATED = object()
_FORMULA = re.compile(rb"[<:]f[ >/]")
_CELL = re.compile(rb'[<:]c ([^>]*\br="([A-Z]+)(\d+)"[^>]*)(?<!/)>(.*?)</(?:\w+:)?c>', re.S)


def read_sheets(name: str, content: bytes) -> Sheets:
    """Each sheet's title, and its rows from the first. A formula may give `UNCALCULATED`."""
    stale = _uncalculated(content)
    for title, rows, left in _read_values(name, content):
        if stale.get(title):
            rows = _marked([[None] * left + list(row) for row in rows], stale[title])
        yield title, rows


def _read_values(name: str, content: bytes) -> _Values:
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        for sheet in book.sheets_metadata:
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet:
                cells = book.get_sheet_by_name(sheet.name)
                # The rows come one at a time, but those above the first cell must be kept.
                yield (
                    sheet.name,
                    cells.iter_rows() if cells.height else (),
                    (cells.start or (0, 0))[1],
                )
    except calamine.CalamineError as error:
        raise Refusal(
            f"{name} is not a whole .xlsx workbook, or is protected. Save it as .xlsx or CSV."
        ) from error


def _uncalculated(content: bytes) -> dict[str, list[tuple[int, int]]]:
    """By sheet: the row and column of each formula that no spreadsheet has calculated."""
    found: dict[str, list[tuple[int, int]]] = {}
    # A file that is no .xlsx, or a broken one, is left to the reader.
    with (
        suppress(zipfile.BadZipFile, KeyError, ElementTree.ParseError),
        zipfile.ZipFile(io.BytesIO(content)) as archive,
    ):
        book, links = (
            archive.read(f"xl/{part}") for part in ("workbook.xml", "_rels/workbook.xml.rels")
        )
        parts = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(links)}
        # Some programs write a zero for each formula, and ask for it to be calculated on opening.
        blank = (b"", b"0") if b'fullCalcOnLoad="1"' in book else (b"",)
        for sheet in ElementTree.fromstring(book).findall("{*}sheets/{*}sheet"):
            target = next(parts[link] for key, link in sheet.items() if key.endswith("}id"))
            xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
            for tag, letters, row, inner in _CELL.findall(xml) if _FORMULA.search(xml) else ():
                value = re.search(rb"[<:]v>([^<]*)<|$", inner)[1] or b""  # type: ignore[index]
                if _FORMULA.search(inner) and value in blank and b't="str"' not in tag:
                    column = reduce(lambda total, letter: 26 * total + letter - 64, letters, 0)
                    found.setdefault(sheet.get("name", ""), []).append((int(row) - 1, column - 1))
    return found


def _marked(rows: list[list[Any]], cells: list[tuple[int, int]]) -> list[list[Any]]:
    for row, column in cells:
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [None] * (column + 1 - len(rows[row]))
        rows[row][column] = UNCALCULATED
    return rows
