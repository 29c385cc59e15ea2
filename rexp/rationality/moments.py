"""The moments of the test and their variances, from sums."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rexp._typing import Floats, Ints
from rexp.rationality.draws import Pair, RowDraws, Sums
from rexp.resampling.bootstrap import BLOCK


@dataclass(frozen=True)
class Contrast:
    """
    The mean of h over outcomes less its mean over beliefs, in each cube.

    Within the cube, h(u) = (y − u)⁺ + slope·u − level, without the first term if there is
    no ``grid`` of y. Outside it, h is zero. ``line`` is (slope, level), each cubes × grid × 1.
    """

    grid: Floats | None
    line: tuple[Floats, Floats] | None = None

    def mean(self, sums: Sums) -> Floats:
        return self._with_line(sums.short, sums.total[0], sums.total[1]) / sums.overall[0]

    def gap(self, pair: Pair) -> Floats:
        return self.mean(pair[0]) - self.mean(pair[1])

    def evaluate(self, values: Floats, cube: Ints, points: slice) -> Floats:
        """h itself, for a column of values in the given cubes, at some of the grid."""
        hinge = 0.0 if self.grid is None else np.maximum(self.grid[points, 0] - values, 0)
        slope, level = (part[cube, points, 0] for part in self.line) if self.line else (0.0, 0.0)
        return hinge + (slope * values - level)

    def published_variance(self, pair: Pair, gap: Floats) -> Floats:
        """The sample variance of w·h, the paper's Σ̂."""
        n = pair[0].rows + pair[1].rows
        outcomes, beliefs = (self._squares(s) * (n**2 / (n - 1) / s.overall[0] ** 2) for s in pair)
        return outcomes + beliefs - gap**2 * (n / (n - 1))

    def influence_variance(self, pair: Pair) -> Floats:
        """n/n₁·Var₁ + n/n₀·Var₀, with the variances taken within each sample."""
        n, parts = pair[0].rows + pair[1].rows, []
        for sums in pair:
            mean = self.mean(sums)
            cross = mean * (mean * sums.overall[-3] - 2 * self._weighted(sums))
            factor = n * sums.rows / np.maximum(sums.rows - 1, 1) / sums.overall[0] ** 2
            parts.append((self._squares(sums) + cross) * factor)
        return parts[0] + parts[1]

    def _with_line(self, hinge: Floats, zero: Floats, one: Floats) -> Floats:
        if self.line is None:
            return hinge
        line = self.line[0] * one - self.line[1] * zero
        return line if self.grid is None else line + hinge

    def _weighted(self, sums: Sums) -> Floats:
        return self._with_line(sums.short_weighted, sums.total[-3], sums.total[-2])

    def _squares(self, sums: Sums) -> Floats:
        if self.line is None:
            return sums.short_squared
        (slope, level), (zero, one, two) = self.line, sums.total[-3:]
        squares = slope**2 * two - 2 * slope * level * one + level**2 * zero
        if self.grid is not None:  # where the shortfall s is positive, u = y − s
            cross = 2 * (slope * self.grid - level) * sums.short_weighted
            squares = squares + cross + (1 - 2 * slope) * sums.short_squared
        return squares


def pooled_variance(pair: Pair) -> Floats:
    """The variance of all values, each sample's weights scaled to its size."""
    n = pair[0].rows + pair[1].rows
    first, second = np.add(*(s.overall[1:3] * (s.rows / s.overall[0]) for s in pair))
    return (second - first**2 / n) / (n - 1)


def published_contrasts(base: RowDraws, level: float) -> tuple[Contrast, Contrast]:
    """The paper's m₁ and m₂, the second on values measured from ``level``."""
    ones = np.ones((len(base.cubes.weights), 1, 1))
    return Contrast(base.grid[:, None]), Contrast(None, (ones, ones * (level - base.origin)))


def centered_contrasts(base: RowDraws, equal_means: bool) -> tuple[Contrast, Contrast]:
    """
    m₁ + F·m₂ and m₂, each less its pooled mean in the cube.

    F is the cube's pooled cdf. Taking out the mean removes the noise that comes from the two
    samples falling into the cube in different shares.
    """
    pair = base.observed
    shares = [sums.rows / sums.overall[0] for sums in pair]

    def pooled(outcomes: Floats, beliefs: Floats) -> Floats:
        return outcomes * shares[0] + beliefs * shares[1]

    size, first = pooled(pair[0].total[:2], pair[1].total[:2])
    cdf = pooled(*(base.cubes.add_up(np.cumsum(b[0], axis=1)[:, :-1]) for b in base.bins)) / size
    slope, mean = cdf * equal_means, first / size
    level = pooled(pair[0].short, pair[1].short) / size + slope * mean
    return Contrast(base.grid[:, None], (slope, level)), Contrast(None, (np.ones_like(mean), mean))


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
