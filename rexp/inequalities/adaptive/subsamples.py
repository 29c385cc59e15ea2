"""The adaptive test's cubes: the whole sample, each covariate alone, and all of them crossed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rexp._typing import Bools, Floats, Ints
from rexp.inequalities.cubes import WHOLE, RowSets
from rexp.samples.ids import combine
from rexp.samples.sample import Sample
from rexp.samples.units import Units

#: To be tested by itself, a cube needs this many rows on each side, from as many units.
LEAST_ROWS = 15


@dataclass(frozen=True)
class Subsamples(RowSets):
    """
    Cubes, of which the first is the whole sample.

    ``shares`` divides one among the other cubes: equally among the partitions, and within each.
    ``coverage`` is each cube's share of the units, on the side where it has fewer.
    ``too_small`` names the cells that have too few rows. Each of the ``partitions`` lists cubes
    that do not overlap. For a partition into cells, ``left_over`` numbers each atom's cell if that
    is too small, and has −1 for the others.
    """

    labels: list[str]
    shares: Floats
    coverage: Floats
    too_small: list[str]
    partitions: Sequence[list[int]] = ([0],)
    left_over: Mapping[int, Ints] = field(default_factory=dict)

    def rows(self) -> Iterator[Bools | None]:
        """Mark each cube's rows in turn. None stands for all of them."""
        for cube in range(len(self.labels)):
            yield (
                None if self.atoms is None else self.membership[[cube]].toarray()[0, self.atoms] > 0
            )


class Split(NamedTuple):
    """Each atom's part of one covariate, and the parts in words."""

    codes: Ints
    words: list[str]


def make_subsamples(sample: Sample, r_max: int) -> Subsamples:
    """Build the cubes. Each continuous covariate is cut into 2r parts, for r up to ``r_max``."""
    covariates = sample.covariates
    if not covariates.names:
        one = np.ones(1)
        return Subsamples(None, sparse.csr_array([one]), [WHOLE], one, one, [])
    columns = covariates.continuous.T
    cuts = [[_cuts(column, 2 * r) for column in columns] for r in range(1, r_max + 1)]
    finest = [np.unique(np.concatenate(own)) for own in zip(*cuts, strict=True)]
    keys = [np.searchsorted(edges, x) for edges, x in zip(finest, columns, strict=True)]
    atoms, example = combine(keys if covariates.cells is None else [*keys, covariates.cells])
    cells = []
    if covariates.cells is not None:
        cells = [Split(c[covariates.cells[example]], words) for c, words in covariates.margins()]
    crossings = [cells, *([split] for split in cells)]
    for own in cuts:
        splits = [
            Split(np.searchsorted(edges, column[example]), _ranges(name, edges))
            for name, column, edges in zip(covariates.continuous_names, columns, own, strict=True)
        ]
        crossings += [*([split] for split in splits), cells + splits]

    everyone = np.arange(len(example))
    members, labels, shares, too_small = [everyone], [WHOLE], [], []
    seen, counts = {everyone.tobytes(): 0}, [*_sizes(sample, np.zeros_like(atoms), 1).T]
    partitions, left_over = [[0]], {}
    for splits in filter(None, crossings):
        partitions.append([])
        codes, first = combine([split.codes for split in splits])
        parts = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        before, sizes = len(members), _sizes(sample, codes[atoms], len(first))
        if (is_small := sizes.min(axis=0) < LEAST_ROWS).any() and all(
            any(split is cell for cell in cells) for split in splits
        ):
            left_over[len(partitions) - 1] = np.where(is_small[codes], codes, -1)
        for part, atom, size in zip(parts, first, sizes.T, strict=True):
            label = ", ".join(split.words[split.codes[atom]] for split in splits)
            if size.min() < LEAST_ROWS:
                too_small += [label] * (splits is cells)
                continue
            partitions[-1].append(seen.setdefault(part.tobytes(), len(members)))
            if partitions[-1][-1] == len(members):
                members.append(part)
                labels.append(label)
                counts.append(size)
        shares += [1 / max(len(members) - before, 1)] * (len(members) - before)
    starts = np.cumsum([0, *map(len, members)])
    membership = sparse.csr_array((np.ones(starts[-1]), np.concatenate(members), starts))
    weights = np.append(1, np.divide(shares, sum(shares)))
    coverage = np.divide(counts, counts[0]).min(axis=1)
    return Subsamples(
        atoms, membership, labels, weights, coverage, too_small, partitions, left_over
    )


def _sizes(sample: Sample, parts: Ints, n_parts: int) -> Ints:
    """Count the units that each part has on its smaller side, for each way of clustering."""

    def count(units: Units | None, side: slice) -> Ints:
        rows = sample.of_one_imputation[side]
        own = parts[side][rows]
        if units:
            own = own[combine([units.codes[side][rows], own])[1]]
        return np.bincount(own, minlength=n_parts)

    ways: Sequence[Units | None] = sample.units.ways if sample.units else [None]
    outcomes, beliefs = np.array([[count(units, side) for units in ways] for side in sample.sides])
    # One row of a census is as good as many.
    return np.asarray(
        beliefs * (outcomes > 0) if sample.is_census else np.minimum(outcomes, beliefs)
    )


def _cuts(column: Floats, parts: int) -> Floats:
    """Return the values at which to cut a covariate. A heap at the top gets a part of its own."""
    cuts = np.quantile(column, np.arange(1, parts) / parts, method="lower")
    return np.unique(np.minimum(cuts, column[column < column.max()].max()))


def _ranges(name: str, cuts: Floats) -> list[str]:
    digits = next(d for d in range(6, 18) if len({f"{cut:.{d}g}" for cut in cuts}) == len(cuts))
    ends = [f"{cut:.{digits}g}" for cut in cuts]
    inner = [f"{low} < {name} ≤ {high}" for low, high in pairwise(ends)]
    return [f"{name} ≤ {ends[0]}", *inner, f"{name} > {ends[-1]}"]
