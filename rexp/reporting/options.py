"""The options of a fit, as the cells of a table."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rexp._options import Reads, reading_of

#: A longer list of columns shows its ends, and a longer list of numbers its length.
_SHORT = 4


class Unlisted(str):
    """The words that stand for an option whose value is gone."""


def heading(name: str) -> str:
    """Return an option's name as the label of a row or a column."""
    own = {"n_boot": "Draws", "leave_out": "Rows left out", "cov_type": "Standard errors"}
    return own.get(name, name.replace("_", " ").capitalize())


def listed(value: Any, names_columns: bool = False) -> str:
    """Return an option's value in a few characters, with none of the data in them."""
    if value is None or isinstance(value, bool):
        return "yes" if value else "none"
    if isinstance(value, str):
        return value
    if isinstance(value, numbers.Real):
        return f"{float(value):,.10g}"
    if isinstance(value, pd.Series) and isinstance(value.name, str):
        return value.name
    if isinstance(value, pd.DataFrame):
        return listed(list(map(str, value.columns)), names_columns=True)
    if isinstance(value, list | tuple) and len(value) <= _SHORT:
        return ", ".join(listed(own, names_columns) for own in value)
    if names_columns and isinstance(value, list | tuple | pd.Index) and isinstance(value[0], str):
        return f"{value[0]} to {value[-1]}"
    return getattr(value, "__name__", "given").strip("<>")


def told_apart(name: str, values: Sequence[Any]) -> list[str]:
    """Return `listed` for each value, and number those that differ but read alike."""
    if name == "leave_out":
        texts = [
            own if isinstance(own, Unlisted) else f"{0 if own is None else np.size(own):,}"
            for own in values
        ]
    elif name == "cov_type":
        texts = [own or "jackknife" for own in values]
    else:
        texts = [listed(own, reading_of(name) is Reads.TABLE) for own in values]
    firsts = [
        next(j for j, other in enumerate(values) if texts[j] == text and are_equal(own, other))
        for own, text in zip(values, texts, strict=True)
    ]
    alike = {text: sorted({j for j in firsts if texts[j] == text}) for text in set(texts)}
    return [
        f"{text} ({alike[text].index(j) + 1})" if len(alike[text]) > 1 else text
        for text, j in zip(texts, firsts, strict=True)
    ]


def are_equal(first: Any, second: Any) -> bool:
    """Say whether two values of an option are the same, as far as can be told."""
    if first is second or isinstance(first, Unlisted) or isinstance(second, Unlisted):
        return True
    if all(isinstance(own, list | tuple) for own in (first, second)):
        return len(first) == len(second) and all(map(are_equal, first, second))
    if all(isinstance(own, np.ndarray | pd.Series | pd.DataFrame) for own in (first, second)):
        return pd.DataFrame(np.asarray(first)).equals(pd.DataFrame(np.asarray(second)))
    return np.isscalar(first) and np.isscalar(second) and bool(first == second)
