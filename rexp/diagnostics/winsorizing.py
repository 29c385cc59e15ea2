"""Winsorizing, which takes more from outcomes than from beliefs, since their tails are longer."""

from rexp._cautions import Caution
from rexp.adjustments.adjust import winsorizing_levels
from rexp.diagnostics.case import Case, trap


def check_rejection(case: Case) -> Caution | None:
    """Report caps, unless a multiplicative shock gives back what an upper one takes."""
    levels = winsorizing_levels(case.options.get("winsorize"))
    if not levels or not case.compares_values:
        return None
    if case.options.get("shock") == "multiplicative" and not levels[0] and not case.linked:
        return None
    finding = "Winsorizing takes more from outcomes than from rational beliefs."
    return trap("winsorizing", finding, winsorize=None)
