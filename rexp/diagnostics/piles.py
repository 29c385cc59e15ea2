"""A pile of rows at a sample's greatest or least value, as a top or bottom code leaves."""

import math

import numpy as np

from rexp._cautions import Caution
from rexp._typing import Floats
from rexp.diagnostics.case import Case, Claim, trap
from rexp.samples.rounding import Tallied

#: A pile has this many rows or more, and this share of its sample.
_LEAST_ROWS, _LEAST_SHARE = 5, 0.002
#: Counts with no more values than this may peak at their end, as successes in a few trials do.
_FEW_VALUES = 12


def piles(case: Case) -> Caution | None:
    """Report a pile that looks like censoring. One at zero is taken to be a natural floor."""
    if (
        case.claims & (Claim.CHANCES | Claim.UNPREDICTABLE)
        or case.options.get("bounds") is not None
    ):
        return None
    sides = {"outcomes": case.outcomes, "beliefs": case.beliefs}
    if Claim.DISTRIBUTION in case.claims:
        del sides["outcomes"]
    elif np.isin(case.outcomes, [case.outcomes.min(), case.outcomes.max()]).all():
        return None  # chances of an event end where their scale does
    for option, sign, end in ("top_code", 1, "greatest"), ("bottom_code", -1, "least"):
        for side, values in sides.items() if case.options.get(option) is None else ():
            if not (share := _share_piled(sign * values)):
                continue
            code = sign * float((sign * values).max())
            finding = (
                f"{share:.1%} of the {side} in {case.name!r} equal their {end} value, "
                f"{code:,.10g}, as if they were censored there."
            )
            if option not in case.options:
                advice = "This estimator cannot allow for censoring; RETest can."
            elif case.options["shock"]:
                advice = "No test can allow for both censoring and a shock of unknown size."
            else:
                return trap("pile", finding, **{option: int(code) if code.is_integer() else code})
            return trap("pile", finding, advice)
    return None


def _share_piled(values: Floats) -> float:
    """Return the share of rows at the greatest value, if it far exceeds that of those below."""
    top = values.max()
    rows = np.count_nonzero(values == top)
    if top == 0 or rows < max(_LEAST_ROWS, _LEAST_SHARE * len(values)):
        return 0.0
    pile, *below = Tallied.of(values).counts[::-1]
    if len(below) < 2 or (len(below) < _FEW_VALUES and below[0] > below[1]):
        return 0.0
    # The next values down, as far as they hold twice the pile's rows. Heaps among them count.
    largest = max(below[: 2 + np.searchsorted(np.cumsum(below), 2 * pile)])
    return rows / len(values) if pile - largest > 2 * math.sqrt(pile + largest) else 0.0
