"""The adaptive test's weights and allowances, which were chosen by simulation."""

import numpy as np

from rexp._typing import Bools, Floats
from rexp.adjustments.adjust import Adjuster
from rexp.resampling.designs import USUAL_CRITICAL

#: The gap in means is one function among ninety, and the commonest fault, so it counts for more.
MEAN_WEIGHT = 1.1
#: A restriction of its own, such as a bound on the slope, gets about half of the false alarms.
LONE_WEIGHT = 1.25
#: The whole sample gets this many times the chance of a false alarm that the other cubes share.
WHOLE_ODDS = 3.0
#: A shock that takes this share of the variance of a cube's mean gap leaves nothing to test.
ABSORBED = 0.9
#: At a ratio of 3, Student's tails lengthen it by about this over the degrees of freedom.
_LONGER_TAILS = 2.5
#: Johnson's correction for skewness, (2t² + 1)/6t, at t = 2.
_JOHNSON = 0.75
#: Rows to work on at a time, so that they stay in the processor's cache.
_CACHED = 50_000


def priorities(shares: Floats, is_mean: Bools) -> Floats:
    """The a of docs/method.md, as cubes × functions: it gives each its chance of a false alarm."""
    odds = np.append(1, WHOLE_ODDS / shares[1:])[:, None]
    of_cubes = 1 / np.sqrt(1 + 2 * np.log(odds) / USUAL_CRITICAL**2)
    return of_cubes * np.where(is_mean, MEAN_WEIGHT, 1)


def for_missing_tails(own: Floats, pooled: Floats) -> Floats:
    """
    Return the factor that raises a gap's variance to what it would be if both sides had one spread.

    A small sample that lacks its tail has a low variance of its own, and pooling gives it one.
    """
    return np.maximum(pooled / own, 1)


def for_fewer_units(df: Floats) -> Floats:
    """The draws get Student's tails for the first cube, the whole sample. Others have fewer."""
    tails = 1 + _LONGER_TAILS / df
    return (tails / tails[0])[:, None]


def for_skewness(adjuster: Adjuster) -> Floats:
    """For u and for −u: the side on which a skewed gap in means rejects too often."""
    skewness = _skewness_of_mean_gap(adjuster)
    return 1 + _JOHNSON * np.maximum([skewness, -skewness], 0)


def _skewness_of_mean_gap(adjuster: Adjuster) -> float:
    second = third = 0.0
    sampled = list(zip((1, -1), adjuster.sample.sides, strict=True))[adjuster.sample.is_census :]
    for sign, side in sampled:
        values = adjuster.observed.values[0, side]
        weights = adjuster.observed.weights[0, side] if adjuster.is_weighted else None
        mean, total = np.average(values, weights=weights, returned=True)
        for rows in (slice(start, start + _CACHED) for start in range(0, len(values), _CACHED)):
            terms = values[rows] - mean
            if weights is not None:
                terms *= weights[rows]
            squares = terms * terms
            second += squares.sum() / total**2
            third += sign * np.einsum("i,i->", squares, terms) / total**3
    return third / second**1.5 if second else 0.0
