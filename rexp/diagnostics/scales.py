"""Values that are codes for words, and not amounts."""

import numpy as np

from rexp._cautions import Caution
from rexp._typing import Floats
from rexp.diagnostics.case import Case, Claim
from rexp.diagnostics.chances import behind_errors, not_chances

#: A scale of words has this many answers at most, and shows in this many rows or more.
_MOST_WORDS, _LEAST_ROWS = 7, 30


def wrong_scale(case: Case) -> Caution | None:
    """Report chances and events that do not match, or two samples of codes such as 1 to 5."""
    if Claim.UNPREDICTABLE in case.claims and (event := behind_errors(case)):
        return not_chances(event)
    if not case.compares_values:
        return None
    if caution := not_chances(case):
        return caution
    if (codes := _codes(case.beliefs)) and codes == _codes(case.outcomes):
        return Caution(
            "scale",
            f"Both samples of {case.name!r} hold only the whole numbers from {codes[0]} to "
            f"{codes[1]}. The test needs amounts: if these are codes for words, such as 'worse' "
            "and 'better', its verdict depends on the codes.",
            "Use a question that asks for an amount, or for the chance of an event.",
        )
    return None


def _codes(values: Floats) -> tuple[int, int] | None:
    """Return the ends of a short scale of whole numbers that starts at one or centres on zero."""
    first = values[:_LEAST_ROWS]
    if len(first) < _LEAST_ROWS or (first % 1).any() or np.abs(first).max() > _MOST_WORDS:
        return None
    low, high = values.min(), values.max()
    if low not in (1, -high) or not 2 <= high - low < _MOST_WORDS or (values % 1).any():
        return None
    return int(low), int(high)
