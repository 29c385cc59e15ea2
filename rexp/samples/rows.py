"""Decide which rows an estimator uses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rexp._checks import Refusal, check_choice
from rexp._facts import counted
from rexp._typing import Bools, Columns, Floats, Ints
from rexp.frames.alignment import align, remarks_on
from rexp.frames.columns import is_missing, to_weights
from rexp.frames.missing_codes import warn_of_missing_codes
from rexp.samples.ids import cluster_name

#: The inputs that are measurements, in which a code for "missing" would pass for a number.
_MEASURED = ("endog", "exog", "belief", "beliefs", "weights", "y1", "y2", "x1", "x2", "z1", "z2")


@dataclass(frozen=True)
class Dropped:
    """How many rows were left out and why, and ``remarks`` on how the others were read."""

    missing: int = 0
    zero_weight: int = 0
    columns: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    #: The rows of periods that only one sample has.
    unmatched: int = 0
    #: Those that ``leave_out`` named.
    left_out: int = 0

    @property
    def total(self) -> int:
        return self.missing + self.zero_weight + self.unmatched + self.left_out

    def remarking(self, notes: Sequence[str]) -> "Dropped":
        return replace(self, remarks=(*self.remarks, *notes))

    def notes(self) -> list[str]:
        notes = []
        if self.missing:
            where = ", ".join(self.columns)
            notes.append(f"{counted(self.missing, 'row')} dropped for missing values in: {where}.")
        if self.zero_weight:
            notes.append(f"{counted(self.zero_weight, 'row')} dropped for a weight of zero.")
        if self.unmatched:
            notes.append(
                f"{counted(self.unmatched, 'row')} dropped for a period that one sample lacks."
            )
        if self.left_out:
            notes.append(f"{counted(self.left_out, 'row')} left out on request.")
        return [*notes, *self.remarks]


class Origin(NamedTuple):
    """
    Where a model's rows came from: their ``labels``, and which of the rows given to ``keep``.

    ``source`` marks the outcomes among them. It is None if each row has an outcome and a belief.
    """

    labels: pd.Index
    keep: Bools
    source: Bools | None = None

    @property
    def positions(self) -> Ints:
        """Where each row of a sample, which lists its outcomes first, is among the rows given."""
        assert self.source is not None
        return np.flatnonzero(self.keep)[np.argsort(~self.source, kind="stable")]

    def among(self, usable: Bools) -> Ints:
        """Return the `positions`, counting only the ``usable`` rows."""
        return (np.cumsum(usable) - 1)[self.positions]

    def take(self, rows: Bools) -> "Origin":
        """Return the origin of some rows of a sample, which lists its outcomes first."""
        assert self.source is not None
        keep = np.zeros_like(self.keep)
        keep[self.positions] = rows
        own = keep[self.keep]
        return Origin(self.labels[own], keep, self.source[own])

    def locate(self, outcomes: bool, rows: Ints) -> tuple[pd.Index, Ints]:
        """Return the labels of some outcomes or beliefs, and their positions among those given."""
        if self.source is not None:
            rows = np.flatnonzero(self.source == outcomes)[rows]
        return self.labels[rows], np.flatnonzero(self.keep)[rows]


def usable_rows(frames: Mapping[str, pd.DataFrame], missing: str) -> tuple[Bools, Dropped]:
    """Mark the rows that are complete and have a positive weight, and count the others."""
    check_choice("missing", missing, ("drop", "raise"))
    keep = np.ones(len(next(iter(frames.values()))), bool)
    names = []
    for frame in frames.values():
        for name, column in frame.items():
            absent = is_missing(column)
            if absent.any():
                if missing == "raise":
                    raise Refusal(
                        f"Column {name!r} has {counted(absent.sum(), 'missing value')}. Fill "
                        "them, or drop those rows."
                    )
                keep &= ~absent
                names.append(str(name))
    complete = np.count_nonzero(keep)
    if "weights" in frames:
        keep &= to_weights(frames["weights"].iloc[:, 0]) != 0
    kept = np.count_nonzero(keep)
    remarks = remarks_on(*frames.values())
    if "cluster" in frames and frames["cluster"].shape[1] > 1:
        remarks += (f"Clusters are the combinations of {cluster_name(frames['cluster'])}.",)
    counts = int(len(keep) - complete), int(complete - kept)
    dropped = Dropped(*counts, tuple(dict.fromkeys(names)), remarks)
    if not kept:
        raise Refusal(" ".join(["The sample is empty: no rows are left.", *dropped.notes()]))
    return keep, dropped


def complete_rows(
    inputs: Mapping[str, Columns], missing: str
) -> tuple[dict[str, pd.DataFrame], Dropped]:
    """Align the inputs and drop the rows that cannot be used."""
    frames = align(inputs)
    keep, dropped = usable_rows(frames, missing)
    return keep_rows(frames, keep), dropped


def weights_of(frames: Mapping[str, pd.DataFrame]) -> Floats:
    """Return the rows' weights, or ones if they have none."""
    size = len(next(iter(frames.values())))
    return to_weights(frames["weights"].iloc[:, 0]) if "weights" in frames else np.ones(size)


def keep_rows(frames: dict[str, pd.DataFrame], keep: Bools) -> dict[str, pd.DataFrame]:
    """Return the rows that a model uses, with a warning if they hold codes for missing values."""
    if not keep.all():
        frames = {role: frame.loc[keep] for role, frame in frames.items()}
    copies = frames["imputations"].dropna().drop_duplicates() if "imputations" in frames else ()
    for role in (role for role in _MEASURED if role in frames):
        for _, column in frames[role].items():
            warn_of_missing_codes(column, copies=max(len(copies), 1))
    return frames
