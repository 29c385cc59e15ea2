"""How the rows were sampled, and so how to draw them again and how their sums vary."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rexp._typing import Floats, Ints
from rexp.data.sample import Sample
from rexp.resampling.counts import Resampler

#: Takes a generator and a number of draws, and returns counts as units × draws.
Counts = Callable[[np.random.Generator, int], Floats]


class Root(NamedTuple):
    """A term ``sign``·‖matrix·z‖² of a variance, where z holds the units' sums."""

    sign: int
    matrix: sparse.csr_array


class Design:
    """Independent units: the ``units`` that rows belong to, or else the rows themselves."""

    def __init__(self, n_rows: int, units: Ints | None = None) -> None:
        self.n_rows, self.units = n_rows, units
        self.n_units = n_rows if units is None else int(units.max()) + 1

    @property
    def independent_rows(self) -> bool:
        return self.units is None

    @property
    def df(self) -> float:
        """The degrees of freedom of a variance."""
        return self.n_units - 1

    @cached_property
    def roots(self) -> list[Root]:
        scale = math.sqrt(self.n_units / (self.n_units - 1))
        return [Root(1, sparse.eye_array(self.n_units, format="csr") * scale)]

    def resampler(self, required: Sequence[slice | Ints] = ()) -> Counts:
        return Resampler(self.n_units, required)

    def multipliers(self, rng: np.random.Generator, n_draws: int) -> Floats:
        """Units × draws of normals, which give a sum over units the design's variance."""
        return rng.standard_normal((self.n_units, n_draws))

    def by_unit(self, rows: Any) -> Any:
        """Add up a dense or sparse array of rows within units."""
        return rows if self.units is None else self._membership @ rows

    def covariance(self, influence: Floats) -> Floats:
        """The covariance of the column sums of ``influence``, which are zero in the sample."""
        if self.independent_rows:
            return influence.T @ influence * (self.n_rows / (self.n_rows - 1))
        sums = self.by_unit(influence)
        terms = ((root.sign, root.matrix @ sums) for root in self.roots)
        return np.asarray(sum(sign * (part.T @ part) for sign, part in terms))

    @cached_property
    def _membership(self) -> sparse.csc_array:
        entries = np.ones(self.n_rows), self.units, np.arange(self.n_rows + 1)
        return sparse.csc_array(entries, shape=(self.n_units, self.n_rows))


def design_of(sample: Sample) -> Design:
    return Design(sample.nobs, sample.clusters)
