"""Columns of a design that one of the two samples lacks altogether."""

from functools import cached_property

import numpy as np
import pandas as pd

from rexp._typing import Bools
from rexp.frames.columns import belief_rows, is_missing, to_weights

SIDE_NAMES = ("outcomes", "beliefs")


class Sources:
    """The rows of the outcomes and those of the beliefs, among all the rows given."""

    def __init__(self, source: pd.Series) -> None:
        self.source = source

    @cached_property
    def rows(self) -> tuple[Bools, Bools]:
        """The outcomes' rows and the beliefs'. Most fits never need them."""
        beliefs = belief_rows(self.source)
        return ~beliefs & ~is_missing(self.source), beliefs

    def lacking(self, column: pd.Series) -> int | None:
        """Return the sample, 0 or 1, in which a column is wholly missing, if there is just one."""
        if not (absent := is_missing(column)).any():
            return None
        lacks = [bool(rows.any() and absent[rows].all()) for rows in self.rows]
        both_exist = all(rows.any() for rows in self.rows)
        return lacks.index(True) if both_exist and sum(lacks) == 1 else None

    def with_equal_weights(self, weights: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        """Return the weights with ones for a sample that has none, and a note if so."""
        column = weights.iloc[:, 0]
        if (side := self.lacking(column)) is None:
            return weights, []
        filled = pd.DataFrame(
            {column.name: np.where(self.rows[side], 1, to_weights(column))}, weights.index
        )
        return filled, [
            f"The {SIDE_NAMES[side]} have no {column.name!r}, so their weights are equal."
        ]

    def excused(self, column: pd.Series, side: int | None) -> pd.Series:
        """Return a column that is missing only where this one is, outside the sample ``side``."""
        if side is None:
            return column
        gaps: Bools = is_missing(column) & ~self.rows[side]
        return pd.Series(np.where(gaps, np.nan, 0), column.index, name=column.name)
