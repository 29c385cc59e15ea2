"""Heaps on round or focal answers. They add spread, flatten a slope, and can move a mean."""

import math
from dataclasses import replace

import numpy as np

from rexp._cautions import Caution, WorstCase
from rexp._typing import Floats
from rexp.diagnostics.case import Case, Claim, trap
from rexp.recording.heaps import completed
from rexp.recording.steps import (
    Rounding,
    Tallied,
    coarsest_steps,
    divides,
    scale_of_chances,
    scale_of_event,
)
from rexp.samples.units import is_census

#: Rounding matters from this variance, as a share of that of beliefs, times the root of their
#: number.
_ROUNDING_MATTERS = 0.3
#: A test that has an option for rounding tries it from this share of what matters.
_WORTH_TRYING = 1 / 6
#: The 5% critical value of √n times the largest gap between two cdfs.
_KOLMOGOROV = 1.36
#: A focal answer has this share of the beliefs, and this many times the rows of those near it.
_FOCAL_SHARE, _TIMES_ITS_NEIGHBOURS = 0.05, 3


def heaps(case: Case) -> Caution | None:
    """Report beliefs that are rounded coarsely enough to move the test."""
    given = any(case.options.get(name) is not None for name in ("rounding", "bounds", "unheap"))
    if given or case.claims & (Claim.CHANCES | Claim.UNPREDICTABLE):
        return None
    scale = scale_of_chances(case.outcomes, case.beliefs)
    own = Rounding.of(case.beliefs, scale)
    if not own.steps:
        return None
    if scale and Claim.CALIBRATION in case.claims and own.steps[-1] < scale / 2:
        return None  # that test allows for it
    effect = _effect(case, own, bool(scale))
    has_option = "unheap" in case.options
    if effect < (_WORTH_TRYING if has_option else 1) or (
        not has_option and case.margin > 1 + effect
    ):
        return None
    own = Rounding(completed(case.beliefs, own.steps, scale)[0])
    kind, finding = "heaps", f"Beliefs in {case.of_beliefs!r} are heaped on multiples of {own}."
    if scale:
        kind = "rounded chances"
        finding = (
            f"The chances in {case.of_beliefs!r} are rounded to multiples of {own}, which takes "
            "small ones to zero."
        )
    if not has_option:
        return trap(kind, finding, "This estimator cannot allow for rounded answers; RETest can.")
    worst = WorstCase({"rounding": "auto"}, "those who round believe what the others do")
    mild = trap(kind, finding, unheap="auto")
    return replace(mild, _worst=worst) if "rounding" in case.options else mild


def unlike_rounders(case: Case) -> Caution | None:
    """Report heaps that the exact answers around them are too few to account for."""
    if case.heaps is None or case.heaps.looks_random:
        return None
    if steps := case.heaps.better_steps:
        finding = f"Some heaps in {case.name!r} are larger than the steps given to unheap explain."
        return trap(
            "heaps", finding, unheap=[int(step) if step % 1 == 0 else step for step in steps]
        )
    finding = (
        f"Some heaps in {case.name!r} have too few exact answers around them for rounding at "
        "random, which unheap assumes. Those who round may differ from the others."
    )
    if "rounding" not in case.options or case.shock_varies:
        return trap("unlike rounders", finding)
    return trap("unlike rounders", finding, unheap=None, rounding="auto")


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


def fifty_fifty(case: Case, scale: float | None = None) -> Caution | None:
    """Report a heap on a chance of one half, which misleads even where a test passes."""
    scale = scale or scale_of_event(case.outcomes, case.beliefs)
    if not scale or case.options.get("bounds") is not None:
        return None
    if (share := np.mean(case.beliefs == scale / 2)) < _FOCAL_SHARE:
        return None
    is_undone = any(case.options.get(name) is not None for name in ("rounding", "unheap"))
    if is_undone or not _exceeds_other_tenths(case.of_one_imputation.beliefs / scale):
        return _lone_heap(case)
    return None if np.mean(case.outcomes == scale / 2) > share / 2 else _focal(case, scale / 2)


def _exceeds_other_tenths(chances: Floats) -> bool:
    """Say whether far more chances round to 0.5 than a normal curve through 0.3 to 0.7 implies."""
    counts = np.bincount(np.rint(10 * chances).astype(int), minlength=11) + 0.5
    near, far = np.sqrt(counts[[4, 3]] * counts[[6, 7]])
    expected = max(near * (near / far) ** (1 / 3), counts[4], counts[6])
    least = max(_FOCAL_SHARE * len(chances), expected / 2, 4 * math.sqrt(counts[5] + expected))
    return bool(min(counts[4], counts[6]) > 1 and counts[5] - expected > least)


def focal_answer(case: Case) -> Caution | None:
    """Report a lone heap of beliefs that neither the outcomes nor any step of rounding explain."""
    return None if fifty_fifty(case) else _lone_heap(case)


def _lone_heap(case: Case) -> Caution | None:
    if case.claims & (Claim.CHANCES | Claim.UNPREDICTABLE):
        return None
    values, counts = Tallied.of(case.beliefs)
    shares = counts / counts.sum()
    # Zero is often an exact answer, and a heap at either end is a pile.
    inner = np.where(values == 0, 0, shares)[1:-1]
    if not len(inner) or inner.max() < _FOCAL_SHARE:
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
    return _focal(case, values[at])


def _focal(case: Case, answer: float) -> Caution:
    share = np.mean(case.beliefs == answer)
    advice = "If it stands for 'I do not know', give those rows wide bounds=."
    return trap(
        "focal answer",
        f"Of the beliefs in {case.of_beliefs!r}, {share:.0%} are exactly {answer:,.10g}. "
        "That is one focal answer, which may not be what those people expect.",
        advice if "bounds" in case.options else "",
    )


def rounded_bins(case: Case) -> Caution | None:
    """Report that the test allowed for what rounding usually hides, not the most that it can."""
    if Claim.CHANCES not in case.claims or case.options.get("rounding") == "worst":
        return None
    finding = "Rounding takes small chances to zero, and may hide more than the test allows for."
    return trap("rounded chances", finding, rounding="worst")
