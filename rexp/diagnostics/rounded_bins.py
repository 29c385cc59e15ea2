"""Chances of bins, of which rounding takes the small ones to zero."""

from rexp._cautions import Caution
from rexp.diagnostics.case import Case, Claim, trap


def check_rejection(case: Case) -> Caution | None:
    """Report that the test allowed for what rounding usually hides, not the most that it can."""
    if Claim.CHANCES not in case.claims or case.options.get("rounding") == "worst":
        return None
    finding = "Rounding takes small chances to zero, and may hide more than the test allows for."
    return trap("rounded chances", finding, rounding="worst")
