"""The differences between groups in the mean gap, and in the distance."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, stdtr, stdtrit

from rexp._checks import Refusal
from rexp._typing import Floats, Ints
from rexp.adjustments.adjust import Adjuster
from rexp.adjustments.influence import BELIEFS, OUTCOMES, Influence, Linearized
from rexp.deviations.results import MinimalDeviationResults
from rexp.inequalities.adaptive.allowances import for_missing_tails
from rexp.resampling.designs import Design
from rexp.resampling.inference import hotelling, joint_df

#: A mean below this share of the mean absolute value is too near zero to divide by.
_NEAR_ZERO = 0.9
#: A difference with this little variance of its own follows from the others.
_IMPLIED = 0.01


class Contrast(NamedTuple):
    """A difference, its confidence interval, and the p-value of no difference."""

    estimate: float
    lower: float
    upper: float
    pvalue: float


class WaldTest(NamedTuple):
    """A Wald ``statistic`` of ``df`` restrictions. The ``pvalue`` is from F, with ``df_denom``."""

    statistic: float
    df: int
    df_denom: float
    pvalue: float


class MeanGap(NamedTuple):
    """
    One group's mean outcome less its mean belief: ``plain``, and ``relative`` to the mean outcome.

    ``rows`` says which rows of the whole sample their influence belongs to. Censoring leaves each
    gap some ``leeway``: a line for the plain one and for the relative, with how far it can be lower
    and higher.
    """

    rows: Ints
    plain: Linearized
    relative: Linearized
    mean_is_near_zero: bool
    leeway: Floats

    @classmethod
    def of(cls, adjuster: Adjuster, rows: Ints, leeway: Floats) -> "MeanGap":
        """Linearize a group's gap. ``leeway`` is that of its mean outcome and its mean belief."""
        influence = Influence(adjuster)
        (outcome, of_outcome), (belief, of_belief) = map(influence.mean, (OUTCOMES, BELIEFS))
        plain = relative = Linearized(outcome - belief, of_outcome - of_belief)
        if outcome:
            ratio = belief / outcome
            relative = Linearized(1 - ratio, (ratio * of_outcome - of_belief) / outcome)
        size = influence.shares[OUTCOMES] @ np.abs(influence.values[adjuster.sample.sides.outcomes])
        outcomes, beliefs = np.array([[outcome], [belief]]) + leeway * [-1, 1]
        with np.errstate(all="ignore"):
            corners = outcomes[:, None] - beliefs, 1 - beliefs / outcomes[:, None]
        ranges = np.zeros((2, 2))
        for line, gap, ends in zip(ranges, (plain, relative), corners, strict=True):
            if leeway.any():
                line[:] = gap.estimate - np.nanmin(ends), np.nanmax(ends) - gap.estimate
        if outcomes[0] < 0 < outcomes[1]:
            ranges[1] = np.inf
        return cls(rows, plain, relative, bool(abs(outcome) <= _NEAR_ZERO * size), ranges.clip(0))


def gap_contrast(gaps: list[MeanGap], relative: bool, design: Design, alpha: float) -> Contrast:
    """Compare two mean gaps by a t-test that allows for the rows and units they share."""
    estimate, influence, variances = 0.0, np.zeros((design.n_rows, 1)), []
    for sign, gap in zip((1, -1), gaps, strict=True):
        own = gap.relative if relative else gap.plain
        estimate += sign * own.estimate
        influence[gap.rows, 0] += sign * own.influence
        variances.append(own.influence @ own.influence)
    spread = design.sampling_error(influence)
    sizes = np.array([len(gap.rows) for gap in gaps])
    pooled = variances @ sizes**2 / sizes.prod()  # if the groups' rows varied alike
    error = math.sqrt(
        spread.variance.item() * for_missing_tails(np.array(sum(variances) + 1e-300), pooled)
    )
    df = min(spread.df.item(), *(_units_in(gap.rows, design) - 2 for gap in gaps))
    margin = float(stdtrit(max(df, 1), 1 - alpha / 2)) * error
    down, up = gaps[0].leeway[int(relative)] + gaps[1].leeway[int(relative), ::-1]
    nearest = abs(np.clip(0, estimate - down, estimate + up))
    pvalue = 2 * float(stdtr(max(df, 1), -nearest / error)) if error else float(not nearest)
    return Contrast(estimate, estimate - down - margin, estimate + up + margin, pvalue)


