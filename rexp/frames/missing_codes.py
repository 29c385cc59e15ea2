"""Numbers such as −99 and 9999998, which surveys write where an answer is missing."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from rexp._cautions import Caution, warn
from rexp._checks import Refusal
from rexp._typing import Floats, Ints
from rexp.frames.columns import is_numeric

_LONG = [
    int(digits)
    for width in range(2, 13)
    for digits in (*("9" * (width - 1) + last for last in "6789"), *(d * width for d in "678"))
]
#: Numbers with such digits need less evidence than others do.
_CODES = np.sort(np.array([*_LONG, *(-code for code in _LONG), *range(-9, 0), 9], float))
#: A survey has at most this many codes, and one of unusual digits is seen in this many rows.
_MOST_CODES, _LEAST_ROWS = 6, 5
#: A heap is far outside if hardly any other value gets this share of the way from the median.
_OF_THE_WAY = 0.2
#: The ranges of Stata's missing values, in its floats and in its doubles.
_STATA = (1.7e38, 1.72e38), (8.98e307, 9.1e307)
#: Longer columns are searched for candidates at this many rows, and at their two ends.
_PROBES = 20_000


def is_missing_code(values: Any) -> Any:
    return _CODES[np.searchsorted(_CODES[:-1], values)] == values


def warn_of_missing_codes(
    column: pd.Series, unless: Collection[float] = (), copies: int = 1
) -> None:
    """
    Warn of a heap that stands apart from the other values; refuse Stata's.

    A heap is of several people, each of whom may have so many ``copies`` of their row.
    """
    if not is_numeric(column) or not len(column):
        return
    values = column.to_numpy(float, na_value=np.nan)
    probes = values[:: len(values) // _PROBES + 1]
    if len(probes) < len(values):
        probes = np.append(probes, [np.fmin.reduce(values), np.fmax.reduce(values)])
    probes = probes[~np.isnan(probes)]
    if any(low <= probes.max(initial=0) < high for low, high in _STATA):
        raise Refusal(
            f"Column {column.name!r} holds {probes.max():.4g}, which is how Stata stores a missing "
            "value. Set such values to NaN, or read the file with pandas.read_stata."
        )
    if not ((probes < 0) | (probes > 1)).any():  # chances and dummies hold no code
        return
    tally, least = np.unique(probes, return_counts=True), copies * _LEAST_ROWS
    candidates = {
        *_of_usual_digits(probes),
        *(code for sign in (1, -1) for code in _outside(probes, tally, sign, least)),
    }
    found = [
        f"{code:.0f} ({count:,} rows)"
        for code in sorted(candidates)
        if abs(code) not in unless and (count := np.count_nonzero(values == code)) > copies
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


def _of_usual_digits(values: Floats) -> list[float]:
    is_code = is_missing_code(values)
    # One digit is as often an answer, so such codes count among the others.
    others = values[~is_code | (np.abs(values) < 10)]
    return [
        code
        for code in np.unique(values[is_code])
        if _stands_apart(code, int(np.sum(values == code)), others[others != code])
    ]


def _outside(values: Floats, tally: tuple[Floats, Ints], sign: int, least: int) -> list[float]:
    """
    Return the heaps, of any digits, far above the other values; for −1, below them or zero.

    ``tally`` has the distinct values and their counts. A heap has ``least`` rows.
    """
    distinct, counts = (own[::-sign] for own in tally)
    if len(distinct) <= _MOST_CODES or not (counts[:_MOST_CODES] >= least).any():
        return []
    for size in range(_MOST_CODES, 0, -1):
        codes, heaps, code = distinct[:size], counts[:size], distinct[size - 1]
        others, heap = values[sign * values < sign * code], heaps[heaps >= least].sum()
        # Small positive numbers are answers, and 100 may be a certain chance.
        if heaps[-1] < least or 2 * heap > len(others) or code % 1 or 0 <= code <= 100:
            continue
        middle = np.median(others)
        is_far = np.mean(others == middle) < 0.5 and (
            10 * np.sum((others - middle) / (code - middle) > _OF_THE_WAY) <= heaps[-1]
        )
        # Real negative values of this size would be no more heaped than the positive ones.
        small = np.unique(others[(others > 0) & (others <= max(-code, 10))], return_counts=True)[1]
        is_lone = code < 0 <= others.min() and (code < -100 or heap >= 3 * small.max(initial=0))
        if is_far or is_lone:
            return list(codes[(heaps >= least) & (codes % 1 == 0)])
    return []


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
