"""Periods that the user lists in order: the signs that it is not the order of time."""

import re

import numpy as np
import pandas as pd

from rexp._cautions import Caution
from rexp._checks import Refusal
from rexp.samples import dates as spelled


def check_listing(labels: pd.Index, name: object) -> tuple[Caution, ...]:
    """Refuse or report ordered labels of periods that were sorted by the alphabet."""
    check_years(labels, name)
    text = list(map(str, labels))
    if text != sorted(text):
        return ()
    words = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), label) for label in text]
    numbers = [list(map(int, re.findall(r"\d+", label))) for label in text]
    months = spelled.from_text(pd.Index([f"{label.lstrip()[:3]} 2000" for label in text]))
    if words != sorted(words) or (months is not None and (np.diff(months).astype(int) < 0).any()):
        raise out_of_order(name, labels)
    if min(map(len, numbers)) > 1:
        first, last = (np.array([own[j] for own in numbers]) for j in (0, -1))
        if 1 <= first.min() < first.max() <= 31 and not np.isin(last, range(1, 13)).all():
            return (
                Caution(
                    "dates",
                    f"The labels of {name!r} are ordered by the alphabet: {', '.join(text[:3])}, "
                    "…. "
                    "If the year comes last in them, that is not the order of time.",
                    "Convert them to dates.",
                ),
            )
    return ()


def check_years(labels: pd.Index, name: object) -> None:
    """Refuse labels whose years go back and forth, as they do if the year is written last."""
    for level in range(labels.nlevels):
        text = labels.get_level_values(level).astype(str)
        years = text.str.extract(r"(?<![\d.])((?:19|20)\d\d)(?!\d)", expand=False).astype(float)
        if not (years.hasnans or years.is_monotonic_increasing or years.is_monotonic_decreasing):
            raise out_of_order(name, labels)


def out_of_order(name: object, labels: pd.Index) -> Refusal:
    return Refusal(
        f"The periods of {name!r} sort as {', '.join(map(str, labels[:3]))}, …, which is not the "
        "order of time. Put the year first, or convert them to dates."
    )
