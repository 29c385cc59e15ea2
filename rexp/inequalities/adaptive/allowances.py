"""The adaptive test's weights and allowances, which were chosen by simulation."""

from collections.abc import Iterator

import numpy as np

from rexp._typing import Bools, Floats
from rexp.adjustments.adjust import Adjuster
from rexp.inequalities.adaptive.subsamples import Subsamples
from rexp.resampling.designs import IN_A_TAIL, USUAL_CRITICAL
from rexp.samples.sample import Sample
from rexp.samples.units import surveys_in

#: The gap in means is one function among ninety, and the commonest fault, so it counts for more.
MEAN_WEIGHT = 1.1
#: A restriction of its own, such as a bound on the slope, gets about half of the false alarms.
LONE_WEIGHT = 1.25
#: The whole sample gets this many times the chance of a false alarm that the other cubes share.
WHOLE_ODDS = 3.0
#: A shock that takes this share of the variance of a cube's mean gap leaves nothing to test.
ABSORBED = 0.9
#: At a ratio of 3, Student's tails lengthen it by about this over the degrees of freedom.
_STUDENT_EXCESS = 2.5
#: Johnson's correction for skewness, (2t² + 1)/6t, at t = 2.
_JOHNSON = 0.75
#: The two sides' design effects are ignored unless one is this many times the other.
_UNEQUAL_EFFECTS = 1.5
#: With more clusters than this, halving the degrees of freedom would change little.
_FEW_CLUSTERS = 100
#: Rows to work on at a time, so that they stay in the processor's cache.
_ROWS_AT_ONCE = 50_000


def priorities(shares: Floats, is_mean: Bools) -> Floats:
    """Return the weight of each t-ratio, as cubes × functions: the a of docs/method.md."""
    odds = np.append(1, WHOLE_ODDS / shares[1:])[:, None]
    of_cubes = 1 / np.sqrt(1 + 2 * np.log(odds) / USUAL_CRITICAL**2)
    return of_cubes * np.where(is_mean, MEAN_WEIGHT, 1)


def for_missing_tails(own: Floats, pooled: Floats) -> Floats:
    """
    Return the factor that raises a gap's variance to what it would be if both sides had one spread.

    A small sample that lacks its tail has a low variance of its own, and pooling gives it one.
    """
    return np.maximum(pooled / own, 1)


def for_cubes_of_a_census(adjuster: Adjuster, cubes: Subsamples) -> Floats:
    """
    Return the factor that raises each cube's variance to what its outcomes' variance suggests.

    Beliefs are taken to vary by one share of that in all cubes, which small ones cannot show.
    """
    if cubes.atoms is None or len(cubes.labels) < 2:
        return np.ones((1, 1))
    variances = []
    for side in adjuster.sample.sides:
        values, weights = adjuster.observed.values[0, side], adjuster.observed.weights[0, side]
        values = values - np.average(values, weights=weights)
        mass, first, second = (
            cubes.membership @ np.bincount(cubes.atoms[side], weights * values**k, cubes.n_atoms)
            for k in range(3)
        )
        variances.append(np.maximum(second / mass - (first / mass) ** 2, 0))
    outcomes, beliefs = variances
    share = mass[1:] @ beliefs[1:] / (mass[1:] @ outcomes[1:] + 1e-300)
    factors = np.clip(min(share, 1) * outcomes / (beliefs + 1e-300), 1, 1e6)
    return np.append(1, factors[1:])[:, None]


def design_effects(adjuster: Adjuster) -> Floats:
    """
    Return how many rows of each side are worth one, if clusters make that differ much; else ones.

    Five copies of 300 outcomes are as short of their tail as 300 are, whatever the rows' number.
    """
    sample, units, effects = adjuster.sample, adjuster.sample.units, adjuster.sample.copies
    if not units or sample.is_census:
        return np.ones(2)
    if all(own.are_clusters for own in surveys_in(units.as_if_complete)):
        for j, side in enumerate(sample.sides):
            values, weights = adjuster.observed.values[0, side], adjuster.observed.weights[0, side]
            terms = weights * (values - np.average(values, weights=weights))
            by_cluster = np.bincount(units.codes[side], terms)
            effects[j] = max(by_cluster @ by_cluster / (terms @ terms + 1e-300), effects[j])
    return effects if effects.max() > _UNEQUAL_EFFECTS * effects.min() else np.ones(2)


def for_fewer_units(df: Floats) -> Floats:
    """Return how much to widen each cube's errors for having fewer units than the whole sample."""
    tails = 1 + _STUDENT_EXCESS / df
    return (tails / tails[0])[:, None]


def df_of_tails(sample: Sample, effects: Floats) -> float:
    """
    Return the most degrees of freedom of an inequality, if one sample has few clusters of its own.

    A tail's gap then rests on the very few that reach it. A sample that lacks those has both a low
    gap and a low variance, so that Welch's rule gives it too many.
    """
    units = sample.units
    if not units or not all(own.are_clusters for own in surveys_in(units.as_if_complete)):
        return np.inf
    counts = np.array([np.count_nonzero(np.bincount(units.codes[side])) for side in sample.sides])
    rows = np.array([sample.n_outcomes, sample.n_beliefs])
    few = 1 if sample.is_census else int(counts.argmin())
    is_clustered = counts[few] < min(_FEW_CLUSTERS, (rows / sample.copies)[few])
    if not is_clustered or not (sample.is_census or counts.max() > 2 * counts[few]):
        return np.inf
    share = 1 if sample.is_census else (effects / rows)[few] / (effects / rows).sum()
    return max(float(IN_A_TAIL * (counts[few] - 1) / share**2), 1)


def for_skewness(adjuster: Adjuster, pooled: bool = False) -> Floats:
    """
    Return how much to widen the errors of u and −u, for the skewness of the gap in means.

    A small sample that lacks its tail lacks its skewness too. With ``pooled``, each factor is at
    least what it would be if both samples had one shape.
    """
    sign, second, third, rows = np.array(list(_moments_of_means(adjuster))).T
    thirds = [third]
    if pooled:
        unit = second**1.5 / np.sqrt(rows)  # the third moment, if the values had a skewness of one
        thirds.append(unit * np.average(third / np.maximum(unit, 1e-300), weights=rows))
    skewness = np.array(thirds) @ sign / max(second.sum() ** 1.5, 1e-300)
    return 1 + _JOHNSON * np.maximum([skewness.max(), -skewness.min()], 0)


def _moments_of_means(adjuster: Adjuster) -> Iterator[tuple[float, ...]]:
    """Yield each sampled side's sign in the gap, its mean's two moments, and its rows' worth."""
    sides = zip((1, -1), adjuster.sample.sides, design_effects(adjuster), strict=True)
    for sign, side, effect in list(sides)[adjuster.sample.is_census :]:
        values = adjuster.observed.values[0, side]
        weights = adjuster.observed.weights[0, side] if adjuster.is_weighted else None
        mean, total = np.average(values, weights=weights, returned=True)
        second = third = 0.0
        for rows in (
            slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(values), _ROWS_AT_ONCE)
        ):
            terms = values[rows] - mean
            if weights is not None:
                terms *= weights[rows]
            squares = terms * terms
            second += effect * squares.sum() / total**2
            third += effect**2 * np.einsum("i,i->", squares, terms) / total**3
        worth = total if weights is None else total**2 / np.einsum("i,i->", weights, weights)
        yield sign, second, third, worth / effect
