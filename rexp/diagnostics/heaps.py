"""Heaps on round numbers. Rounding spreads beliefs out, and flattens a slope on them."""

import math

import numpy as np

from rexp._cautions import Caution
from rexp.diagnostics.case import Case, Claim, trap
from rexp.samples.rounding import Rounding

#: Rounding matters from this variance, as a share of that of beliefs, times the root of their
#: number. A test that has an option for it tries that from a sixth of this.
_ROUNDING_MATTERS = 0.3
#: The 5% critical value of √n times the largest gap between two cdfs.
_KOLMOGOROV = 1.36


def check_rejection(case: Case) -> Caution | None:
    """Report beliefs that are rounded coarsely enough to move the test."""
    given = any(case.options.get(name) is not None for name in ("rounding", "bounds"))
    if given or case.claims & (Claim.CHANCES | Claim.UNPREDICTABLE):
        return None
    own = Rounding.of(case.beliefs)
    if not own.steps:
        return None
    effect, has_option = _effect(case, own), "rounding" in case.options
    if effect < (1 / 6 if has_option else 1) or (not has_option and case.margin > 1 + effect):
        return None
    finding = f"Beliefs in {case.name!r} are heaped on multiples of {own}."
    if not has_option:
        return trap("heaps", finding, "This test cannot allow for rounded answers; RETest can.")
    step = int(own.steps[-1]) if own.steps[-1].is_integer() else own.steps[-1]
    no_shock = {"shock": None, "shock_by": None} if case.options["shock"] else {}
    return trap("heaps", finding, rounding=step, **no_shock)


def _effect(case: Case, own: Rounding) -> float:
    """Return about how far rounding can move the test, in units of its critical value."""
    size = len(case.beliefs)
    if Claim.DISTRIBUTION in case.claims:  # a jump in the cdf matters from a third of it
        largest = np.unique(case.beliefs, return_counts=True)[1].max() / size
        return float(largest / 2 * math.sqrt(size) / _KOLMOGOROV * 3)
    # Outcomes that are rounded alike have as much spread added.
    added = own.variance - (0 if case.linked else Rounding.of(case.outcomes).variance)
    share = added / max(case.beliefs.var(), 1e-300) / (1 if Claim.SPREAD in case.claims else 2)
    effect = share * math.sqrt(size) / _ROUNDING_MATTERS
    if case.linked:  # beside the noise in a slope, which is small if beliefs are accurate
        effect *= case.beliefs.std() / (case.outcomes - case.beliefs).std()
    return float(effect)
