"""Which rows vary together: clusters, the primary units of strata, or periods."""

from dataclasses import dataclass, replace

import numpy as np

from rexp._typing import Bools, Ints
from rexp.samples.calendars import Calendar


@dataclass(frozen=True)
class Units:
    """
    ``codes`` gives each row's unit.

    With ``strata``, which gives each unit's, there are also the survey's units that have no row
    here. With a ``calendar``, the units are its periods, and move in blocks of ``block_length``.
    A panel also has ``people``, which are clusters of the same rows.
    """

    codes: Ints
    name: str
    strata: Ints | None = None
    calendar: Calendar | None = None
    block_length: int | None = None
    people: "Units | None" = None

    @property
    def size(self) -> int:
        return int(self.codes.max()) + 1 if self.strata is None else len(self.strata)

    @property
    def are_clusters(self) -> bool:
        return self.strata is None and self.calendar is None

    @property
    def ways(self) -> list["Units"]:
        """Each of the groupings that must have enough units."""
        return [self, self.people] if self.people else [self]

    def take(self, rows: Bools | Ints) -> "Units":
        """Some rows' units. A part of a stratified survey keeps the whole survey's design."""
        codes = self.codes[rows]
        if self.strata is not None:
            return replace(self, codes=codes)
        present = np.bincount(codes, minlength=self.size) > 0
        calendar = self.calendar and self.calendar.take(present)
        codes, people = (np.cumsum(present) - 1)[codes], self.people and self.people.take(rows)
        return replace(self, codes=codes, calendar=calendar, people=people)


def describe_units(units: Units | None) -> list[tuple[str, str]]:
    """Lines of a summary."""
    if units is None:
        return [("Clusters", "no")]
    if units.calendar:
        blocks = "Periods, block length", f"{units.size:,}, {units.block_length}"
        return [
            *(describe_units(units.people) if units.people else ()),
            blocks,
            ("Time", str(units.calendar)),
        ]
    if units.strata is None:
        return [("Clusters", f"{units.size:,}")]
    return [("Clusters, strata", f"{units.size:,}, {units.strata.max() + 1:,}")]
