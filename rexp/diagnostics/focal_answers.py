"""One answer that many people give, as "fifty percent" for "I do not know". It is no rounding."""

import numpy as np

from rexp._cautions import Caution
from rexp.diagnostics.case import Case, Claim, trap
from rexp.samples.rounding import Rounding, Tallied, divides

#: A focal answer has this share of the beliefs, and this many times the rows of those near it.
_LEAST_SHARE, _TIMES_ITS_NEIGHBOURS = 0.05, 3


def check_rejection(case: Case) -> Caution | None:
    """Report a lone heap of beliefs that neither the outcomes nor any step of rounding explain."""
    if case.claims & (Claim.CHANCES | Claim.UNPREDICTABLE):
        return None
    values, counts = Tallied.of(case.beliefs)
    shares = counts / counts.sum()
    # Zero is often an exact answer, and a heap at either end is a pile.
    inner = np.where(values == 0, 0, shares)[1:-1]
    if not len(inner) or inner.max() < _LEAST_SHARE:
        return None
    at = 1 + int(inner.argmax())
    neighbours = np.delete(counts[max(at - 3, 0) : at + 4], min(at, 3)).max()
    if counts[at] < _TIMES_ITS_NEIGHBOURS * neighbours + 10:
        return None
    coarser = Rounding.of(case.beliefs).steps
    if any(divides(step, values[at]) and not divides(step, values).all() for step in coarser):
        return None
    if np.mean(case.outcomes == values[at]) > shares[at] / 2:
        return None
    advice = "If it stands for 'I do not know', give those rows wide bounds=."
    return trap(
        "focal answer",
        f"Of the beliefs in {case.name!r}, {shares[at]:.0%} are exactly {values[at]:,.10g}. That "
        "is one focal answer, which may not be what those people expect.",
        advice if "bounds" in case.options else "",
    )
