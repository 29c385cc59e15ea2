"""The moments of the test and their variances, from sums."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rexp._typing import Floats, Ints
from rexp.inequalities.squares.draws import Pair, Sums


class Line(NamedTuple):
    """slope·u − level. Each is cubes × grid × 1."""

    slope: Floats
    level: Floats


@dataclass(frozen=True)
class Contrast:
    """
    The mean of h over outcomes less its mean over beliefs, in each cube.

    Within the cube, h(u) = (y − u)⁺ + slope·u − level, without the first term if there is
    no ``grid`` of y. Outside it, h is zero.
    """

    grid: Floats | None
    line: Line | None = None

    def mean(self, sums: Sums) -> Floats:
        return (
            self._with_line(sums.short, sums.total.weight, sums.total.value) / sums.overall.weight
        )

    def gap(self, pair: Pair) -> Floats:
        return self.mean(pair.outcomes) - self.mean(pair.beliefs)

    def evaluate(self, values: Floats, cube: Ints, points: slice) -> Floats:
        """Return h at some grid points, for a column of values in the given cubes."""
        hinge = 0.0 if self.grid is None else np.maximum(self.grid[points, 0] - values, 0)
        slope, level = (part[cube, points, 0] for part in self.line) if self.line else (0.0, 0.0)
        return hinge + (slope * values - level)

    def negated(self) -> "Contrast":
        """Return the contrast of minus this linear function."""
        assert self.grid is None and self.line is not None
        return Contrast(None, Line(-self.line.slope, -self.line.level))

    def weighted(self, sums: Sums) -> Floats:
        """Return Σω²h, the sum of h times the squared weights."""
        return self._with_line(sums.short_weighted, sums.total.weight_w, sums.total.value_w)

    def squares(self, sums: Sums) -> Floats:
        """Return Σω²h², the sum of the squares of weighted h."""
        if self.line is None:
            return sums.short_squared
        (slope, level), total = self.line, sums.total
        squares = (
            slope**2 * total.square_w
            - 2 * slope * level * total.value_w
            + level**2 * total.weight_w
        )
        if self.grid is not None:  # where the shortfall s is positive, u = y − s
            cross = 2 * (slope * self.grid - level) * sums.short_weighted
            squares = squares + cross + (1 - 2 * slope) * sums.short_squared
        return squares

    def _with_line(self, hinge: Floats, weight: Floats, value: Floats) -> Floats:
        if self.line is None:
            return hinge
        line = self.line.slope * value - self.line.level * weight
        return line if self.grid is None else line + hinge


def pooled_variance(pair: Pair) -> Floats:
    """Return the variance of all values, each sample's weights scaled to its size."""
    first = np.add(*(s.overall.value * (s.rows / s.overall.weight) for s in pair))
    second = np.add(*(s.overall.square * (s.rows / s.overall.weight) for s in pair))
    return (second - first**2 / pair.nobs) / (pair.nobs - 1)
