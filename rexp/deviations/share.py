"""
The least share of people whose beliefs cannot be rational, from two sorted samples.

It is the largest value of E min(φ(ψ), 1) − E φ(Y) over convex φ ≥ 0. The largest is reached where
φ is a ramp that falls to zero, plus one that rises from zero further right. See docs/method.md.
"""

import numpy as np

from rexp._typing import Floats
from rexp.samples.quantiles import Distribution

#: Relative to the size of the values, a difference between two puts below this is rounding error.
_ROUNDING = 1e-13


def pooled_quantiles(first: Distribution, second: Distribution, levels: Floats) -> Floats:
    """Return the distinct quantiles of an even mixture of two distributions."""
    values, shares = np.r_[first.values, second.values], np.r_[first.shares, second.shares] / 2
    order = np.argsort(values, kind="stable")
    return np.unique(Distribution(values[order], shares[order]).quantiles(levels))


def least_share(outcomes: Distribution, beliefs: Distribution, knots: Floats) -> float:
    """Return the share from ramps that end at the sorted ``knots``; exact if those are all."""
    too_low = _share_too_low(outcomes, beliefs, knots)
    too_high = _share_too_low(outcomes.negated, beliefs.negated, -knots)
    return best_pair(too_low, too_high)


def best_pair(falling: Floats, rising: Floats) -> float:
    """Return the largest sum of a falling ramp's value and that of a rising one to its right."""
    best_falling = np.maximum.accumulate(np.maximum(falling, 0))
    return min(float(np.max(best_falling + np.maximum(rising, 0))), 1.0)


def _share_too_low(outcomes: Distribution, beliefs: Distribution, knots: Floats) -> Floats:
    """
    Return the value of the best ramp that falls to zero at each knot.

    That is the share of the lowest beliefs that must be set aside, for the put of the others to be
    no more than that of the outcomes.
    """
    below = np.searchsorted(beliefs.values, knots)
    rounding = _ROUNDING * (np.abs(knots) + np.abs(beliefs.sums[below]))
    excess = beliefs.puts(knots) - outcomes.puts(knots) - rounding
    fails = excess > 0
    strikes, excess = knots[fails], excess[fails]
    # Bisect for the last belief to be set aside, which goes only in part.
    last, beyond = np.zeros(len(strikes), np.intp), below[fails]
    for _ in range(int(beyond.max(initial=0)).bit_length()):
        middle = (last + beyond) // 2
        enough = strikes * beliefs.ranks[middle] - beliefs.sums[middle] >= excess
        last, beyond = np.where(enough, last, middle), np.where(enough, middle, beyond)
    remaining = excess - (strikes * beliefs.ranks[last] - beliefs.sums[last])
    in_part = np.minimum(remaining / (strikes - beliefs.values[last]), beliefs.shares[last])
    shares = np.zeros(len(knots))
    shares[fails] = beliefs.ranks[last] + in_part
    return shares
