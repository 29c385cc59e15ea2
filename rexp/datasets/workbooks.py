"""The sheets of a workbook: by python-calamine or, several times slower, by openpyxl."""

import io
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

Sheets = Iterator[tuple[str, Iterable[Sequence[Any]]]]
_INSTALL = "pip install python-calamine"


def read_sheets(name: str, content: bytes) -> Sheets:
    """Each sheet's title, and its rows from the first."""
    try:
        import python_calamine as calamine
    except ImportError:
        yield from _with_openpyxl(name, content)
        return
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        for sheet in book.sheets_metadata:
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet:
                cells = book.get_sheet_by_name(sheet.name)
                # The rows come one at a time, but those above the first cell must be kept.
                yield sheet.name, cells.iter_rows() if cells.height else ()
    except calamine.CalamineError as error:
        raise _unreadable(name) from error


def _with_openpyxl(name: str, content: bytes) -> Sheets:
    try:
        import openpyxl
    except ImportError as error:
        raise ImportError(f"Reading workbooks needs python-calamine: {_INSTALL}") from error
    fix = f" Strict Open XML, .xls and .ods files need python-calamine: {_INSTALL}"
    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError) as error:
        raise _unreadable(name, fix) from error
    if not book.worksheets:
        raise _unreadable(name, fix)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record a wrong size
        yield sheet.title, sheet.iter_rows(values_only=True)


def _unreadable(name: str, fix: str = "") -> ValueError:
    return ValueError(
        f"{name} is not a whole .xlsx workbook, or is protected. Save it as .xlsx or CSV.{fix}"
    )
