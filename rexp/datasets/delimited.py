"""The records of a text file, whatever its encoding."""

import codecs
import csv
import io
from collections.abc import Iterator
from contextlib import contextmanager

from rexp._cautions import Caution, warn
from rexp._checks import Refusal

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
                f"{start} that runs over {len(whole) - 1:,} more line(s), which look like rows and "
                "are not read.",
                "If they are rows, close the quote.",
            )
        )
