"""The variances of the moments under a design's groupings, for moment selection."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from rexp._typing import Floats, Ints
from rexp.inequalities.squares.contrasts import Contrast
from rexp.inequalities.squares.draws import RowDraws
from rexp.resampling.bootstrap import BLOCK
from rexp.resampling.designs import membership
from rexp.samples.ids import combine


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
        self.cube, row = base.cubes.membership[:, atoms].nonzero()
        self.values = observed.values[0, row, None] - base.origin
        self.groupings = [
            _Pairs.of(codes, shares, self.cube, row) for codes in base.adjuster.design.groupings
        ]

    def __call__(self, contrast: Contrast) -> list[Floats]:
        """Return the clustered variance of the gap under each clustering, as cubes × grid × 1."""
        means = np.array([contrast.mean(sums)[..., 0] for sums in self.base.observed])
        squares = [np.einsum("st,scg,tcg->cg", own.gram, means, means) for own in self.groupings]
        width = max(BLOCK // len(self.cube), 1)
        for points in (slice(start, start + width) for start in range(0, means.shape[2], width)):
            h = contrast.evaluate(self.values, self.cube, points)
            for total, pairs in zip(squares, self.groupings, strict=True):
                sums = pairs.of_entries @ h
                expected = np.einsum("sp,spg->pg", pairs.shares, means[:, pairs.cube, points])
                total[:, points] += pairs.to_cubes @ (sums * (sums - 2 * expected))
        return [np.maximum(total, 0)[..., None] for total in squares]


def squares_by_row(base: RowDraws, contrast: Contrast) -> list[Floats]:
    """Return the squares of any design, which is slower, and last those of independent rows."""
    sample, observed, squares = base.sample, base.adjuster.observed, []
    means = np.array([contrast.mean(sums)[..., 0] for sums in base.observed])
    atoms = np.zeros(sample.nobs, np.intp) if base.cubes.atoms is None else base.cubes.atoms
    values, points = observed.values[0, :, None] - base.origin, slice(None)
    for cube, has_atom in enumerate(base.cubes.membership.toarray() > 0):
        terms = (
            contrast.evaluate(values, np.full(sample.nobs, cube), points) * has_atom[atoms, None]
        )
        for sign, side, mean in zip((1, -1), sample.sides, means[:, cube], strict=True):
            weights = observed.weights[0, side, None]
            terms[side] = sign * weights / weights.sum() * (terms[side] - mean)
        parts = *base.adjuster.design.component_sums(terms), terms
        squares.append([(part**2).sum(axis=0) for part in parts])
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
