"""Numbers such as −99 and 9999998, which surveys write where an answer is missing."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from rexp._cautions import Caution, warn
from rexp._typing import Floats
from rexp.frames.columns import is_numeric

_LONG = [
    int(digits)
    for width in range(2, 13)
    for digits in (*("9" * (width - 1) + last for last in "6789"), *(d * width for d in "678"))
]
#: These are codes only with a minus sign, such as −333 and −10001.
_NEGATIVE = [
    int(digits)
    for width in range(3, 10)
    for digits in (*(d * width for d in "12345"), *("1" + "0" * (width - 2) + d for d in "123"))
]
_CODES = np.sort(
    np.array([*_LONG, *(-code for code in _LONG + _NEGATIVE), *range(-9, 0), 9], float)
)
#: The ranges of Stata's missing values, in its floats and in its doubles.
_STATA = (1.7e38, 1.72e38), (8.98e307, 9.1e307)
#: Longer columns are searched for candidates at this many rows, and at their two ends.
_PROBES = 20_000


def is_missing_code(values: Any) -> Any:
    return _CODES[np.searchsorted(_CODES[:-1], values)] == values


def warn_of_missing_codes(column: pd.Series, unless: Collection[float] = ()) -> None:
    """Warn of a heap on a usual code that stands apart from the other values; refuse Stata's."""
    if not is_numeric(column) or not len(column):
        return
    values = column.to_numpy(float, na_value=np.nan)
    probes = values[:: len(values) // _PROBES + 1]
    if len(probes) < len(values):
        probes = np.append(probes, [np.fmin.reduce(values), np.fmax.reduce(values)])
    probes = probes[~np.isnan(probes)]
    if any(low <= probes.max(initial=0) < high for low, high in _STATA):
        raise ValueError(
            f"Column {column.name!r} holds {probes.max():.4g}, which is how Stata stores a missing "
            "value. Set such values to NaN, or read the file with pandas.read_stata."
        )
    is_code = is_missing_code(probes)
    # One digit is as often an answer, so such codes count among the others.
    others = probes[~is_code | (np.abs(probes) < 10)]
    if not is_code.any() or not len(others):
        return
    found = [
        f"{code:.0f} ({count:,} rows)"
        for code in np.unique(probes[is_code])
        if abs(code) not in unless
        and _stands_apart(code, int(np.sum(probes == code)), others[others != code])
        and (count := np.count_nonzero(values == code)) > 1
    ]
    if found:
        warn(
            Caution(
                "missing code",
                f"Column {column.name!r} has a heap at {' and '.join(found)}, apart from its other "
                "values.",
                "If that is a code for a missing answer, set it to NaN.",
            )
        )


def _stands_apart(code: float, heap: int, others: Floats) -> bool:
    """A top code, or an ordinary heap, has values that run up to it."""
    if not len(others):
        return False
    middle = np.median(others)
    if code < 0 and np.all((others >= 0) | np.isin(others, _CODES)):
        # Negative codes among amounts. A short one also needs a gap in the small amounts.
        small = np.count_nonzero((others > 0) & (others <= 10))
        if code < -9 or (others.max() > 10 and 10 * small <= heap):
            return True
    if code == middle or (abs(code) < 10 and (heap < 5 or abs(code) < 7)):
        return False
    progress = (others - middle) / (code - middle)
    halfway, close = (int(np.sum(progress > share)) for share in (0.5, 0.75))
    return 10 * halfway <= heap or (heap >= 10 and 50 * close <= heap and abs(code) > 9)
