"""One table of a summary."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from rexp.reporting import formats


@dataclass(frozen=True)
class Table:
    """
    A frame of numbers, and the same as lines of text under a header.

    ``groups`` gives, by a column's place in the lines, a heading that it shares with its
    neighbours.
    """

    frame: pd.DataFrame
    lines: list[list[str]]
    groups: Mapping[int, str] | None = None

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        columns: Mapping[str, str | tuple[str, Callable[[Any], str]]] | None = None,
        corner: str = "",
        number: Callable[[float], str] = formats.number,
        groups: Mapping[str, Sequence[str]] | None = None,
    ) -> "Table":
        """
        Show ``columns``, each a heading or a heading and a format; by default, all.

        ``groups`` lists the columns under each shared heading.
        """
        given = (columns or {name: str(name) for name in frame.columns}).items()
        shown = {name: (c, number) if isinstance(c, str) else c for name, c in given}
        header = [corner, *(heading for heading, _ in shown.values())]
        cells = [map(show, frame[name]) for name, (_, show) in shown.items()]
        lines = [header, *map(list, zip(map(str, frame.index), *cells, strict=True))]
        headings = {name: heading for heading, names in (groups or {}).items() for name in names}
        return cls(frame, lines, {j: headings[c] for j, c in enumerate(shown, 1) if c in headings})

    def restyled(self, digits: int | None, stars: bool) -> "Table":
        """Return the table with so many decimals in each estimate, and with or without stars."""
        lines = [[formats.restyled(cell, digits, stars) for cell in line] for line in self.lines]
        return replace(self, lines=lines)

    def group_of(self, column: int) -> str:
        """Return the heading that a column shares, or nothing."""
        return (self.groups or {}).get(column, "")
