"""Refusals, and the checks of options and of the size of a request that raise them."""

import difflib
import math
import numbers
import pickle
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rexp._cautions import Caution, warn
from rexp._options import OPTIONS, Options

#: The most that one fit may allocate beyond its copies of the data.
MEMORY_LIMIT = 4 * 2**30
#: The most that a regression's rows times its squared terms may be.
REGRESSION_WORK = 2e10


class Refusal(ValueError):
    """
    The error that rexp raises on purpose, when it cannot do what was asked with these data.

    Its message names the cause and the fix. Catch it to skip such samples in a loop, without hiding
    any other error.

    Examples
    --------
    >>> import rexp
    >>> try:
    ...     rexp.RETest.from_samples([1, 2, 3], [2])
    ... except rexp.Refusal as refusal:
    ...     print(refusal)
    The sample of beliefs ('source' equal to 0) has one row. Each side needs two or more.
    """


def suggest(word: object, known: Iterable[object]) -> str:
    """A sentence naming the nearest known word, or nothing."""
    lowered = {str(item).lower(): item for item in known}
    close = difflib.get_close_matches(str(word).lower(), lowered, n=1)
    return f" Did you mean {lowered[close[0]]!r}?" if close else ""


def check_options(
    owner: str,
    given: Mapping[str, Any],
    accepts: Options,
    refuses: Mapping[str, str],
    others: Iterable[str] = (),
) -> dict[str, Any]:
    """
    Return the options that a model ``accepts``, and refuse any other that asks for something.

    A misspelt name gets the nearest among those and the ``others``.
    """
    for name, value in given.items():
        if name in accepts:
            continue
        if name not in OPTIONS:
            raise TypeError(f"{owner} has no option {name!r}.{suggest(name, [*accepts, *others])}")
        if value is not None and value is not False:
            raise Refusal(f"{owner} takes no {name}: {refuses.get(name, OPTIONS[name].refusal)}")
    return {name: value for name, value in given.items() if name in accepts}


def check_choice(name: str, value: Any, allowed: Sequence[Any]) -> None:
    if not any(isinstance(value, type(item)) and value == item for item in allowed):
        listed = ", ".join(map(repr, allowed))
        raise Refusal(f"{name} must be one of {listed}; got {value!r}.{suggest(value, allowed)}")


def check_count(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise Refusal(f"{name} must be a whole number of at least {least}; got {value!r}.")
    return int(value)


def check_number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """Return a finite number within the bounds, which ``strict`` excludes."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (low < number < high if strict else low <= number <= high):
            return number
    left, right = "()" if strict else "[]"
    raise Refusal(
        f"{name} must be a finite number in {left}{low:g}, {high:g}{right}; got {value!r}."
    )


def check_alpha(alpha: Any) -> float:
    """Return a significance level, after a warning if it looks like a confidence level."""
    level = check_number("alpha", alpha, 0, 1, strict=True)
    if level > 0.5:
        finding = f"alpha={level:g} asks for {100 * (1 - level):.3g}% confidence."
        warn(Caution("alpha", finding, "For 95% confidence, or a 5% test, pass alpha=0.05."))
    return level


def check_memory(floats: float, request: str, fix: str) -> None:
    """Refuse a request for more than `MEMORY_LIMIT`, before anything is allocated."""
    if 8 * floats > MEMORY_LIMIT:
        raise Refusal(
            f"{request} would need about {8 * floats / 2**30:,.0f} GiB of memory, and the limit "
            f"is {MEMORY_LIMIT // 2**30} GiB. {fix}"
        )


def check_limit(count: float, limit: float, things: str, fix: str) -> None:
    """Refuse a request that would take minutes, before it starts."""
    if count > limit:
        raise Refusal(f"This asks for {count:,.0f} {things}, and the limit is {limit:,.0f}. {fix}")


def check_regression(rows: int, terms: int, work: float = REGRESSION_WORK) -> None:
    """Refuse a regression whose rows times its squared terms exceed ``work``, or memory."""
    fix = "Give a shorter formula, or merge categories."
    check_limit(terms, max(math.sqrt(work / rows), 30), f"terms on {rows:,} rows", fix)
    check_memory(8 * rows * terms, f"A regression on {terms:,} terms and {rows:,} rows", fix)


def can_pickle(value: Any) -> bool:
    """Say whether the standard library can pickle a value, as it cannot a lambda."""
    try:
        return isinstance(value, pd.DataFrame | pd.Series | np.ndarray) or bool(pickle.dumps(value))
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
