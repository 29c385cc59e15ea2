"""Values that are not amounts on one scale: percents against an event, or codes for words."""

import numpy as np

from rexp._cautions import Caution
from rexp._typing import Floats
from rexp.diagnostics.case import Case

#: A scale of words has this many answers at most, and shows in this many rows or more.
_MOST_WORDS, _LEAST_ROWS = 7, 30


def wrong_scale(case: Case) -> Caution | None:
    """Report beliefs outside [0, 1] about an event, or two samples of codes such as 1 to 5."""
    if not case.compares_values:
        return None
    if is_binary(case.outcomes) and (case.beliefs.max() > 1 or case.beliefs.min() < 0):
        finding = f"The outcome {case.name!r} is binary, but some beliefs lie outside [0, 1]."
        advice = "If they are percentages, divide them by 100."
        return None if case.linked else Caution("scale", finding, advice)
    low, high = case.outcomes.min(), case.outcomes.max()
    least, most = case.beliefs.min(), case.beliefs.max()
    # Chances are fractions, or else percentages that run past both codes.
    are_chances = least >= 0 and (most <= 1 or (least < low and high < 10 < most <= 100))
    is_event = len(case.outcomes) >= _LEAST_ROWS and (low < 0 or high > 1)
    if are_chances and is_event and np.isin(case.outcomes, [low, high]).all():
        return Caution(
            "scale",
            f"The outcome {case.name!r} is {low:g} or {high:g}, but the beliefs are chances.",
            f"Recode it as {1 if most <= 1 else 100} where the event happened, and else 0.",
        )
    if (codes := _codes(case.beliefs)) and codes == _codes(case.outcomes):
        return Caution(
            "scale",
            f"Both samples of {case.name!r} hold only the whole numbers from {codes[0]} to "
            f"{codes[1]}. The test needs amounts: if these are codes for words, such as 'worse' "
            "and 'better', its verdict depends on the codes.",
            "Use a question that asks for an amount, or for the chance of an event.",
        )
    return None


def is_binary(outcomes: Floats) -> bool:
    """Say whether every outcome is 0 or 1."""
    return bool(outcomes[0] in (0, 1) and ((outcomes == 0) | (outcomes == 1)).all())


def _codes(values: Floats) -> tuple[int, int] | None:
    """Return the ends of a short scale of whole numbers that starts at one or centres on zero."""
    first = values[:_LEAST_ROWS]
    if len(first) < _LEAST_ROWS or (first % 1).any() or np.abs(first).max() > _MOST_WORDS:
        return None
    low, high = values.min(), values.max()
    if low not in (1, -high) or not 2 <= high - low < _MOST_WORDS or (values % 1).any():
        return None
    return int(low), int(high)
