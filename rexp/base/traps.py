"""
The ways in which rational beliefs get rejected, and the checks that every test makes for them.

A check speaks only if the test rejects, and the trap could be why.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from rexp._checks import collected_warnings, warn
from rexp._typing import Floats, Ints
from rexp.base.heaps import Rounding
from rexp.formulas.expressions import without_quotes
from rexp.reporting import formats
from rexp.samples.ids import lie_within
from rexp.samples.units import Units

#: Functions of the left-hand side that keep a mean a mean.
_LINEAR = ("I", "Q", "center", "standardize", "scale", "astype", "fillna", "float", "asarray")
_LOG = re.compile(r"(?:np\.|numpy\.)?(?:log|ln)\([^()]*\)")
#: Rounding matters from this variance, as a share of that of beliefs, times the root of their
#: number. A test that can be run again looks from a sixth of it.
_ROUNDING_MATTERS = 0.3
#: Weights that leave a sample worth fewer rows than this, and under a third of its own.
_FEW_ROWS = 100
#: Below this many degrees of freedom, the published rule's normal tails are too short.
_FEW_DEGREES = 30
#: The skewness of a gap in means from which its t-ratio has a long tail, and that tail's reach.
_SKEWED, _REACH = 0.15, 15
#: Beliefs may have a unit root if the periods times one less their persistence are fewer than this.
_NEAR_UNIT_ROOT = 25
#: A statistic this many times its critical value is beyond what a wrong tail can explain.
_OVERWHELMING = 2.0
#: N fixed effects of T rows each bias a slope by up to 2·√(N/T) standard errors, on four-step
#: forecasts. That is half of one where T/N is this.
_LONG_PANEL = 16


class Trap(NamedTuple):
    """``pvalue`` is the one that the ``fix`` gives, if that is known."""

    cause: str
    fix: str
    pvalue: float | None = None

    def __str__(self) -> str:
        without = "" if self.pvalue is None else f" That gives p = {formats.pvalue(self.pvalue)}."
        return f"{self.cause} That could explain the rejection. {self.fix}{without}"


def _unknown(*arguments: Any) -> None:
    """The p-value of a test that cannot be run again."""


@dataclass(frozen=True)
class Case:
    """
    One variable of a fitted test. ``margin`` is its t-ratio over the 5% critical value.

    Each of the functions runs the test again without one trap.
    """

    pvalue: float
    margin: float
    name: str
    outcomes: Floats
    beliefs: Floats
    #: For the outcomes, then the beliefs.
    weights: tuple[Floats, Floats] | None = None
    units: Units | None = None
    winsorize: tuple[float, float] | None = None
    shock: Any = None
    linked: bool = False
    #: The codes of each set of fixed effects.
    effects: Mapping[str, Ints] = field(default_factory=dict)
    #: Whether the null says that the means are equal, and that beliefs are no more spread out.
    means: bool = True
    spreads: bool = True
    in_levels: Callable[[], float | None] = _unknown
    uncapped: Callable[[], float | None] = _unknown
    rounded: Callable[[float], float | None] = _unknown
    adaptive: Callable[[], float | None] = _unknown
    with_hidden_chances: Callable[[], float | None] = _unknown

    def clears(self, pvalue: float | None) -> bool:
        """Whether a p-value, if it is known, changes the verdict."""
        return pvalue is None or pvalue > (0.05 if self.pvalue <= 0.05 else 0.10)


def find_traps(cases: Iterable[Case], checks: Sequence["Check"] | None = None) -> tuple[Trap, ...]:
    """Warn of each trap that could explain a rejection, and return them for the summary."""
    found: dict[str, Trap] = {}
    for case in (case for case in cases if case.pvalue <= 0.10):
        with collected_warnings():  # those of the tests that are run again
            traps = [trap for check in checks or CHECKS if (trap := check(case))]
        found |= {trap.cause: trap for trap in traps if case.clears(trap.pvalue)}
    for trap in found.values():
        warn(str(trap))
    return tuple(found.values())


def attempted(test: Callable[..., float]) -> Callable[..., float | None]:
    """A test that is run again, at most once, and may turn out to be impossible."""

    @cache
    def run(*arguments: Any) -> float | None:
        try:
            return test(*arguments)
        except ValueError:
            return None

    return run


def is_transformed(name: str) -> bool:
    """Whether the left-hand side is a function that does not keep means."""
    text = without_quotes(name)
    calls = set(re.findall(r"([^\W\d]\w*)\(", text)) - set(_LINEAR)
    return bool(calls or re.match(r"I\(.*(\*\*|[<>=]|(?<![\w.])[\d.]+\s*/\s*[^\W\d])", text))


def caveat(names: Iterable[str], winsorize: tuple[float, float] | None) -> str:
    """What the statement of a null must add, if a transformation or caps have changed it."""
    changes = [f"of {name}" for name in names if is_transformed(name)]
    changes += ["of the capped values"] * bool(winsorize)
    if not changes:
        return ""
    return f" This is said {' and '.join(changes)}, where rational beliefs need not satisfy it."


def transformation(case: Case) -> Trap | None:
    """By Jensen's inequality, the mean of a log is below the log of the mean."""
    if not is_transformed(case.name):
        return None
    return Trap(
        f"A rational expectation of a level is not one of {case.name}.",
        "Test the variable as the survey asked about it.",
        case.in_levels() if _LOG.fullmatch(case.name) else None,
    )


