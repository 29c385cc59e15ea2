"""From a table of chances, as a survey stores it, to checked shares of rising bins."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from rexp._cautions import Caution, warn
from rexp._checks import Refusal, check_limit, check_memory, check_number
from rexp._facts import counted
from rexp._typing import Bools, Columns, Floats
from rexp.frames.columns import holds_labels, to_floats
from rexp.frames.libraries import as_frame, to_pandas
from rexp.frames.precision import as_written

#: How far from the total rounding may leave a sum. Less, if a blank could hide the difference.
_SLACK, _SLACK_WITH_BLANKS = 0.05, 0.015
#: By default an open bin is this many times as wide as its neighbour.
OPEN_WIDTH = 2
#: A closed end this many times as wide as its neighbour probably stands for an open one.
_WIDE_END = 100
MOST_BINS = 1000


@dataclass(frozen=True)
class Layout:
    """
    Rising ``edges``, whose ends may be infinite.

    In ``widest``, those ends are the limits. In ``usual`` they are the default ones, if nearer.
    """

    edges: Floats
    widest: Floats
    usual: Floats
    falling: bool

    @classmethod
    def of(cls, given: Columns, n_bins: int, limits: Any) -> "Layout":
        edges = as_written(np.array(to_pandas(given)))
        if edges.shape != (n_bins + 1,):
            raise Refusal(
                f"{n_bins} bins need {n_bins + 1} edges; got {edges.size}. For an open bin, give "
                "-np.inf or np.inf as its edge."
            )
        falling = bool(edges[0] > edges[-1])
        edges = edges[::-1] if falling else edges
        if n_bins < 2 or not (edges[1:] > edges[:-1]).all():
            raise Refusal(
                f"edges must rise or fall throughout, over two bins or more; got {given}."
            )
        if limits is not None and (np.ndim(limits) != 1 or len(limits) != 2):
            raise Refusal(f"limits must be a pair, the lowest and the highest; got {limits!r}.")
        widest, usual = edges.copy(), edges.copy()
        for end, inward, limit in zip(
            (0, -1), (1, -1), (None, None) if limits is None else limits, strict=True
        ):
            inner, beyond = edges[end + inward], edges[end + 2 * inward]
            if np.isfinite(edges[end]):
                if abs(edges[end] - inner) > _WIDE_END * abs(inner - beyond):
                    warn(
                        Caution(
                            "wide bin",
                            f"The bin from {inner:g} to {edges[end]:g} is over {_WIDE_END} times "
                            "as "
                            "wide as its neighbour, and its chance is spread over all of it.",
                            "If it is open, give np.inf or -np.inf as its edge.",
                        )
                    )
                continue
            default = inner + OPEN_WIDTH * (inner - beyond)
            if limit is None and not np.isfinite(default):
                raise Refusal("No bin is closed, so the open ones need limits=(low, high).")
            widest[end] = default if limit is None else check_number("limits", limit)
            if inward * (inner - widest[end]) <= 0:
                raise Refusal(f"limits must lie beyond the edge {inner:g}; got {limits!r}.")
            usual[end] = min(default, widest[end], key=lambda value: abs(value - inner))
        return cls(edges, widest, usual, falling)

    @property
    def labels(self) -> list[str]:
        labels = [f"{low:g} to {high:g}" for low, high in pairwise(self.edges)]
        if np.isinf(self.edges[0]):
            labels[0] = f"Below {self.edges[1]:g}"
        if np.isinf(self.edges[-1]):
            labels[-1] = f"{self.edges[-2]:g} or more"
        return labels

    def notes(self) -> list[str]:
        ends = [f"{self.widest[j]:g}" for j in (0, -1) if np.isinf(self.edges[j])]
        return [f"Open bins end at {' and '.join(ends)} at the furthest."] * bool(ends)


@dataclass(frozen=True)
class Answers:
    """Rows of ``shares`` sum to one, or are NaN for the reason in ``faults``."""

    shares: Floats
    faults: np.ndarray
    #: The coarsest of 10%, 5% and 1% of which a row's chances are all multiples, or else zero.
    steps: Floats
    layout: Layout
    index: pd.Index

    @classmethod
    def of(cls, probabilities: Columns, edges: Columns, limits: Any) -> "Answers":
        probabilities = to_pandas(probabilities)
        if np.ndim(probabilities) == 1:
            probabilities = pd.Series(probabilities).to_frame().T
        frame = as_frame(probabilities, "probabilities")
        check_size(*frame.shape)
        _check_order(list(map(str, frame.columns)))
        _refuse_headings(frame)
        table = np.column_stack([to_floats(column) for _, column in frame.items()])
        if _are_cumulative(table):
            finding = (
                "The chances only rise, or only fall, from one column to the next, as cumulative "
                "ones do."
            )
            advice = "Each column must be the chance of one bin: take differences, with numpy.diff."
            if np.size(edges) != table.shape[1] + 1:
                raise Refusal(f"{finding} {advice}")
            warn(Caution("cumulative chances", finding, advice))
        layout = Layout.of(edges, frame.shape[1], limits)
        table = table[:, ::-1] if layout.falling else table
        blank, table = np.isnan(table), np.nan_to_num(table)
        sums = table.sum(axis=1)
        near = {total: np.sum(np.abs(sums / total - 1) <= _SLACK) for total in (100, 1)}
        total = max(near, key=near.__getitem__)
        miss = np.abs(sums / total - 1) - 1e-7
        reasons = {
            "empty": ~table.any(axis=1),
            "negative": (table < 0).any(axis=1),
            "incomplete": blank.any(axis=1) & (sums < total) & (miss > _SLACK_WITH_BLANKS),
            f"not summing to {total}": miss > _SLACK,
        }
        faults = np.select(list(reasons.values()), list(reasons), "")
        shares = table / np.where(faults == "", sums, np.nan)[:, None]
        steps = np.zeros(len(table))
        for step in 0.01, 0.05, 0.1:
            multiples = table / (total * step)
            steps[(np.abs(multiples - multiples.round()) < 1e-4).all(axis=1)] = step
        return cls(shares, faults, steps, layout, frame.index)

    @property
    def usable(self) -> Bools:
        return np.asarray(self.faults == "")

    def left_out(self) -> dict[str, int]:
        reasons, counts = np.unique(self.faults[~self.usable], return_counts=True)
        return dict(zip(reasons.tolist(), counts.tolist(), strict=True))

    def notes(self) -> list[str]:
        return left_out_notes(self.faults[~self.usable])


def left_out_notes(faults: Iterable[str]) -> list[str]:
    counts = Counter(faults)
    reasons = ", ".join(f"{counts[reason]:,} {reason}" for reason in sorted(counts))
    return [f"{counted(counts.total(), 'answer')} cannot be used: {reasons}."] * bool(counts)


def check_size(rows: int, n_bins: int) -> None:
    fix = "Merge neighbouring bins, and check that each row is one answer."
    check_limit(n_bins, MOST_BINS, "bins", fix)
    check_memory(10 * rows * n_bins, f"{rows:,} rows of {n_bins:,} bins", fix)


def _are_cumulative(table: Floats) -> bool:
    """Say whether nearly all rows are monotone, and most are no distribution."""
    rows = table[:1000][~np.isnan(table[:1000]).any(axis=1)]
    steps, sums = np.diff(rows), rows.sum(axis=1)
    if not steps.any():
        return False
    monotone = max((steps >= 0).all(axis=1).mean(), (steps <= 0).all(axis=1).mean())
    add_up = np.isclose(sums[:, None], [1, 100], rtol=_SLACK).any(axis=1).mean()
    return bool(monotone > 0.9 and add_up < 0.5 and np.mean(sums > 1.1 * rows.max(axis=1)) > 0.5)


def _refuse_headings(frame: pd.DataFrame) -> None:
    """Refuse a file of several tables, whose later headings were read as answers."""
    if sum(holds_labels(column) for _, column in frame.items()) < 2:
        return
    is_heading = frame.astype(str).apply(lambda column: column.str.match(r"[^\W\d]+\d", na=False))
    for row in np.flatnonzero(is_heading.sum(axis=1) > 1):
        raise Refusal(
            f"Row {frame.index[row]} holds headings such as {frame.iloc[row].dropna().iloc[-1]!r}, "
            "not chances. The file seems to stack several tables, each under its own title, as the "
            "ECB's do. Read one at a time, with skiprows= and nrows=."
        )


def _check_order(names: list[str]) -> None:
    """Edges follow the order of the columns, which sorting as text upsets: bin1, bin10, bin2."""
    stem = re.sub(r"-?[\d.]*$", "", os.path.commonprefix(names))  # noqa: RUF071
    found = [re.search(r"-?\d+(\.\d+)?", name[len(stem) :].replace("−", "-")) for name in names]
    steps = np.diff([float(match[0]) for match in found if match])
    if (steps >= 0).all() or (steps <= 0).all():
        return
    alike = len({re.sub(r"-?\d+(\.\d+)?", "", name) for name in names}) == 1
    by_alphabet = sorted(names) in (names, names[::-1])
    caution = Caution(
        "order of bins",
        f"The columns of the bins run {', '.join(names[:4])}, …, which is not the order of their "
        "numbers.",
        "They are matched with the edges by position, so list them in the order of the bins.",
    )
    if alike and by_alphabet:
        raise Refusal(caution.message)
    if alike or by_alphabet:
        warn(caution)
