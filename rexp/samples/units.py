"""Which rows vary together: clusters, the primary units of strata, or periods."""

from dataclasses import dataclass, replace

import numpy as np

from rexp._typing import Bools, Ints


@dataclass(frozen=True)
class Units:
    """
    ``codes`` gives each row's unit.

    With ``strata``, which gives each unit's, there are also the survey's units that have no row
    here. If ``timed``, the units are periods in order, and move in blocks of ``block_length``.
    """

    codes: Ints
    name: str
    strata: Ints | None = None
    timed: bool = False
    block_length: int | None = None

    @property
    def size(self) -> int:
        return int(self.codes.max()) + 1 if self.strata is None else len(self.strata)

    @property
    def are_clusters(self) -> bool:
        return self.strata is None and not self.timed

    def take(self, rows: Bools | Ints) -> "Units":
        """Some rows' units. A part of a stratified survey keeps the whole survey's design."""
        codes = self.codes[rows]
        if self.strata is None:
            codes = (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
        return replace(self, codes=codes)


def describe_units(units: Units | None) -> tuple[str, str]:
    """A line of a summary."""
    if units is None:
        return "Clusters", "no"
    if units.timed:
        return "Periods, block length", f"{units.size:,}, {units.block_length}"
    if units.strata is None:
        return "Clusters", f"{units.size:,}"
    return "Clusters, strata", f"{units.size:,}, {units.strata.max() + 1:,}"
