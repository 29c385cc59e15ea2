"""Replicate weights, from the user's columns to checked units."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from rexp._checks import check_choice, check_number
from rexp._typing import Bools, Floats
from rexp.frames.columns import to_floats, to_weights
from rexp.samples.units import Replicates

#: The factor s of the variance s·Σ(θᵣ − θ)², from the number of replicates.
SCALES: dict[str, Callable[[int], float]] = {
    "bootstrap": lambda count: 1 / (count - 1),
    "brr": lambda count: 1 / count,
    "sdr": lambda count: 4 / count,
    "jk1": lambda count: (count - 1) / count,
}
#: The replicates' mean total is within this factor of the weights' own.
_SAME_SCALE = 1.5


def read_replicates(
    frame: pd.DataFrame, scale: Any, weights: pd.Series | None, keep: Bools
) -> Replicates:
    """Check the replicate weights of the rows to ``keep``, against their main ``weights``."""
    count, first = frame.shape[1], frame.columns[0]
    if count < 2:
        raise ValueError(
            f"replicates needs two columns or more; got only {first!r}. List them all."
        )
    if isinstance(scale, str):
        check_choice("replicate_scale", scale, tuple(SCALES))
        scale = SCALES[scale](count)
    scale = check_number("replicate_scale", scale, 0, strict=True)
    positions = np.flatnonzero(keep)
    contiguous = len(positions) and positions[-1] - positions[0] < len(positions)
    rows = slice(positions[0], positions[-1] + 1) if contiguous else positions
    main = None if weights is None else to_weights(weights)[rows]
    if main is None or weights is None or np.isnan(main).any():
        raise ValueError(
            f"Replicate weights such as {first!r} go with their survey's main weight. Give that "
            "as weights=."
        )
    changes, total, inverse = (
        np.empty((count, len(main)), np.float32),
        np.zeros(len(main)),
        1 / main,
    )
    for line, (name, column) in zip(changes, frame.items(), strict=True):
        plain = column.dtype == np.float64 or column.dtype == np.float32
        values = (column.to_numpy() if plain else to_floats(column))[rows]
        _check_column(values, name)
        np.multiply(values, inverse, out=line, casting="same_kind")
        line -= 1
        total += values
    _check_scale(total / count, main, f"{first!r} to {frame.columns[-1]!r}", weights.name)
    if not any(np.ptp(line) > 1e-6 for line in changes):
        raise ValueError(
            f"The replicates from {first!r} are all in proportion to {weights.name!r}, so they "
            "give no variance. Check the columns."
        )
    return Replicates(np.arange(len(main)), str(first), changes=changes, scale=scale)


def _check_column(values: Floats, name: object) -> None:
    least, greatest = values.min(), values.max()
    if np.isnan(least):
        raise ValueError(
            f"The replicate weight {name!r} is missing in {np.isnan(values).sum():,} row(s) that "
            "are used. Fill in zero where a replicate leaves a row out. Replicates may be "
            "missing only for one whole sample."
        )
    if least < 0 or greatest == np.inf:
        cause = f"{np.sum(values < 0):,} negative" if least < 0 else "infinite"
        raise ValueError(
            f"The replicate weight {name!r} has {cause} value(s). Correct any codes for a missing "
            "value, and set to zero the few true negatives that some surveys have."
        )
    if greatest == 0:
        raise ValueError(
            f"The replicate weight {name!r} is zero in every row that is used. Check the column, "
            "or use a larger part of the survey."
        )


def _check_scale(means: Floats, main: Floats, names: str, weight: object) -> None:
    """Refuse replicates whose mean in each row is nearer to one than to the row's weight."""
    if np.abs(means - 1).sum() < np.abs(means - main).sum() / 2:
        raise ValueError(
            f"The replicates {names} lie around one, so they look like factors, not weights. "
            f"Multiply each by {weight!r}."
        )
    if not 1 / _SAME_SCALE < (ratio := means.sum() / main.sum()) < _SAME_SCALE:
        raise ValueError(
            f"The replicates {names} average {ratio:.3g} times the weight {weight!r}. Give them "
            "as weights in the same units, not as factors, and rescale both or neither."
        )
