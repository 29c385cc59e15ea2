"""
The least average change in beliefs that would make them rational, and its bounds.

It is the largest mean of h over beliefs less that over outcomes, among convex h whose slopes lie
from −1 to 1. See docs/method.md. Arrays have a line for each cube.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from rexp._typing import Bools, Floats
from rexp.inequalities.adaptive.allowances import for_skewness
from rexp.inequalities.adaptive.statistic import LINES, LargestRatio
from rexp.samples.quantiles import Distribution


class Violations(NamedTuple):
    """
    The test's functions. Each fails by at least (``ratio`` − the critical value) × ``scale``.

    ``falling`` and ``rising`` are the size of its slope far to the left, and its slope far to the
    right. A function that was not tested has a scale of NaN.
    """

    ratio: Floats
    scale: Floats
    falling: Floats
    rising: Floats
    #: How far a line is known to fail, without error, where a shock equates the means.
    known: Floats

    @classmethod
    def of(cls, variable: LargestRatio) -> "Violations":
        is_line, rising = variable.families.among(*LINES), variable.families.rising
        falling = np.where(is_line, -rising, 1 - rising)
        if variable.adjuster.sign < 0:
            falling, rising = rising, falling
        ratio = np.minimum(variable.scores, -variable.gap / variable.scale)
        absorbed = is_line & ~variable.tested & (variable.adjuster.shock is not None)
        known = np.where(absorbed, np.minimum(-variable.gap, 0), -np.inf)
        return cls(ratio, np.where(variable.tested, variable.scale, np.nan), falling, rising, known)

    def best_combination(self, critical: float) -> Floats:
        """Return the most that the band shows of a sum of functions whose slopes lie within ±1."""
        bounds = np.fmax((self.ratio - critical) * self.scale, self.known)
        best = np.zeros(len(bounds))
        for cube in np.flatnonzero((bounds > 0).any(axis=1)):
            # Two slopes are constrained, so two functions are enough. A line can help though it
            # holds, since it makes room on one side.
            falling, rising = self.falling[cube], self.rising[cube]
            useful = (bounds[cube] > 0) | ((falling * rising < 0) & (bounds[cube] > -np.inf))
            gain, falling, rising = bounds[cube, useful], falling[useful], rising[useful]
            left, right = np.ix_(falling > rising, falling < rising)
            tilt = rising - falling
            together = gain[left] * tilt[right] - gain[right] * tilt[left]
            room = falling[left] * rising[right] - falling[right] * rising[left]
            pairs = together[room > 0] / room[room > 0]
            best[cube] = pairs.max(initial=(gain / np.maximum(falling, rising)).max())
        return best


class Peaks(NamedTuple):
    """Between each two knots, the largest violation of one family, and its standard error."""

    height: Floats
    error: Floats

    @classmethod
    def of(cls, variable: LargestRatio) -> "Peaks":
        """Take |u − y|; or the put, if each side of the intervals has its own variable."""
        adjuster, knots = variable.adjuster, variable.knots
        is_exact, excess = adjuster.sample.bounds is None, knots[:, None] - knots
        errors = variable.standard_errors(np.abs(excess) if is_exact else np.maximum(-excess, 0))
        # The upper bound errs where the test does not, so it takes the skewness the other way.
        of_falling, of_rising = for_skewness(adjuster, pooled=True)
        rising = 1 - variable.sums.cdf() if is_exact else 0
        errors *= rising * of_rising + (1 - rising) * of_falling
        heights = [_heights(variable, rows, is_exact) for rows in variable.cubes.rows()]
        return cls(np.array(heights), np.maximum(errors[:, 1:], errors[:, :-1]))


def _heights(variable: LargestRatio, inside: Bools | None, is_exact: bool) -> Floats:
    """Return one cube's largest violations. Each is at an outcome, or at a knot."""
    observed, middle = variable.adjuster.observed, np.median(variable.knots)
    knots, sides = variable.knots - middle, []
    for side in variable.adjuster.sample.sides:
        rows = slice(None) if inside is None else inside[side]
        weights = observed.weights[0, side][rows]
        sides.append(
            Distribution.of(observed.values[0, side][rows] - middle, weights / weights.sum())
        )
    outcomes, beliefs = sides
    points = np.insert(outcomes.values, np.searchsorted(outcomes.values, knots), knots)
    gaps = beliefs.puts(points) - outcomes.puts(points)
    if is_exact:  # |u − y| is twice the put, plus u
        gaps = 2 * gaps + beliefs.sums[-1] - outcomes.sums[-1]
    gaps[np.abs(gaps) < 1e-12 * np.ptp(knots)] = 0
    low, high = np.array(variable.adjuster.reach) - middle
    hidden = ((knots[0] < points) & (points < low)) | ((high < points) & (points < knots[-1]))
    gaps[hidden] = -np.inf
    starts = np.searchsorted(points, knots)
    return np.maximum(np.maximum.reduceat(gaps, starts[:-1]), gaps[starts[1:]])


class LeastChange(NamedTuple):
    """
    One variable's least change. Interval beliefs have two ``peaks``, which add up.

    Each line of ``shares`` is a partition, and gives its cubes' shares of the beliefs.
    """

    violations: Violations
    peaks: list[Peaks]
    shares: Floats
    df: float

    @classmethod
    def of(cls, variables: Sequence[LargestRatio]) -> "LeastChange":
        """Measure one variable, or the families that its intervals give."""
        violations = Violations._make(
            map(np.hstack, zip(*map(Violations.of, variables), strict=True))
        )
        cubes, mass = variables[0].cubes, variables[0].sums.mass[:, 1, 0]
        shares = np.zeros((len(cubes.partitions), len(mass)))
        for line, members in zip(shares, cubes.partitions, strict=True):
            line[members] = mass[members] / mass[0]
        return cls(violations, list(map(Peaks.of, variables)), shares, variables[0].design.df)

    def estimate(self) -> float:
        return self._largest(0.0)

    def lower(self, critical: float) -> float:
        """Return a bound that is positive exactly if some score exceeds the critical value."""
        return float((self.shares @ self.violations.best_combination(critical)).max())

    def upper(self, alpha: float) -> float:
        return self._largest(max(float(stdtrit(self.df, 1 - alpha)), 0))

    def _largest(self, ratio: float) -> float:
        by_cube = sum((own.height + ratio * own.error).max(axis=1, initial=0) for own in self.peaks)
        return float((self.shares @ by_cube).max())