def equal_gaps(gaps: list[MeanGap], relative: bool, design: Design) -> WaldTest:
    """Test that some groups have one mean gap. With two, this is the test of `gap_contrast`."""
    own = [gap.relative if relative else gap.plain for gap in gaps]
    influence = np.zeros((design.n_rows, len(gaps)))
    for column, gap, linearized in zip(influence.T, gaps, own, strict=True):
        column[gap.rows] = linearized.influence
    variances, sizes = (influence**2).sum(axis=0) + 1e-300, np.array([len(g.rows) for g in gaps])
    # Each group is set against the most precise one, so that real differences stay distinct.
    identity, base = np.eye(len(gaps)), variances.argmin()
    against = np.delete(identity - identity[base], base, axis=0)
    differences, influence = against @ [gap.estimate for gap in own], influence @ against.T
    covariance, leeway = (
        design.covariance(influence),
        np.array([gap.leeway[int(relative)] for gap in gaps]),
    )
    if (free := leeway.any(axis=1)).any():  # the gaps that censoring allows, nearest to equal
        from scipy.optimize import lsq_linear

        root, scale = _whitening(covariance), np.sqrt(variances[free])
        moves, limits = (
            against[:, free] * scale,
            (-leeway[free, 0] / scale, leeway[free, 1] / scale),
        )
        differences += moves @ lsq_linear(root @ moves, -root @ differences, limits, "bvls").x
        differences[np.abs(differences) < 1e-9 * scale.min()] = 0
    statistic, count = _wald(differences, covariance)
    # A small group that lacks its tail has a low variance of its own, and pooling gives it one.
    pooled = variances @ sizes**2 / sizes.sum() / sizes
    apart, alike = (_wald(differences, against * v @ against.T)[0] for v in (variances, pooled))
    statistic *= min(alike / apart, 1) if apart else 1
    fewest = min(_units_in(gap.rows, design) for gap in gaps)
    df = max(min(joint_df(influence, design), fewest + count - 3), 1)
    if not 0 < count <= df:
        raise Refusal(
            f"These {len(gaps)} groups have too few clusters, or the same rows. Compare others."
        )
    pvalue = fdtrc(count, df - count + 1, statistic / count * hotelling(count, df))
    return WaldTest(statistic, count, df - count + 1, float(pvalue))


def _wald(differences: Floats, covariance: Floats) -> tuple[float, int]:
    """Return the Wald statistic, and the number of differences that others do not imply."""
    ratios = _whitening(covariance) @ differences
    return float(ratios @ ratios), len(ratios)


def _whitening(covariance: Floats) -> Floats:
    """Return the matrix that makes the differences uncorrelated, each with a variance of one."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    spreads, directions = np.linalg.eigh(covariance / np.outer(scale, scale))
    kept = spreads > _IMPLIED
    return np.asarray((directions[:, kept] / np.sqrt(spreads[kept])).T / scale)


def distance_contrast(
    fits: list[MinimalDeviationResults], independent: bool, alpha: float
) -> Contrast:
    """
    Compare two distances by combining the margins of their own intervals.

    The margins of independent groups add in squares. Those of other groups simply add, which holds
    whatever their correlation. The p-value is the least level at which the interval excludes zero.
    """
    first, second = (fit.table["rms"].item() for fit in fits)

    def limits(level: float) -> Floats:
        (low_a, high_a), (low_b, high_b) = (fit._distance_limits(level)[0] for fit in fits)
        margins = np.array([[first - low_a, high_b - second], [high_a - first, second - low_b]])
        return first - second + [-1, 1] * np.linalg.norm(margins, 2 if independent else 1, axis=1)

    def excludes_zero(level: float) -> bool:
        lower, upper = limits(level)
        return bool(lower > 0 or upper < 0)

    # The search starts at alpha, so that the p-value and the interval cannot disagree.
    least = min(2 / (fits[0].n_boot + 1), alpha)
    low, high = (least, alpha) if excludes_zero(alpha) else (alpha, 1.0)
    for _ in range(7):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if excludes_zero(middle) else (middle, high)
    lower, upper = limits(alpha)
    return Contrast(first - second, lower, upper, high)


def are_independent(gaps: list[MeanGap], design: Design) -> bool:
    """Say whether two groups have no row or cluster in common, under a design of clusters alone."""
    first, second = (design.left_out_together[gap.rows] for gap in gaps)
    return type(design) is Design and not np.isin(first, second).any()


def _units_in(rows: Ints, design: Design) -> float:
    """Count a group's clusters, or its rows. Other designs keep their own degrees of freedom."""
    return len(np.unique(design.left_out_together[rows])) if type(design) is Design else np.inf
