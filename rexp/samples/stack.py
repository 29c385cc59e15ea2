"""From two surveys to one long frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rexp._checks import suggest
from rexp.frames.alignment import LEFT_BEHIND, NAME_OF_Y
from rexp.frames.columns import to_floats
from rexp.frames.libraries import as_table, lookup
from rexp.samples.calendars import holds_dates
from rexp.samples.ids import warn_of_look_alikes
from rexp.samples.joining import join


def stack(
    outcomes: pd.DataFrame,
    beliefs: pd.DataFrame,
    outcome: str | Sequence[str],
    belief: str | Sequence[str],
    *,
    keep: Sequence[str] = (),
) -> pd.DataFrame:
    """
    Stack a survey of outcomes on a survey of beliefs.

    Parameters
    ----------
    outcomes, beliefs : DataFrame
        The two surveys. For linked data, pass one frame twice.
    outcome, belief : str or list of str
        The column of each that holds the variable. With lists, the columns pair up in
        order and keep the outcomes' names.
    keep : list of str
        Columns that only one survey has, such as its weights or its design. They are missing
        in the rows of the other.

    Returns
    -------
    DataFrame
        Columns ``y``, ``D`` (1 for an outcome, 0 for a belief) and those that the surveys
        share, under a new index. Named index levels count as columns, and an unnamed index of
        dates becomes ``date``. No row is dropped, and no value changes:
        a shared column whose two forms cannot be matched is an error.

    Examples
    --------
    >>> import pandas as pd, rexp
    >>> wave1 = pd.DataFrame({"expected": [50, 60], "age": [30, 40]})
    >>> wave2 = pd.DataFrame({"earnings": [55], "age": [35]})
    >>> rexp.stack(outcomes=wave2, beliefs=wave1, outcome="earnings", belief="expected")
          y  D  age
    0  55.0  1   35
    1  50.0  0   30
    2  60.0  0   40
    """
    several = isinstance(outcome, list | tuple)
    own = [list(c) if isinstance(c, list | tuple) else [c] for c in (outcome, belief)]
    if len(own[0]) != len(own[1]):
        raise ValueError("outcome and belief must name the same number of columns.")
    fix = " For arrays, use from_samples."
    outcomes, beliefs = as_table(outcomes, "outcomes", fix), as_table(beliefs, "beliefs", fix)
    if all(map(_has_unnamed_dates, (outcomes, beliefs))):
        outcomes, beliefs = (frame.assign(date=frame.index) for frame in (outcomes, beliefs))
    for role, frame, names in zip(("outcomes", "beliefs"), (outcomes, beliefs), own, strict=True):
        for name in names:
            if name not in frame.columns:
                raise ValueError(f"Column {name!r} is not in {role}.{suggest(name, frame.columns)}")
    keep = [keep] if isinstance(keep, str) else keep
    for name in keep:
        if name not in outcomes.columns and name not in beliefs.columns:
            raise ValueError(f"Column {name!r}, named in keep, is in neither frame.")
    targets = own[0] if several else ["y"]
    carried = list(dict.fromkeys([*(c for c in outcomes if c in beliefs.columns), *keep]))
    for name in (*targets, "D"):
        if name in carried:
            if name == "D" or name not in own[0] + own[1]:
                raise ValueError(f"Column {name!r} would be overwritten by stack. Rename it.")
            carried.remove(name)
    columns: dict[Any, Any] = {
        target: np.append(to_floats(lookup(outcomes, first)), to_floats(lookup(beliefs, second)))
        for target, first, second in zip(targets, *own, strict=True)
    }
    columns["D"] = np.repeat([1, 0], [len(outcomes), len(beliefs)])
    for name in carried:
        columns[name] = join(_column(outcomes, name), _column(beliefs, name))
        warn_of_look_alikes(columns[name], columns["D"] == 1)
    stacked = pd.DataFrame(columns)
    if left := [c for c in (*outcomes, *beliefs) if c not in (*columns, *own[0], *own[1])]:
        # One text, not a list, since pandas copies this in every operation.
        stacked.attrs[LEFT_BEHIND] = "\n".join(map(str, left))
    if not several and own[0] != ["y"]:
        stacked.attrs[NAME_OF_Y] = str(outcome)
    return stacked


def _has_unnamed_dates(frame: pd.DataFrame) -> bool:
    return frame.index.names == [None] and holds_dates(frame.index) and "date" not in frame


def _column(frame: pd.DataFrame, name: str) -> pd.Series:
    return lookup(frame, name) if name in frame else pd.Series(np.nan, frame.index, name=name)
