"""Rare large values. A sample that is short of them has a low mean, and a low variance too."""

import numpy as np

from rexp._cautions import Caution
from rexp.diagnostics.case import Case, Claim, trap
from rexp.samples.units import is_census

#: The skewness of a gap in means from which its t-ratio has a long tail.
_SKEWED = 0.15
#: That tail reaches t-ratios of two, plus this many times the skewness.
_RATIO_PER_SKEWNESS = 15


def check_rejection(case: Case) -> Caution | None:
    """Report a gap in means that lies on the long side of its skewed distribution."""
    if Claim.MEAN not in case.claims or case.options.get("winsorize"):
        return None
    sides = [case.outcomes - case.beliefs] if case.linked else [case.outcomes, -case.beliefs]
    weights = [np.ones(len(side)) for side in sides] if case.weights is None else case.weights
    means = [np.average(side, weights=w) for side, w in zip(sides, weights, strict=False)]
    parts = [w / w.sum() * (s - m) for s, w, m in zip(sides, weights, means, strict=False)]
    terms = np.concatenate(parts[is_census(case.units) :])
    if not (error := float(np.linalg.norm(terms))):
        return None
    skewness = np.sum((terms / error) ** 3)
    ratio = -np.sign(skewness) * sum(means) / error
    if abs(skewness) < _SKEWED or not 1 < ratio < 2 + _RATIO_PER_SKEWNESS * abs(skewness):
        return None
    return trap(
        "rare values",
        f"A few large values carry the mean of {case.name!r}, and the sample may be short of them.",
        "Only more rows can settle that.",
    )
