"""From two surveys to one long frame, and from pairs of columns to long columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rexp._checks import Refusal, suggest
from rexp._options import OPTIONS, Reads, reading_of
from rexp._typing import Columns, Inputs
from rexp.frames.alignment import LEFT_BEHIND, NAME_OF_Y, align, side_by_side
from rexp.frames.columns import to_floats
from rexp.frames.libraries import as_frame, as_table, lookup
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
        raise Refusal("outcome and belief must name the same number of columns.")
    fix = " For arrays, use from_samples."
    outcomes, beliefs = as_table(outcomes, "outcomes", fix), as_table(beliefs, "beliefs", fix)
    if all(map(_has_unnamed_dates, (outcomes, beliefs))):
        outcomes, beliefs = (frame.assign(date=frame.index) for frame in (outcomes, beliefs))
    for role, frame, names in zip(("outcomes", "beliefs"), (outcomes, beliefs), own, strict=True):
        for name in names:
            if name not in frame.columns:
                raise Refusal(f"Column {name!r} is not in {role}.{suggest(name, frame.columns)}")
    keep = [keep] if isinstance(keep, str) else keep
    for name in keep:
        if name not in outcomes.columns and name not in beliefs.columns:
            raise Refusal(f"Column {name!r}, named in keep, is in neither frame.")
    targets = own[0] if several else ["y"]
    carried = list(dict.fromkeys([*(c for c in outcomes if c in beliefs.columns), *keep]))
    for name in (*targets, "D"):
        if name in carried:
            if name == "D" or name not in own[0] + own[1]:
                raise Refusal(f"Column {name!r} would be overwritten by stack. Rename it.")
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


def stack_options(options: Inputs, sides: tuple[Columns, Columns]) -> Inputs:
    """Return the options of ``from_samples`` with their pairs stacked, and the rows' source."""
    indexes = [as_frame(sample, "y").index for sample in sides]
    stacked: Inputs = {"source": np.repeat([True, False], list(map(len, indexes)))}
    for name, pair in options.items():
        reads = Reads.TERMS if name == "exog" else reading_of(name)
        is_pair = isinstance(pair, tuple | list) and len(pair) == 2
        if pair is None or isinstance(pair, str) or reads is Reads.SETTING:
            continue
        if reads is Reads.BOUNDS:
            unused = np.full(len(indexes[0]), np.nan)
            stacked[name] = [stack_pair(name, (unused, end), sides) for end in pair]
        elif reads is Reads.CODE and is_pair:
            halves = [
                np.full(len(index), np.nan if code is None else code)
                if np.ndim(code) == 0
                else code
                for code, index in zip(pair, indexes, strict=True)
            ]
            stacked[name] = stack_pair(name, halves, sides)
        elif reads is not Reads.CODE:
            if not is_pair:
                raise Refusal(f"{name} must be a pair: (for the outcomes, for the beliefs).")
            if reads is Reads.TABLE and len({np.shape(t)[1:] for t in pair if t is not None}) > 1:
                apart = (pair[0], None), (None, pair[1])
                stacked[name] = tuple(
                    stack_pair(name, _both_halves(name, own, indexes), sides) for own in apart
                )
                continue
            halves = _both_halves(name, pair, indexes)
            stacked[name] = stack_pair("x" if name == "exog" else name, halves, sides)
    return options | stacked


def _both_halves(name: str, pair: Any, indexes: list[pd.Index]) -> list[Columns]:
    """Return a pair of columns, with a stand-in for that of a sample which may lack it."""
    filler = OPTIONS[name].if_lacking if name in OPTIONS else None
    given = [half for half in pair if half is not None]
    if len(given) < 2 and (filler is None or (np.isnan(filler) and not given)):
        raise Refusal(f"{name} must be given for both the outcomes and the beliefs.")
    names = as_frame(given[0], name).columns if given and np.isnan(filler or 0) else [name]
    return [
        pd.DataFrame(filler, index, names) if half is None else half
        for half, index in zip(pair, indexes, strict=True)
    ]


def stack_pair(name: str, pair: Any, samples: tuple[Columns, Columns]) -> pd.DataFrame:
    """Put the beliefs' values under the outcomes', keeping the index of each sample."""
    first, second = (
        align({"the sample": sample, name: data})[name].set_axis(as_frame(sample, name).index)
        for data, sample in zip(pair, samples, strict=True)
    )
    if first.shape[1] != second.shape[1]:
        raise Refusal(f"{name} must have as many columns for the beliefs as for the outcomes.")
    if set(first.columns) != set(second.columns):
        second = second.set_axis(first.columns, axis=1)
    elif not first.columns.equals(second.columns):
        second = second[first.columns]
    columns = [join(first.iloc[:, j], second.iloc[:, j]).to_frame() for j in range(first.shape[1])]
    stacked = side_by_side(columns, pd.RangeIndex(len(first) + len(second)))
    return stacked.set_axis(first.columns, axis=1).set_axis(first.index.append(second.index))