def caps(case: Case) -> Trap | None:
    """Outcomes have the longer tails. A multiplicative shock gives back what an upper cap takes."""
    if not case.winsorize:
        return None
    if case.shock == "multiplicative" and not case.winsorize[0] and not case.linked:
        return None
    cause = "A cap takes more from outcomes than from rational beliefs."
    return Trap(cause, "Leave out winsorize.", case.uncapped())


def heaps(case: Case) -> Trap | None:
    """Rounding spreads beliefs out and flattens a slope. Outcomes rounded alike undo the first."""
    own = Rounding.of(case.beliefs)
    added = own.variance - (0 if case.linked else Rounding.of(case.outcomes).variance)
    share = added / max(case.beliefs.var(), 1e-300)
    size = (share if case.spreads else share / 2) * math.sqrt(len(case.beliefs)) / _ROUNDING_MATTERS
    if case.linked:  # beside the noise in a slope, which is small if beliefs are accurate
        size *= case.beliefs.std() / (case.outcomes - case.beliefs).std()
    if size < 1 / 6 or ((pvalue := case.rounded(own.step)) is None and size < 1):
        return None
    if pvalue is None and case.margin > 1 + size:
        return None
    return Trap(
        f"Beliefs in {case.name!r} are heaped on multiples of {own.step:g}, which adds spread.",
        f"Use RETest with rounding={own.step:g}" + (", and no shock." if case.shock else "."),
        pvalue,
    )


def short_tails(case: Case) -> Trap | None:
    """Where a few rows or units carry the variance, it is too noisy for the usual tails."""
    worth = [(w.sum() ** 2 / (w @ w), len(w)) for w in case.weights or ()]
    if few := [rows for rows, size in worth if rows < min(_FEW_ROWS, size / 3)]:
        cause = f"The weights are so unequal that a sample is worth only {min(few):.0f} rows."
        fix = "Trim the largest weights."
    elif case.adaptive is not _unknown and case.units and _is_thin(case.units):
        cause = "The published rule does not allow for inequalities that rest on few clusters."
        fix = ""
    else:
        return None
    if (pvalue := case.adaptive()) is not None:
        return Trap(cause, "Use fit(method='adaptive').", pvalue)
    return Trap(cause, fix) if fix and case.margin < _OVERWHELMING else None


