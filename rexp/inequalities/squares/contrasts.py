"""The moments of the test and their variances, from sums."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rexp._typing import Floats, Ints
from rexp.inequalities.squares.draws import Pair, RowDraws, Sums
from rexp.resampling.bootstrap import BLOCK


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
        """h itself, for a column of values in the given cubes, at some of the grid."""
        hinge = 0.0 if self.grid is None else np.maximum(self.grid[points, 0] - values, 0)
        slope, level = (part[cube, points, 0] for part in self.line) if self.line else (0.0, 0.0)
        return hinge + (slope * values - level)

    def turned(self) -> "Contrast":
        """A line's contrast with the opposite sign."""
        assert self.grid is None and self.line is not None
        return Contrast(None, Line(-self.line.slope, -self.line.level))

    def weighted(self, sums: Sums) -> Floats:
        """Σω²h."""
        return self._with_line(sums.short_weighted, sums.total.weight_w, sums.total.value_w)

    def squares(self, sums: Sums) -> Floats:
        """Σω²h²."""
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
    """The variance of all values, each sample's weights scaled to its size."""
    first = np.add(*(s.overall.value * (s.rows / s.overall.weight) for s in pair))
    second = np.add(*(s.overall.square * (s.rows / s.overall.weight) for s in pair))
    return (second - first**2 / pair.nobs) / (pair.nobs - 1)


def cluster_variance(contrast: Contrast, base: RowDraws) -> Floats:
    """The cluster-robust variance of √n times the gap, as cubes × grid × 1."""
    sample, cubes, observed = base.sample, base.cubes, base.adjuster.observed
    assert sample.clusters is not None
    shares = np.zeros((2, sample.nobs))
    for sign, share, side in zip((1, -1), shares, sample.sides, strict=True):
        share[side] = sign * observed.weights[0, side] / observed.weights[0, side].sum()
    by_cluster = np.array([np.bincount(sample.clusters, share) for share in shares])
    atoms = np.zeros(sample.nobs, np.intp) if cubes.atoms is None else cubes.atoms
    # One entry for each row in each of its cubes; one pair for each cluster in each cube.
    cube, row = cubes.membership[:, atoms].nonzero()
    pairs, pair = np.unique(
        cube * np.int64(sample.n_units) + sample.clusters[row], return_inverse=True
    )
    pair_cube, pair_cluster = np.divmod(pairs, sample.n_units)
    to_pairs = sparse.csr_array((shares.sum(axis=0)[row], (pair, np.arange(len(row)))))
    to_cubes = sparse.csr_array((np.ones(len(pairs)), (pair_cube, np.arange(len(pairs)))))
    means = np.array([contrast.mean(sums)[..., 0] for sums in base.observed])
    values, own = observed.values[0, row, None] - base.origin, by_cluster[:, pair_cluster, None]
    # A cluster's influence is its sum of h, less its shares of the two means.
    variance = np.einsum("st,scg,tcg->cg", by_cluster @ by_cluster.T, means, means)
    width = max(BLOCK // len(row), 1)
    for start in range(0, means.shape[2], width):
        points = slice(start, start + width)
        sums = to_pairs @ contrast.evaluate(values, cube, points)
        expected = (own * means[:, pair_cube, points]).sum(axis=0)
        variance[:, points] += to_cubes @ (sums * (sums - 2 * expected))
    return sample.nobs * np.maximum(variance, 0)[..., None]
