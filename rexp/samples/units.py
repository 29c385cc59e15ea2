"""Which rows vary together: clusters, strata, periods, replicate weights and imputations."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from rexp._facts import Fact
from rexp._typing import Bools, Floats, Ints
from rexp.samples.calendars import Calendar

#: A direction with this share of the largest one's variance comes from rounding the weights.
_ROUNDING = 1e-6
_AT_ONCE = 8192


@dataclass(frozen=True)
class Units:
    """
    ``codes`` gives each row's unit.

    With ``strata``, which gives each unit's, there are also the survey's units that have no row
    here. With a ``calendar``, the units are its periods, and move in blocks of ``block_length``.
    A panel also has ``people``, which are clusters of the same rows. Without those, periods of
    many rows are waves, and ``own_share`` of the rows' own variance is taken to be new in each row.
    ``imputations`` numbers each row's, with −1 in a sample that was not imputed.
    """

    codes: Ints
    name: str
    strata: Ints | None = None
    calendar: Calendar | None = None
    block_length: int | None = None
    people: "Units | None" = None
    own_share: float | None = None
    imputations: Ints | None = None

    @property
    def size(self) -> int:
        return int(self.codes.max()) + 1 if self.strata is None else len(self.strata)

    @property
    def are_clusters(self) -> bool:
        more = self.strata, self.calendar, self.imputations
        return type(self) in (Units, Copies) and all(own is None for own in more)

    @property
    def n_imputations(self) -> int:
        return 0 if self.imputations is None else int(self.imputations.max()) + 1

    @property
    def as_if_complete(self) -> "Units":
        """The same units, as if the imputed values had been observed."""
        return replace(self, imputations=None)

    @property
    def ways(self) -> list["Units"]:
        """Each of the groupings that must have enough units."""
        return [self, self.people] if self.people else [self]

    def take(self, rows: Bools | Ints) -> "Units":
        """Return some rows' units. A part of a stratified survey keeps the whole one's design."""
        if self.imputations is None:
            return self._take(rows)
        own = self.imputations[rows]
        present = np.unique(own[own >= 0])
        own = np.where(own < 0, -1, np.searchsorted(present, own))
        return replace(self._take(rows), imputations=own if len(present) > 1 else None)

    def _take(self, rows: Bools | Ints) -> "Units":
        codes = self.codes[rows]
        if self.strata is not None or not len(codes):
            return replace(self, codes=codes)
        present = np.bincount(codes, minlength=self.size) > 0
        calendar = self.calendar and self.calendar.take(present)
        codes, people = (np.cumsum(present) - 1)[codes], self.people and self.people.take(rows)
        return replace(self, codes=codes, calendar=calendar, people=people)

    def facts(self) -> list[Fact]:
        """Return lines of a summary."""
        size = f"{self.size:,}"
        if self.calendar:
            words = f"{size} periods in blocks of {self.block_length}"
            blocks = Fact("Periods, block length", f"{size}, {self.block_length}", words)
            people = self.people.facts() if self.people else []
            return [*people, blocks, Fact("Time", str(self.calendar))]
        if self.strata is None:
            return [Fact("Clusters", size, f"{size} clusters")]
        strata = f"{self.strata.max() + 1:,}"
        return [
            Fact("Clusters, strata", f"{size}, {strata}", f"{size} clusters in {strata} strata")
        ]

    def __str__(self) -> str:
        strata = "" if self.strata is None else f", {self.strata.max() + 1:,} strata"
        return f"{self.size:,} clusters{strata}"


class Copies(Units):
    """Independent rows, each of which is one unit with its copies in the other imputations."""

    def facts(self) -> list[Fact]:
        return describe_units(None)

    def __str__(self) -> str:
        return "independent rows"


@dataclass(frozen=True, kw_only=True)
class Replicates(Units):
    """
    Replicate weights. ``changes`` has a line for each: its weight over the main one, less one.

    ``codes`` gives each row's place in those lines. The variance of an estimate is the sum of its
    squared changes, each times its replicate's ``scales``. It has ``df`` degrees of freedom.
    """

    changes: NDArray[np.float32] = field(repr=False)
    scales: Floats
    df: int

    def _take(self, rows: Bools | Ints) -> "Replicates":
        codes = self.codes[rows]
        df = degrees_of_replicates(self.changes, codes) if len(codes) < len(self.codes) else self.df
        return replace(self, codes=codes, df=df)

    def facts(self) -> list[Fact]:
        count = f"{len(self.changes):,}"
        scale = " to ".join(dict.fromkeys(f"{s:.3g}" for s in np.sort(self.scales)[[0, -1]]))
        return [Fact("Replicates, scale", f"{count}, {scale}", f"{count} replicate weights")]

    def __str__(self) -> str:
        return f"{len(self.changes):,} replicates"


@dataclass(frozen=True, kw_only=True)
class TwoSurveys(Units):
    """
    The units of outcomes and of beliefs that were sampled apart, each in its own way.

    ``own`` holds the two, with None for independent rows. With ``census``, the outcomes were not
    sampled at all.
    """

    is_outcome: Bools
    own: tuple[Units | None, Units | None]
    census: bool

    @classmethod
    def of(cls, is_outcome: Bools, own: list[Units | None], census: bool) -> "TwoSurveys":
        """Number the units of the beliefs after those of the outcomes."""
        codes, start = np.empty(len(is_outcome), np.intp), 0
        for rows, units in zip((is_outcome, ~is_outcome), own, strict=True):
            codes[rows] = start + (units.codes if units else np.arange(rows.sum()))
            start = codes[rows].max(initial=0) + 1
        name = " and ".join(units.name for units in own if units)
        return cls(codes, name, is_outcome=is_outcome, own=(own[0], own[1]), census=census)

    def _take(self, rows: Bools | Ints) -> "TwoSurveys":
        flags = self.is_outcome
        places = (np.where(flags, np.cumsum(flags), np.cumsum(~flags)) - 1)[rows]
        sides = zip(self.own, (flags[rows], ~flags[rows]), strict=True)
        own = [units and units.take(places[side]) for units, side in sides]
        return self.of(flags[rows], own, self.census)

    def facts(self) -> list[Fact]:
        outcomes, beliefs = (str(units or "independent rows") for units in self.own)
        designs = {"outcomes": "census" if self.census else outcomes, "beliefs": beliefs}
        return [Fact(f"Design, {side}", own, f"{side}: {own}") for side, own in designs.items()]


def describe_units(units: Units | None) -> list[Fact]:
    """Return lines of a summary."""
    facts = units.facts() if units else [Fact("Clusters", "no")]
    if units and (count := units.n_imputations):
        words = f"Rubin's rules for {count} imputations, whose rows are all counted"
        facts.append(Fact("Imputations", f"{count}, stacked", words))
    return facts


def degrees_of_replicates(changes: NDArray[np.float32], rows: Ints) -> int:
    """Return in how many directions the replicates differ on some rows: their rank, less one."""
    rank = 0
    for step in dict.fromkeys([len(rows) // (3 * len(changes)) + 1, 1]):  # a few rows may show all
        products = np.zeros((len(changes), len(changes)))
        for part in np.array_split(np.sort(rows)[::step], len(rows) // step // _AT_ONCE + 1):
            lines = changes.take(part, axis=1)
            lines -= lines.mean(axis=0)
            products += lines @ lines.T
        sizes = np.linalg.eigvalsh(products)
        if (rank := int(np.sum(sizes > _ROUNDING * sizes[-1]))) >= len(changes) - 1:
            break
    return int(np.clip(rank, 1, len(changes) - 1))


def is_census(units: Units | None) -> bool:
    """Say whether the outcomes have no sampling error."""
    return isinstance(units, TwoSurveys) and units.census


def surveys_in(units: Units | None) -> list[Units]:
    """Return the units of each survey that has some."""
    return list(filter(None, units.own if isinstance(units, TwoSurveys) else [units]))
