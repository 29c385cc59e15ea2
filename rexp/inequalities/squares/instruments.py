"""The instruments of Andrews and Shi: indicators of cubes in the covariates (QE section 3)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from rexp._typing import Floats, Ints
from rexp.adjustments.adjust import Adjuster
from rexp.inequalities.cubes import RowSets, checked_r_max
from rexp.samples.covariates import Covariates
from rexp.samples.ids import combine


@dataclass(frozen=True)
class Instruments(RowSets):
    """
    The cubes that hold data.

    Each has a resolution ``r``, a ``position`` on each axis and a categorical ``cell``.
    ``filled`` is the share of the paper's weights that falls on cubes with data.
    """

    weights: Floats
    r: Ints
    position: Ints
    cell: Ints
    filled: float

    def labels(self, covariates: Covariates) -> list[str] | None:
        """Return each cube in words, such as ``female=1, age 3/4``."""
        if not covariates.names:
            return None
        labels = []
        for cell, r, position in zip(self.cell, self.r, self.position, strict=True):
            places = zip(covariates.continuous_names, position, strict=True)
            cells = [] if covariates.cells is None else [covariates.describe(cell)]
            labels.append(", ".join(cells + [f"{x} {at + 1}/{2 * r}" for x, at in places]))
        return labels


def instruments_of(adjuster: Adjuster, r_max: int | None) -> Instruments:
    """Return a model's cubes, with atoms that do not straddle the cells of its shock."""
    sample, shock = adjuster.sample, adjuster.shock
    split = shock.terms.cells if shock and shock.basis is None else None
    covariates = sample.covariates
    return make_instruments(
        covariates.continuous, covariates.cells, checked_r_max(sample, r_max), split
    )


def standardize(continuous: Floats) -> Floats:
    """Return Σ^(−1/2)(X − mean), with the symmetric root. The SVD keeps mixed units accurate."""
    left, _, right = np.linalg.svd(continuous - continuous.mean(axis=0), full_matrices=False)
    return math.sqrt(len(continuous) - 1) * left @ right


def make_instruments(
    continuous: Floats, cells: Ints | None, r_max: int, split: Ints | None
) -> Instruments:
    """
    Return cross the cells with the cubes.

    ``split`` names further groups that atoms must respect.
    """
    dimension = continuous.shape[1]
    resolutions = range(1, r_max + 1) if dimension else range(1, 2)
    axes = (standardize(continuous) if dimension else continuous).T
    # Cubes are closed on the right. The margin keeps a value at the mean from wavering.
    edges = [ndtri(np.arange(1, 2 * r) / (2 * r)) + 1e-9 for r in resolutions]
    finest = np.unique(np.concatenate(edges))
    keys = [np.searchsorted(finest, axis) for axis in axes]
    keys += [codes for codes in (cells, split) if codes is not None]
    atoms, example = combine(keys) if keys else (None, np.zeros(1, np.intp))
    cell = np.zeros_like(example) if cells is None else cells[example]
    n_cells = cell.max() + 1
    member, described, weights, total, count = [], [], [], 0.0, 0
    for r, cuts in zip(resolutions, edges, strict=True):
        place = [np.searchsorted(cuts, axis[example]) for axis in axes]
        cube, first = combine([cell, *place])
        member.append(cube + count)
        count += len(first)
        described.append(np.column_stack([np.full_like(cell, r), cell, *place])[first])
        level = 1 / (r**2 + 100) if dimension else 1.0
        weights.append(np.full(len(first), level * (2.0 * r) ** -dimension / n_cells))
        total += level
    rows, columns = np.concatenate(member), np.tile(np.arange(len(example)), len(member))
    membership = sparse.csr_array((np.ones(len(rows)), (rows, columns)))
    table, weight = np.concatenate(described), np.concatenate(weights)
    return Instruments(
        atoms, membership, weight, table[:, 0], table[:, 2:], table[:, 1], weight.sum() / total
    )
