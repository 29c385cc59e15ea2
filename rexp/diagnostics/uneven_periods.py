"""Two samples that weight the periods differently, as when more people answer in some waves."""

from dataclasses import replace

import numpy as np

from rexp._cautions import Caution, DesignWarning
from rexp.diagnostics.case import Case, trap

#: From this share of the weight in other periods, the difference is reported whatever the verdict.
#: From the second, it is if it explains a rejection.
_LARGE, _NOTICEABLE = 0.1, 0.02
#: The differences must be this many times as large, in squares, as random sizes would make them.
_BEYOND_CHANCE = 2


def check_sample(case: Case) -> Caution | None:
    """Report samples that put much of their weight on different periods."""
    if (share := _share_misplaced(case)) < _LARGE:
        return None
    caution = _caution(case, share)
    return replace(caution, category=DesignWarning, consequence="That can reject rational beliefs.")


def check_rejection(case: Case) -> Caution | None:
    """Report a smaller difference."""
    share = _share_misplaced(case)
    return _caution(case, share) if _NOTICEABLE <= share < _LARGE else None


def _caution(case: Case, share: float) -> Caution:
    assert case.units is not None
    finding = (
        f"The two samples weight the periods of {case.units.name!r} differently: {share:.0%} of "
        "the weight of beliefs would have to move to match that of outcomes."
    )
    return trap(
        "uneven periods", finding, "Every period should count equally in both.", balance=True
    )


def _share_misplaced(case: Case) -> float:
    """Return the share of one sample's weight that would have to move to match the other's."""
    if case.linked or not case.units or not case.units.calendar:
        return 0.0
    shares, by_chance = [], 0.0
    periods = np.split(case.units.codes, [len(case.outcomes)])
    for own, weights in zip(periods, case.weights or (None, None), strict=True):
        each = np.full(len(own), 1 / len(own)) if weights is None else weights / weights.sum()
        shares.append(np.bincount(own, each, case.units.size))
        if np.bincount(own).max() > 1:  # one row a period is by design
            by_chance += float(each @ each)
    gaps = shares[0] - shares[1]
    if not np.minimum(*shares).any() or gaps @ gaps <= _BEYOND_CHANCE * by_chance:
        return 0.0
    return float(np.abs(gaps).sum() / 2)
