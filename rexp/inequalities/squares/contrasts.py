"""The moments of the test and their variances, from sums."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rexp._typing import Floats, Ints
from rexp.inequalities.squares.draws import Pair, RowDraws, Sums
from rexp.resampling.bootstrap import BLOCK
from rexp.resampling.designs import membership
from rexp.samples.ids import combine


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

    def evaluate(self, base: RowDraws, rows: Ints, cube: Ints, points: slice) -> Floats:
        """Return h at some grid points, for some rows of the sample in the given cubes."""
        values = base.adjuster.observed.values[0, rows, None] - base.origin
        slope, level = (part[cube, points, 0] for part in self.line) if self.line else (0.0, 0.0)
        if self.grid is None:
            return slope * values - level
        hinge = np.maximum(self.grid[points, 0] - values, 0)
        if base.noise:
            outcomes = rows < base.sample.n_outcomes
            hinge[outcomes] += base.noise.of_rows(values[outcomes, 0], points)
        return hinge + (slope * values - level) if self.line else hinge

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


class ClusteredSquares:
    """For any contrast, the squared sums of its influence within the groups of each grouping."""

    def __init__(self, base: RowDraws) -> None:
        self.base, sample, observed = base, base.sample, base.adjuster.observed
        shares = np.zeros((2, sample.nobs))
        for sign, share, side in zip((1, -1), shares, sample.sides, strict=True):
            share[side] = sign * observed.weights[0, side] / observed.weights[0, side].sum()
        if sample.is_census:
            shares[0] = 0
        atoms = np.zeros(sample.nobs, np.intp) if base.cubes.atoms is None else base.cubes.atoms
        # One entry for each row in each of its cubes.
        self.cube, self.row = base.cubes.membership[:, atoms].nonzero()
        self.groupings = [
            _Pairs.of(codes, shares, self.cube, self.row)
            for codes in base.adjuster.design.groupings
        ]

    def __call__(self, contrast: Contrast) -> list[Floats]:
        """Return the clustered variance of the gap under each clustering, as cubes × grid × 1."""
        means = np.array([contrast.mean(sums)[..., 0] for sums in self.base.observed])
        squares = [np.einsum("st,scg,tcg->cg", own.gram, means, means) for own in self.groupings]
        width = max(BLOCK // len(self.cube), 1)
        for points in (slice(start, start + width) for start in range(0, means.shape[2], width)):
            h = contrast.evaluate(self.base, self.row, self.cube, points)
            for total, pairs in zip(squares, self.groupings, strict=True):
                sums = pairs.of_entries @ h
                expected = np.einsum("sp,spg->pg", pairs.shares, means[:, pairs.cube, points])
                total[:, points] += pairs.to_cubes @ (sums * (sums - 2 * expected))
        return [np.maximum(total, 0)[..., None] for total in squares]


def squares_by_row(base: RowDraws, contrast: Contrast) -> list[Floats]:
    """Return the squares of any design, which is slower, and last those of independent rows."""
    sample, design, squares = base.sample, base.adjuster.design, []
    means = np.array([contrast.mean(sums)[..., 0] for sums in base.observed])
    atoms = np.zeros(sample.nobs, np.intp) if base.cubes.atoms is None else base.cubes.atoms
    rows, weights = np.arange(sample.nobs), base.adjuster.observed.weights[0, :, None]
    width = max(BLOCK // sample.nobs, 1)
    for cube, has_atom in enumerate(base.cubes.membership.toarray() > 0):
        pieces, inside = [], has_atom[atoms, None]
        for points in (slice(start, start + width) for start in range(0, means.shape[2], width)):
            terms = contrast.evaluate(base, rows, np.array([cube]), points) * inside
            for sign, side, mean in zip((1, -1), sample.sides, means[:, cube, points], strict=True):
                terms[side] = sign / weights[side].sum() * weights[side] * (terms[side] - mean)
            parts = *design.component_sums(terms), terms
            pieces.append([np.einsum("um,um->m", part, part) for part in parts])
        squares.append(np.hstack(pieces))
    return list(np.swapaxes(squares, 0, 1)[..., None])


class _Pairs(NamedTuple):
    """One pair for each group in each ``cube``. ``shares`` are its group's, in the two samples."""

    of_entries: sparse.csc_array
    to_cubes: sparse.csc_array
    cube: Ints
    shares: Floats
    gram: Floats

    @classmethod
    def of(cls, codes: Ints, shares: Floats, cube: Ints, row: Ints) -> "_Pairs":
        by_group = np.array([np.bincount(codes, share) for share in shares], float)
        pair, example = combine([cube.astype(np.intp), codes[row]])
        of_entries = membership(pair, len(example))
        of_entries.data = shares.sum(axis=0)[row]
        to_cubes = membership(cube[example], int(cube.max()) + 1)
        own = by_group[:, codes[row[example]]]
        return cls(of_entries, to_cubes, cube[example], own, by_group @ by_group.T)
