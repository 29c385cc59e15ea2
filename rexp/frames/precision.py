"""Numbers that storage or arithmetic has moved from the decimals that were written."""

import numpy as np

from rexp._typing import Bools, Floats

#: Single precision, Stata's default, moves a number by at most this share of it.
SINGLE = 2.0**-23
#: By chance, up to 60% of single-precision numbers are decimals of seven digits.
_MOSTLY = 0.8


def as_written(values: np.ndarray) -> Floats:
    """
    Doubles, in which the 4.0999999 that single precision makes of 4.1 is 4.1 again.

    A column that holds no short decimals was computed, not written, and is only widened.
    """
    wide = np.asarray(values, float)
    if values.dtype not in (np.float16, np.float32):
        return wide
    with np.errstate(invalid="ignore"):
        fractions = pending = wide % 1 > 0
    restored = wide.copy()
    for digits in np.finfo(values.dtype).precision + np.arange(2):
        scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(wide[pending]))))
        short = np.rint(wide[pending] * scale) / scale
        restored[pending] = np.where(short.astype(values.dtype) == values[pending], short, np.nan)
        pending = fractions & np.isnan(restored)
    decimals = pending.sum() <= (1 - _MOSTLY) * fractions.sum()
    return np.where(pending, wide, restored) if decimals else wide


def nearly_equal(first: Floats, second: Floats, scale: float) -> Bools:
    """Whether only rounding tells them apart, beside differences that matter of ``scale``."""
    reach = np.clip(SINGLE * np.abs(second), 1e-12 * scale, 1e-4 * scale)
    return np.asarray(np.abs(first - second) <= reach)
