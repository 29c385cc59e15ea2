"""The summary of minimal deviations. It describes ĝ*, and leaves the verdict to the test."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from rexp import _facts
from rexp._cautions import Caution, TrapWarning
from rexp.base.info import SampleInfo
from rexp.diagnostics.transformations import caveat
from rexp.reporting import formats
from rexp.reporting.paper import Paper, footnote
from rexp.reporting.summary import Summary
from rexp.reporting.table import Table

_ON_SIZES = (
    "A deviation is a belief less ĝ*, the nearest rational belief. RMS is its root mean square. "
    "Raised and lowered are the shares of beliefs that ĝ* moves."
)
_ON_INTERVALS = "Each interval is for one quantile alone, and is no test of rationality."
_ON_BOUNDS = (
    "The share is the least share of people who cannot be rational, and the distance is the RMS. "
    "Each 95% bound is for its own row alone, and is no test: a bound of zero proves nothing."
)


@dataclass(frozen=True)
class Report:
    """
    What the summary is made from.

    ``table`` has a row for each cell, and ``quantiles`` shows a single cell's map. ``bounds`` holds
    any shares and distances, and ``show`` formats amounts.
    """

    info: SampleInfo
    cautions: Sequence[Caution]
    table: pd.DataFrame
    quantiles: pd.DataFrame | None
    bounds: pd.DataFrame | None
    show: Callable[[float], str]

    def summary(self, n_boot: int) -> Summary:
        """Return the summary, whose main frame is the ``table``."""
        info, notes = self.info, [_ON_SIZES]
        columns: dict[str, Any] = {"mean": "Mean", "mean_abs": "Mean abs.", "rms": "RMS"}
        columns["share_pessimistic"] = "Raised", formats.percent
        columns["share_optimistic"] = "Lowered", formats.percent
        tables = [Table.of(self.table, columns, "Deviation", self.show)]
        if self.quantiles is not None:
            tables.append(Table.of(self.quantiles, None, "Quantile", self.show, formats.INTERVAL))
            notes += [_ON_INTERVALS] if n_boot else []
        if self.bounds is not None:
            tables.append(self._bounds_table(self.bounds))
            notes.append(_ON_BOUNDS)
        places = [(0, row + 1, 3) for row in range(len(self.table))]
        paper = Paper(
            f"The variable is {info.variable}. {' '.join(notes)}",
            self.cautions,
            {footnote(caution): places for caution in self.cautions},
        )
        notes = [*map(str, self.cautions), *notes, caveat(info.names, None).strip(), *info.notes()]
        facts = [*info.facts(), info.shock_fact(), _facts.draws(n_boot)]
        title = "Minimal deviations from rational expectations"
        return Summary(title, facts, tables, notes, self._lead(), paper)

    def _bounds_table(self, bounds: pd.DataFrame) -> Table:
        shares = {"share_estimate": "Share", "share_lower": "At least"}
        columns: dict[str, Any] = {key: (own, formats.percent) for key, own in shares.items()}
        if "estimate" in bounds:
            columns |= {"estimate": "Distance"} | formats.LIMITS
        return Table.of(bounds, columns, "Bounds", self.show, formats.INTERVAL)

    def _lead(self) -> str:
        least, most = map(self.show, (self.table["rms"].min(), self.table["rms"].max()))
        size = most if least == most else f"{least} to {most}, by cell"
        traps = any(caution.category is TrapWarning for caution in self.cautions)
        causes = "Noise alone gives some deviation"
        causes += ", and so can what a caution below describes" if traps else ""
        return (
            f"In this sample, the nearest rational beliefs about {self.info.variable} differ from "
            f"the stated ones by {size}, as a root mean square. {causes}. RETest says "
            "whether there is more than that."
        )
