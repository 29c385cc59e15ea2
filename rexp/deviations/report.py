"""The summary of minimal deviations: its sentences and its tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rexp import _facts
from rexp._cautions import Caution
from rexp.base.info import SampleInfo
from rexp.diagnostics.transformations import caveat
from rexp.reporting import formats
from rexp.reporting.paper import Paper
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table

#: With fewer draws, the summary gives no interval for the distance.
LEAST_DRAWS = 19
#: The summary puts the sizes of this many cells in words.
_CELLS_IN_WORDS = 4
_FLOOR = "The share is a floor: everyone may be wrong, so a bound of zero proves nothing."
_LEAST = "This is the least change that would make them rational, not their true error."
_NO_DIRECTION = "No deviation is significant at 5% by the uniform band, the extreme beliefs aside."
_DIRECTIONS = {"share_pessimistic": "Too low", "share_optimistic": "Too high"}


@dataclass(frozen=True)
class Report:
    """
    What the summary is made from.

    ``sizes`` has a row for each cell, with the share, the distance and any limits. ``directions``
    says which beliefs are significantly wrong, in the cells that have any. ``show`` formats
    amounts.
    """

    info: SampleInfo
    cautions: Sequence[Caution]
    sizes: pd.DataFrame
    directions: Mapping[str, str]
    show: Callable[[float], str]

    def summary(self, table: pd.DataFrame, quantiles: pd.DataFrame | None, n_boot: int) -> Summary:
        """Return the summary, whose main frame is ``table``."""
        info, sizes = self.info, self.sizes.copy()
        facts = [*info.facts(), info.shock_fact(), _facts.draws(n_boot)]
        columns = self._columns("Share", "Distance") | {"mean": "Mean"}
        for key, heading in _DIRECTIONS.items() if self.directions else ():
            sizes[key] = sizes[key].where(sizes.index.isin(self.directions))
            columns[key] = heading, formats.percent
        main, more = Table(table, Table.of(sizes, columns, "", self.show).lines), []
        if quantiles is not None:
            more = [Table.of(quantiles, None, "Quantile", self.show, formats.INTERVAL)]
        notes = [*(caution.message for caution in self.cautions), _FLOOR + caveat(info.names, None)]
        notes += [*self._on_distance(), *info.notes()]
        title = "Minimal deviations from rational expectations"
        return Summary(title, facts, [main, *more], notes, self._on_share(), self._paper(more))

    def _columns(self, share: str, distance: str) -> dict[str, Any]:
        columns: dict[str, Any] = {
            "share_estimate": (share, formats.percent),
            "share_lower": ("At least", formats.percent),
            "rms": distance,
        }
        return columns | (formats.LIMITS if "lower" in self.sizes else {})

    def _paper(self, more: list[Table]) -> Paper:
        columns, variable = self._columns("Estimate", "Estimate"), self.info.variable
        groups = {"Share not rational": list(columns)[:2], "Distance": list(columns)[2:]}
        note = (
            "The share is the least share of people whose beliefs cannot be rational, with its 95% "
            "lower bound. The distance is the least root mean square change that makes beliefs "
            f"about {variable} rational."
        )
        note += " Below is that change at quantiles of beliefs." * bool(more)
        # A few wild values can carry the distance, in column 3, but not the share's bound.
        rows = range(1, len(self.sizes) + 1)
        places = {
            c.kind: [
                (0, row, j) for row in rows for j in ([3] if c.kind == "wild values" else [2, 3])
            ]
            for c in self.cautions
        }
        tables = [Table.of(self.sizes, columns, "", self.show, groups), *more]
        return Paper(note, self.cautions, places, tables)

    def _where(self, cell: object) -> str:
        return f" where {cell}" if self.info.covariates else ""

    def _on_share(self) -> str:
        bounds = self.sizes["share_lower"]
        found = bounds[bounds >= 0.001].nlargest(_CELLS_IN_WORDS)
        if found.empty and np.any(self.sizes.get("lower", 0)):
            return "The data demand a change in beliefs, but not from any sure share of people."
        if found.empty:
            return "The data do not show that anyone holds beliefs that cannot be rational."
        first, *others = (f"{_rounded_down(b)} of people{self._where(c)}" for c, b in found.items())
        more = "".join(f", and {text}" for text in others) + "," * bool(others)
        return f"At least {first}{more} hold beliefs that cannot be rational, with 95% confidence."

    def _on_distance(self) -> list[str]:
        units = f"in units of {self.info.variable}"
        if "lower" not in self.sizes:
            return [
                f"The distance is a root mean square change, {units}. {_LEAST}",
                f"It includes noise. For intervals, fit with n_boot={LEAST_DRAWS} or more.",
            ]
        size = "a size between the limits above"
        if len(self.sizes) <= _CELLS_IN_WORDS:
            size = "; ".join(
                f"at least {self.show(row.lower)} and at most {self.show(row.upper)}"
                + self._where(row.Index)
                for row in self.sizes.itertuples()
            )
        sentence = (
            f"The data demand a change in beliefs of {size}, as a root mean square {units}, with "
            f"95% "
            f"confidence. {_LEAST}"
        )
        named = bool(self.info.covariates)
        directions = [f"{cell}: " * named + text for cell, text in self.directions.items()]
        return [sentence, *(directions or [_NO_DIRECTION])]


def _rounded_down(share: float) -> str:
    """Write a lower bound as a percentage that is still one."""
    return f"{int(100 * share)}%" if share >= 0.01 else f"{int(1000 * share) / 10}%"
