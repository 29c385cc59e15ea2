"""Line up an estimator's inputs, and decide which rows it uses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rexp._typing import Bools, Columns
from rexp.data.checks import check_choice
from rexp.data.columns import is_missing, to_weights
from rexp.data.frames import as_frame, as_series
from rexp.data.ids import cluster_name
from rexp.data.missing_codes import warn_of_missing_codes

_ONE_COLUMN = ("source", "weights")
#: The inputs that are measurements, in which a code for "missing" would pass for a number.
_MEASURED = ("endog", "exog", "belief", "beliefs", "weights", "y1", "y2", "x1", "x2", "z1", "z2")
_REMARKS = "rexp_remarks"


@dataclass(frozen=True)
class Dropped:
    """How many rows were left out and why, and ``remarks`` on how the others were read."""

    missing: int = 0
    zero_weight: int = 0
    columns: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()

    @property
    def total(self) -> int:
        return self.missing + self.zero_weight

    def remarking(self, notes: Sequence[str]) -> "Dropped":
        return replace(self, remarks=(*self.remarks, *notes))

    def notes(self) -> list[str]:
        notes = []
        if self.missing:
            where = ", ".join(self.columns)
            notes.append(f"{self.missing:,} row(s) dropped for missing values in: {where}.")
        if self.zero_weight:
            notes.append(f"{self.zero_weight:,} row(s) dropped for a weight of zero.")
        return [*notes, *self.remarks]


def align(inputs: Mapping[str, Columns]) -> dict[str, pd.DataFrame]:
    """
    Give each input as a frame with the same rows. Inputs that are None are left out.

    Arrays match by position. A pandas object whose index differs from the first one's
    is matched by label.
    """
    frames: dict[str, pd.DataFrame] = {}
    index = None
    for role, data in inputs.items():
        if data is None:
            continue
        name = {"endog": "y", "exog": "x"}.get(role, role)
        frame = as_series(data, name).to_frame() if role in _ONE_COLUMN else as_frame(data, name)
        if isinstance(data, pd.Series | pd.DataFrame):
            if index is None:
                index = frame.index
            elif not frame.index.equals(index):
                if not (frame.index.is_unique and index.isin(frame.index).all()):
                    raise ValueError(
                        f"The index of {role} does not match that of the data. Reindex it, or "
                        "pass .to_numpy() to match the rows by position."
                    )
                frame = frame.reindex(index)
        frames[role] = frame
    first, *others = frames
    for role in others:
        if len(frames[role]) != len(frames[first]):
            raise ValueError(
                f"{role} has {len(frames[role]):,} rows and {first} has {len(frames[first]):,}. "
                "Give one value for each row."
            )
    if index is not None:
        frames = {role: frame.set_axis(index) for role, frame in frames.items()}
    return frames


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
                    raise ValueError(
                        f"Column {name!r} has {absent.sum():,} missing value(s). Fill them, or "
                        "drop those rows."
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
        raise ValueError(" ".join(["The sample is empty: no rows are left.", *dropped.notes()]))
    return keep, dropped


def complete_rows(
    inputs: Mapping[str, Columns], missing: str
) -> tuple[dict[str, pd.DataFrame], Dropped]:
    """Align the inputs and drop the rows that cannot be used."""
    frames = align(inputs)
    keep, dropped = usable_rows(frames, missing)
    return keep_rows(frames, keep), dropped


def keep_rows(frames: dict[str, pd.DataFrame], keep: Bools) -> dict[str, pd.DataFrame]:
    """The rows that a model uses, with a warning if they hold codes for missing values."""
    if not keep.all():
        frames = {role: frame.loc[keep] for role, frame in frames.items()}
    for role in (role for role in _MEASURED if role in frames):
        for _, column in frames[role].items():
            warn_of_missing_codes(column)
    return frames


def remark(frame: pd.DataFrame, note: str) -> None:
    """Attach a note to columns that rexp made. It reaches the summary through `usable_rows`."""
    frame.attrs = {_REMARKS: (*remarks_on(frame), note)}


def remarks_on(*frames: pd.DataFrame | pd.Series) -> tuple[str, ...]:
    return tuple(dict.fromkeys(note for f in frames for note in f.attrs.get(_REMARKS, ())))


def side_by_side(frames: Sequence[pd.DataFrame], index: pd.Index) -> pd.DataFrame:
    """Frames of the same rows, whose index may repeat, as one."""
    if len(frames) <= 1:
        return frames[0] if frames else pd.DataFrame(index=index)
    joined = pd.concat([frame.reset_index(drop=True) for frame in frames], axis=1).set_axis(index)
    joined.attrs = {_REMARKS: notes} if (notes := remarks_on(*frames)) else {}
    return joined
