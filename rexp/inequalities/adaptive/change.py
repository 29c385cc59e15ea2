"""
The least average change in beliefs that would make them rational, and its bounds.

It is the largest mean of h over beliefs less that over outcomes, among convex h whose slopes lie
from −1 to 1. See docs/method.md. Arrays have a line for each cube.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from rexp._typing import Bools, Floats, Ints
from rexp.inequalities.adaptive.allowances import for_skewness
from rexp.inequalities.adaptive.statistic import LINES, LargestRatio
from rexp.inequalities.grid import added_by_noise, kinks
from rexp.samples.covariates import cell_means
from rexp.samples.quantiles import Distribution

#: With noise, violations are measured at about this many points.
_POINTS_WITH_NOISE = 256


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
        heights, noise = [], _noise_between_knots(variable)
        for inside, known in zip(variable.cubes.rows(), variable.known.T, strict=True):
            rows = [
                side if inside is None else side.start + np.flatnonzero(inside[side])
                for side in adjuster.sample.sides
            ]
            heights.append(_heights(variable, rows, known, noise))
        return cls(np.array(heights), np.maximum(errors[:, 1:], errors[:, :-1]))


def _noise_between_knots(variable: LargestRatio) -> tuple[Floats, Floats] | None:
    """Return some points among the knots, and what any noise adds to the shortfalls below them."""
    if not variable.adjuster.sample.noise:
        return None
    knots, parts = variable.knots, _POINTS_WITH_NOISE // len(variable.knots) + 1
    points = np.unique([*np.linspace(knots[:-1], knots[1:], parts, endpoint=False).flat, knots[-1]])
    added = added_by_noise(variable.adjuster, points)
    added[:, [0, -1]] = 0  # the two ends stand for the lines, whose means the noise leaves alone
    return points, added


def _heights(
    variable: LargestRatio,
    rows: Sequence[slice | Ints],
    known: Bools,
    noise: tuple[Floats, Floats] | None,
) -> Floats:
    """
    Return one cube's largest violation between each two knots. It is at an outcome, or at a knot.

    ``rows`` are its outcomes and its beliefs. ``known`` says if its lower and upper tail are.
    ``noise`` is `_noise_between_knots`.
    """
    observed, middle = variable.adjuster.observed, np.median(variable.knots)
    knots, sides = variable.knots - middle, []
    for own in rows:
        weights = observed.weights[0, own]
        sides.append(Distribution.of(observed.values[0, own] - middle, weights / weights.sum()))
    outcomes, beliefs = sides
    if noise is None:
        points = np.insert(outcomes.values, np.searchsorted(outcomes.values, knots), knots)
        puts = beliefs.puts(points) - outcomes.puts(points)
    else:
        exact = outcomes.puts(points := noise[0] - middle)
        shares = kinks(noise[0], exact[:, None])[:, 0]  # each outcome is split between two points
        shares[-1] += 1
        puts = beliefs.puts(points) - exact - shares @ noise[1]
    gaps = puts * known[0]
    if variable.adjuster.sample.bounds is None:  # |u − y| is the put, and the call
        gaps += (puts + (beliefs.sums[-1] - outcomes.sums[-1])) * known[1]
    gaps[np.abs(gaps) < 1e-12 * np.ptp(knots)] = 0
    low, high = np.array(variable.adjuster.reach) - middle
    hidden = ((knots[0] < points) & (points < low)) | ((high < points) & (points < knots[-1]))
    gaps[hidden] = -np.inf
    gaps[((points < low) | (points > high)) & ~hidden & ~known.all()] = 0
    starts = np.searchsorted(points, knots)
    return np.maximum(np.maximum.reduceat(gaps, starts[:-1]), gaps[starts[1:]])


def _in_small_cells(variable: LargestRatio, cells: Ints) -> Floats:
    """
    Return the small cells' violations and their standard errors, summed by shares of beliefs.

    ``cells`` gives each row's, or −1. Such a cell cannot give its own variance. No function whose
    slopes lie within ±1 varies more than the values do, so this takes their pooled variance.
    """
    observed, sample, size = variable.adjuster.observed, variable.adjuster.sample, cells.max() + 2
    variances, members = np.zeros(size), []
    for side, effect in zip(
        sample.sides, variable.sums.design_effects[:, 0].clip(sample.copies), strict=True
    ):
        codes, values, weights = (
            cells[side] + 1,
            observed.values[0, side],
            observed.weights[0, side],
        )
        mass, squares = (np.bincount(codes, own, size) for own in (weights, weights**2))
        shares = squares / np.maximum(mass**2, 1e-300)  # one over the effective number of rows
        spare, errors = (
            mass[1:] @ (1 - shares[1:]),
            (values - cell_means(values, weights, codes)) * (codes > 0),
        )
        pooled = weights @ errors**2 / spare if spare > 1e-9 else values.var()
        variances += pooled * np.minimum(shares * effect, 1)
        members.append(
            np.split(side.start + np.argsort(codes), np.cumsum(np.bincount(codes, None, size)))
        )
    known, total = np.asarray(variable.known.all(axis=1)), np.zeros(2)
    noise = _noise_between_knots(variable)
    for code in range(1, size):
        if all(len(rows[code]) for rows in members):
            cell = [rows[code] for rows in members]
            height = _heights(variable, cell, known, noise).max(initial=0)
            total += mass[code] / mass.sum() * np.array([height, np.sqrt(variances[code])])
    return total


class LeastChange(NamedTuple):
    """
    One variable's least change. Interval beliefs have two ``peaks``, which add up.

    Each line of ``shares`` is a partition, and gives its cubes' shares of the beliefs. That of
    ``small`` has `_in_small_cells`, for its cells that were too small to test.
    """

    violations: Violations
    peaks: list[Peaks]
    shares: Floats
    small: Floats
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
        small = np.zeros((len(shares), 2))
        for partition, cells in cubes.left_over.items():
            small[partition] = sum(
                _in_small_cells(variable, cells[cubes.atoms]) for variable in variables
            )
        return cls(
            violations, list(map(Peaks.of, variables)), shares, small, variables[0].design.df
        )

    def estimate(self) -> float:
        return float(self._by_partition(0.0).max())

    def lower(self, critical: float) -> float:
        """Return a bound that is positive exactly if some score exceeds the critical value."""
        return float((self.shares @ self.violations.best_combination(critical)).max())

    def upper(self, alpha: float) -> float:
        ratio = max(float(stdtrit(self.df, 1 - alpha)), 0)
        return float((self._by_partition(ratio) + self.small @ [1, ratio]).max())

    def _by_partition(self, ratio: float) -> Floats:
        by_cube = sum((own.height + ratio * own.error).max(axis=1, initial=0) for own in self.peaks)
        return np.asarray(self.shares @ by_cube)
