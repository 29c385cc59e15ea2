"""A curve on the left of the formula, or a cap. By Jensen's inequality, neither keeps a mean."""

import re
from collections.abc import Iterable

from rexp._cautions import Caution
from rexp._options import OPTIONS
from rexp.adjustments.adjust import winsorizing_levels
from rexp.diagnostics.case import Case, trap
from rexp.formulas.expressions import without_quotes
from rexp.recording.steps import scale_of_event

#: Functions of the left-hand side that keep a mean a mean.
_LINEAR = ("I", "Q", "center", "standardize", "scale", "astype", "fillna", "float", "asarray")
_LOG = re.compile(r"\s*(?:np\.|numpy\.)?(?:log|ln)\(([^()]*)\)\s*(~.*)", re.S)


def transformation(case: Case) -> Caution | None:
    """Report a transformed variable. For a log, the remedy is the same formula in levels."""
    if not case.compares_values or not is_transformed(case.name):
        return None
    if case.linked and scale_of_event(case.outcomes, case.beliefs):
        return None
    remedy = {}
    logged, shock = _LOG.fullmatch(case.options.get("formula", "")), case.options.get("shock")
    in_units_of_logs = any(
        case.options.get(name) is not None for name in OPTIONS if OPTIONS[name].in_units
    )
    if logged and not case.linked and not in_units_of_logs and shock in (None, "additive"):
        level = logged[1].strip()
        remedy["formula"] = f"{level if level.isidentifier() else f'I({level})'} {logged[2]}"
        if shock:
            remedy["shock"] = "multiplicative"
    finding = f"A rational expectation of a level is not one of {case.name}."
    return trap("transformation", finding, "Test what the survey asked about.", **remedy)


def is_transformed(name: str) -> bool:
    """Say whether the left-hand side is a function that does not keep means."""
    text = without_quotes(name)
    calls = set(re.findall(r"([^\W\d]\w*)\(", text)) - set(_LINEAR)
    return bool(calls or re.match(r"I\(.*(\*\*|[<>=]|(?<![\w.])[\d.]+\s*/\s*[^\W\d])", text))


def caveat(names: Iterable[str], winsorize: tuple[float, float] | None) -> str:
    """Return what the statement of a null must add, if a transformation or caps changed it."""
    changed = [name for name in names if is_transformed(name)]
    changed += ["winsorized values"] * bool(winsorize)
    if not changed:
        return ""
    return f" The test uses {' and '.join(changed)}, which alone can reject rational beliefs."


def winsorizing(case: Case) -> Caution | None:
    """Report caps, unless a multiplicative shock gives back what an upper one takes."""
    levels = winsorizing_levels(case.options.get("winsorize"))
    if not levels or not case.compares_values:
        return None
    if case.options.get("shock") == "multiplicative" and not levels[0] and not case.linked:
        return None
    finding = "Winsorizing takes more from outcomes than from rational beliefs."
    return trap("winsorizing", finding, winsorize=None)
