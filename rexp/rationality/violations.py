"""Which inequalities fail beyond chance, as a table and in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rexp._typing import Floats
from rexp.inequalities.cubes import WHOLE
from rexp.inequalities.interface import Kind
from rexp.reporting.formats import number

#: The summary describes this many cubes at most.
_MOST_CUBES = 4
_ON_GRID = {
    Kind.LOW: "too many beliefs are low: their shortfall below y exceeds that of outcomes, for {}",
    Kind.HIGH: "too many beliefs are high: their excess over y exceeds that of outcomes, for {}",
    Kind.SPREAD: "beliefs are more spread out than outcomes, around {}",
}


def significant(candidates: pd.DataFrame, draws: Floats, eta: float, alpha: float) -> pd.DataFrame:
    """The rows whose score alone would reject the null, most significant first."""
    exceeding = len(draws) - np.searchsorted(np.sort(draws) + eta, candidates["score"])
    frame = candidates.assign(pvalue=(1 + exceeding) / (len(draws) + 1))
    return frame[frame["pvalue"] <= alpha].sort_values("score", ascending=False, kind="stable")


def in_words(violations: pd.DataFrame, several: bool) -> list[str]:
    """One paragraph for each variable and cube: the whole sample, then the clearest others."""
    groups = list(violations.groupby(["variable", "cube"], sort=False))
    groups.sort(key=lambda group: group[0][1] != WHOLE)
    paragraphs = []
    for (variable, cube), rows in groups[:_MOST_CUBES]:
        places = [f"for {variable}"] * several + [f"where {cube}"] * (cube != WHOLE)
        text = ", ".join([*places, "; ".join(_clauses(rows))])
        paragraphs.append(f"{text[0].upper()}{text[1:]}.")
    if others := len(groups[_MOST_CUBES:]):
        paragraphs.append(f"violations() lists {others:,} more group(s).")
    return paragraphs


def _clauses(rows: pd.DataFrame) -> Iterator[str]:
    for kind, word in (Kind.MEAN_HIGH, "high"), (Kind.MEAN_LOW, "low"):
        for gap in rows.loc[rows["kind"] == kind.words, "gap"]:
            yield f"beliefs are too {word} on average, by {number(-gap)}"
    for kind, sentence in _ON_GRID.items():
        if len(own := rows[rows["kind"] == kind.words]):
            yield sentence.format(_stretches(own))
    if (rows["kind"] == Kind.SLOPE.words).any():
        yield "in the linked rows, outcomes rise too little with beliefs"


def _stretches(rows: pd.DataFrame) -> str:
    """Runs of neighbouring grid points, such as "y from 1 to 3 and y = 5"."""
    rows = rows.sort_index()
    runs = np.split(rows["y"].to_numpy(), np.flatnonzero(np.diff(rows.index) != 1) + 1)
    return " and ".join(
        f"y from {number(run.min())} to {number(run.max())}"
        if run[1:].size
        else f"y = {number(run[0])}"
        for run in runs
    )
