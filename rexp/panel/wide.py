"""From a long panel to one row for each unit."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from rexp._checks import Refusal
from rexp.frames.alignment import align
from rexp.frames.columns import to_codes
from rexp.samples.calendars import read_calendar
from rexp.samples.rows import usable_rows


def widen(
    inputs: dict[str, Any], periods: Sequence[Any] | None, missing: str
) -> tuple[dict[str, pd.DataFrame], list[Any], list[str]]:
    """The columns of each period, indexed by unit; the periods; and notes on what was dropped."""
    frames = align(inputs)
    time = frames["time"].iloc[:, 0]
    found = list(to_codes(frames["time"].dropna())[1]) if time.notna().any() else []
    if periods is None:
        if len(found) != 2:
            raise Refusal(
                f"Column {time.name!r} has {len(found)} period(s), and the estimator takes two."
                + (
                    f" Choose them, as in periods=({found[0]!r}, {found[1]!r})."
                    if found[2:]
                    else ""
                )
            )
        periods = found
        with suppress(ValueError):  # labels that are no dates keep the order in which they sort
            order, _ = read_calendar(pd.DataFrame({time.name: found}))
            periods = found[::-1] if order[0] > order[1] and not hasattr(time, "cat") else found
    elif (
        np.ndim(periods) != 1
        or len(set(periods)) != 2
        or len(periods) != 2
        or set(periods) - set(found)
    ):
        raise Refusal(f"periods must be two of the values of {time.name!r}: {found[:20]}.")
    chosen = (time.isin(periods) | time.isna()).to_numpy()
    frames = {role: frame.loc[chosen] for role, frame in frames.items()}
    keys = pd.concat(
        [frames[role].reset_index(drop=True) for role in ("entity", "time")], axis=1
    ).dropna()
    for repeated in keys[keys.duplicated()].to_numpy().tolist():
        raise Refusal(
            f"Several rows have the same {' and '.join(map(str, keys.columns))}, such as "
            f"{repeated}. Keep one row for each unit and period."
        )
    keep, dropped = usable_rows(frames, missing)
    frames = {role: frame.loc[keep] for role, frame in frames.items()}
    codes, labels = to_codes(frames["entity"])
    twice = np.bincount(codes) == 2
    if not twice.any():
        raise Refusal(
            f"No unit in {frames['entity'].columns[0]!r} has complete rows in both periods."
        )
    notes = dropped.notes()
    if not twice.all():
        notes.append(f"{np.sum(~twice):,} unit(s) seen in one period only were dropped.")
    wide = {}
    for number, period in enumerate(periods, 1):
        rows = np.flatnonzero(frames["time"].iloc[:, 0].isin([period]).to_numpy() & twice[codes])
        for role in {"y", "x", "z"} & set(frames):
            wide[f"{role}{number}"] = (
                frames[role].iloc[rows[np.argsort(codes[rows])]].set_axis(labels[twice])
            )
    return wide, list(periods), notes
