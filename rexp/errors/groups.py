"""Groups of rows that may overlap, and the means and variances of sums over them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from rexp._typing import Bools, Floats, Ints


@dataclass(frozen=True)
class Groups:
    """
    Each group is a union of cells. The first is the whole sample.

    Attributes
    ----------
    cells, weights : (rows,)
        Each row's cell, and its weight.
    members : (groups, cells), sparse
        Ones for a group's cells. The line of a slope holds a centred regressor instead.
    importance : (groups,)
        What each group's normal score is multiplied by, before the largest is taken.
    loadings : (groups,), optional
        Under a shock: how much of the whole sample's mean is taken out of each group's.
    """

    cells: Ints
    weights: Floats
    members: sparse.csr_array
    importance: Floats
    loadings: Floats | None = None

    @cached_property
    def mass(self) -> Floats:
        """Each cell's weight."""
        return self.totals(1.0)

    @cached_property
    def is_slope(self) -> Bools:
        return np.minimum.reduceat(self.members.data, self.members.indptr[:-1]) < 0

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """Takes the cells' totals to the groups' means; for a slope, to high less low."""
        sizes = abs(self.members) @ self.mass / (1 + self.is_slope)
        matrix = self.members.copy()
        matrix.data /= np.repeat(sizes, np.diff(matrix.indptr))
        return matrix

    def totals(self, values: Floats | float) -> Floats:
        """Return each cell's weighted sum."""
        return np.bincount(self.cells, self.weights * values, self.members.shape[1]).astype(float)

    def means(self, values: Floats) -> Floats:
        """Return each group's weighted mean."""
        return np.asarray(self.matrix @ self.totals(values))

    def leeway(self, lowest: Floats, highest: Floats) -> Floats:
        """Return each mean's least and greatest value, if each row's lies between these."""
        middle = self.means((lowest + highest) / 2)
        return middle + np.outer([-0.5, 0.5], abs(self.matrix) @ self.totals(highest - lowest))

    def net(self, means: Floats) -> Floats:
        """Take any shock out of an array whose last axis is the groups."""
        return means if self.loadings is None else means - means[..., :1] * self.loadings

    def by_cell(self, values: Floats, units: Ints | None = None) -> sparse.csr_array:
        """Return the weighted values as rows × cells, or their sums as ``units`` × cells."""
        lines = np.arange(len(values)) if units is None else units
        shape = lines.max() + 1, len(self.mass)
        return sparse.csr_array((self.weights * values, (lines, self.cells)), shape=shape)

    def variance(self, values: Floats, units: Ints | None = None) -> Floats:
        """Return the variance of each mean, were each unit's ``values`` given one random sign."""
        if units is None and self.loadings is None:
            return np.asarray(self.matrix.power(2) @ self.totals(self.weights * values**2))
        if units is None:  # a cell's rows then act as one
            roots = np.sqrt(self.totals(self.weights * values**2))
            return self.squares(sparse.diags_array(roots) @ self.matrix.T)
        return self.squares(self.by_cell(values, units) @ self.matrix.T)

    def squares(self, influence: Any) -> Floats:
        """Return the sums of squares of dense or sparse units × groups, net of any shock."""
        squares = np.asarray((influence * influence).sum(axis=0))
        if self.loadings is None:
            return squares
        products = influence.T @ (influence @ np.eye(len(squares), 1).ravel())
        return np.maximum(squares - self.loadings * (2 * products - self.loadings * squares[0]), 0)

    def lacking_tail(self, means: Floats, spreads: Floats, skewness: float) -> Floats:
        """
        Return how far each group's own variance falls short, given its mean error.

        A sample of skewed errors that lacks its tail has both a low mean and a low variance. The
        second regresses on the first with a slope of the third cumulant over the variance.
        """
        cubes = self.matrix.power(3) @ self.totals(self.weights**2 * spreads**3)
        squares = self.matrix.power(2) @ self.totals(self.weights * spreads**2)
        return np.maximum(-skewness * cubes / np.maximum(squares, 1e-300) * means, 0)

    def effective_size(self, units: Ints | None = None) -> Floats:
        """Return Kish's effective number of rows, or of ``units``, in each group."""
        plain = Groups(self.cells, self.weights, abs(self.members), self.importance)
        return 1 / plain.variance(np.ones(len(self.cells)), units)


def importance(sizes: Any, shares: Any) -> Floats:
    """
    Return weights that give families of groups about these ``shares`` of a 5% level.

    A family's weight is inverse to its Bonferroni critical value, for so many separate groups.
    """
    critical = -ndtri(0.025 * np.asarray(shares) / np.sum(shares) / np.maximum(sizes, 1))
    return np.asarray(critical[0] / critical)
