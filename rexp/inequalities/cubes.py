"""What the cubes of both engines share: their atoms, and how finely they cut a covariate."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rexp._checks import check_count, check_memory, check_number
from rexp._typing import Bools, Floats, Ints
from rexp.adjustments.adjust import Adjuster
from rexp.samples.sample import Sample

LARGEST_R = 100
WHOLE = "All"
ON_SHARED_MEANS = (
    "The mean of the censored values is known only for all of them together. So within groups of "
    "the covariates, only the other tail is tested."
)


@dataclass(frozen=True)
class RowSets:
    """
    Sets of rows, which may overlap.

    An atom is a set of rows that none of them splits. Sums are taken once over ``atoms``, which
    gives each row's atom, and ``membership`` (sets × atoms) adds them up to the sets.
    """

    atoms: Ints | None
    membership: sparse.csr_array

    @property
    def n_atoms(self) -> int:
        return self.membership.shape[1]

    def add_up(self, by_atom: Floats) -> Floats:
        if self.atoms is None:
            return by_atom
        flat = self.membership @ by_atom.reshape(self.n_atoms, -1)
        return flat.reshape(len(flat), *by_atom.shape[1:])


def known_tails(cubes: RowSets, adjuster: Adjuster) -> Bools:
    """
    Say, as 2 × cubes, whether the lower and the upper tail of each cube's values can be tested.

    A mean of censored values holds for all of them together, and not for those in one cube.
    """
    known, pools = np.ones((2, cubes.membership.shape[0]), bool), adjuster.sample.pools
    if pools is None or cubes.atoms is None:
        return known
    for line, codes in zip(known, pools[:: adjuster.sign], strict=True):
        if (hidden := codes >= 0).any():
            entries = np.ones(hidden.sum()), (cubes.atoms[hidden], codes[hidden])
            by_atom = sparse.csr_array(entries, shape=(cubes.n_atoms, codes.max() + 1))
            inside = ((cubes.membership > 0) @ by_atom).tocoo()
            line[inside.row[inside.data < np.bincount(codes[hidden])[inside.col]]] = False
    return known


def checked_r_max(sample: Sample, r_max: int | None) -> int:
    dimension = len(sample.covariates.continuous_names)
    if r_max is None:
        r_max = default_r_max(sample.nobs, dimension)
    check_number("r_max", check_count("r_max", r_max, 1), 1, LARGEST_R)
    atoms = min(sample.nobs, len(sample.covariates.labels) * (2 * r_max**2) ** dimension)
    check_memory(r_max * atoms * (8 + 2 * dimension), f"r_max={r_max}", "Lower it.")
    return r_max


def default_r_max(nobs: int, dimension: int) -> int:
    return math.ceil((min(nobs, 50) / 2) ** (1 / (2 * dimension)) / 2) if dimension else 1
