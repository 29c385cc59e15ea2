"""Heaps on round numbers. Rounding spreads beliefs out, flattens a slope, and can move a mean."""

import math

import numpy as np

from rexp._cautions import Caution
from rexp._typing import Floats
from rexp.diagnostics.case import Case, Claim, trap
from rexp.samples.rounding import Rounding, coarsest_steps, scale_of_chances
from rexp.samples.units import is_census

#: Rounding matters from this variance, as a share of that of beliefs, times the root of their
#: number.
_ROUNDING_MATTERS = 0.3
#: A test that has an option for rounding tries it from this share of what matters.
_WORTH_TRYING = 1 / 6
#: The 5% critical value of √n times the largest gap between two cdfs.
_KOLMOGOROV = 1.36


def check_rejection(case: Case) -> Caution | None:
    """Report beliefs that are rounded coarsely enough to move the test."""
    given = any(case.options.get(name) is not None for name in ("rounding", "bounds"))
    if given or case.claims & (Claim.CHANCES | Claim.UNPREDICTABLE):
        return None
    scale = scale_of_chances(case.outcomes, case.beliefs)
    own = Rounding.of(case.beliefs, scale / 2 if scale else math.inf)
    if not own.steps:
        return None
    effect = _effect(case, own, bool(scale))
    has_option = "rounding" in case.options and not case.shock_varies
    if effect < (_WORTH_TRYING if has_option else 1) or (
        not has_option and case.margin > 1 + effect
    ):
        return None
    kind, finding = "heaps", f"Beliefs in {case.name!r} are heaped on multiples of {own}."
    if scale:
        kind = "rounded chances"
        finding = (
            f"The chances in {case.name!r} are rounded to multiples of {own}, which takes small "
            "ones to zero."
        )
    if case.shock_varies and "rounding" in case.options:
        advice = "The test can allow for rounded answers only with one shock: test each cell apart."
        return trap(kind, finding, advice)
    if not has_option:
        return trap(kind, finding, "This estimator cannot allow for rounded answers; RETest can.")
    return trap(kind, finding, rounding="auto")


def _effect(case: Case, own: Rounding, are_chances: bool) -> float:
    """Return about how far rounding can move the test, in units of its critical value."""
    outcomes, beliefs, size = case.outcomes, case.beliefs, len(case.beliefs)
    if Claim.DISTRIBUTION in case.claims:  # a heap makes the cdf jump; a third of that matters
        largest = np.unique(beliefs, return_counts=True)[1].max() / size
        return float(3 * largest / 2 * math.sqrt(size) / _KOLMOGOROV)
    if are_chances or (own.steps[0] > beliefs.std() and 1.25 * beliefs.var() < outcomes.var()):
        # Chances, and expected counts of rare events, mostly round down. Their mean moves.
        of_outcomes = 0 if is_census(case.units) else outcomes.var() / len(outcomes)
        error = math.sqrt(of_outcomes + beliefs.var() / size)
        return float(coarsest_steps(beliefs, own.steps).mean() / 2 / (2 * error))
    # Outcomes that are rounded alike have as much spread added.
    added = own.variance - (0 if case.linked else Rounding.of(outcomes).variance)
    share = added / max(_central_variance(beliefs), 1e-300)
    effect = share / (1 if Claim.SPREAD in case.claims else 2) * math.sqrt(size) / _ROUNDING_MATTERS
    if case.linked:  # beside the noise in a slope, which is small if beliefs are accurate
        effect *= beliefs.std() / (outcomes - beliefs).std()
    return float(effect)


def _central_variance(values: Floats) -> float:
    """Return the variance with the outer hundredths capped, so that typos do not hide heaps."""
    return float(np.clip(values, *np.quantile(values, [0.01, 0.99])).var())
