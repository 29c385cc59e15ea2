"""Line up several inputs by row, with the remarks that their columns carry."""

from collections.abc import Mapping, Sequence

import pandas as pd

from rexp._checks import Refusal
from rexp._typing import Columns
from rexp.frames.libraries import as_frame, as_series

_ONE_COLUMN = ("source", "weights")
_REMARKS = "rexp_remarks"
#: The key, in a stacked frame's ``attrs``, of the columns that only one survey had.
LEFT_BEHIND = "rexp_left_behind"
#: And that of the name which its column ``y`` had in the survey of outcomes.
NAME_OF_Y = "rexp_name_of_y"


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
                    raise Refusal(
                        f"The index of {role} does not match that of the data. Reindex it, or "
                        "pass .to_numpy() to match the rows by position."
                    )
                frame = frame.reindex(index)
        frames[role] = frame
    first, *others = frames
    for role in others:
        if len(frames[role]) != len(frames[first]):
            raise Refusal(
                f"{role} has {len(frames[role]):,} rows and {first} has {len(frames[first]):,}. "
                "Give one value for each row."
            )
    if index is not None:
        frames = {role: frame.set_axis(index) for role, frame in frames.items()}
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