def _is_thin(units: Units) -> bool:
    if units.calendar:  # its draws have Student's tails
        return False
    squares = np.bincount(units.codes).astype(float) ** 2
    return units.strata is not None or squares.sum() ** 2 / (squares @ squares) < _FEW_DEGREES


def rare_values(case: Case) -> Trap | None:
    """A sample that is short of its rare large values has a low mean, and a low variance too."""
    if not case.means or case.winsorize:
        return None
    sides = [case.outcomes - case.beliefs] if case.linked else [case.outcomes, -case.beliefs]
    shares = [np.ones(len(side)) for side in sides] if case.weights is None else case.weights
    means = [np.average(side, weights=w) for side, w in zip(sides, shares, strict=False)]
    terms = np.concatenate(
        [w / w.sum() * (s - m) for s, w, m in zip(sides, shares, means, strict=False)]
    )
    if not (error := float(np.linalg.norm(terms))):
        return None
    skewness, ratio = np.sum((terms / error) ** 3), sum(means) / error
    if abs(skewness) < _SKEWED or not 1 < -ratio * np.sign(skewness) < 2 + _REACH * abs(skewness):
        return None
    return Trap(
        f"A few large values carry the mean of {case.name!r}, and the sample may be short of them.",
        "Pool more rows, or leave the mean untested with shock='multiplicative'.",
    )


def unit_root(case: Case) -> Trap | None:
    """If today's error moves tomorrow's belief for good, a slope is biased as in Stambaugh."""
    if not case.linked or case.margin > _OVERWHELMING or (case.units and not case.units.calendar):
        return None
    periods = case.units.codes if case.units else np.arange(len(case.beliefs))
    beliefs, errors = (
        np.bincount(periods, values) / np.bincount(periods)
        for values in (case.beliefs, case.outcomes - case.beliefs)
    )
    changes, size = np.diff(beliefs), len(beliefs)
    if size < 20 or not changes.std() * errors[:-1].std():
        return None
    reversion = -np.polyfit(beliefs[:-1] - beliefs.mean(), changes, 1)[0]
    feedback = np.corrcoef(changes, errors[:-1])[0, 1]
    if size * reversion > _NEAR_UNIT_ROOT or abs(feedback) < max(0.2, 2.5 / math.sqrt(size)):
        return None
    return Trap(
        f"Beliefs about {case.name!r} wander like a random walk, which biases the slope.",
        "Test changes: take the last known outcome from both the outcome and the belief.",
    )


def fixed_effects(case: Case) -> Trap | None:
    """A person's mean holds their later revisions, which earlier errors predict, as in Nickell."""
    for name, codes in case.effects.items():
        if case.units and case.units.calendar and lie_within(codes, case.units.codes):
            cause = f"Effects of {name!r} remove the outcome that a period's forecasters share."
            return Trap(cause, "Leave them out of absorb.")
        if (rows := len(codes) / (codes.max() + 1)) < _LONG_PANEL * (codes.max() + 1):
            cause = f"With {rows:.0f} rows for each {name!r}, fixed effects bias the slopes."
            return Trap(cause, "Leave out absorb: rational errors have no such effects.")
    return None


def rounded_chances(case: Case) -> Trap | None:
    """The test allows for the chances that rounding usually hides, not for the most that it can."""
    if (pvalue := case.with_hidden_chances()) is None or not case.clears(pvalue):
        return None
    most = f"If it hides as much as it can, p = {formats.pvalue(pvalue)}."
    return Trap(f"Rounding takes small chances to zero. {most}", "Merge the outer bins.")


Check = Callable[[Case], Trap | None]
CHECKS: list[Check] = [transformation, caps, heaps, short_tails, rare_values, unit_root]


def margin_of(pvalue: float) -> float:
    """The normal ratio with this two-sided p-value, over the one with 5%."""
    return float(ndtri(max(pvalue, 1e-300) / 2) / ndtri(0.025))
