"""Rows placed between knots. A slot is one segment of one side of one atom."""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from rexp._typing import Floats, Ints
from rexp.adjustments.adjust import Adjuster
from rexp.inequalities.adaptive.subsamples import Subsamples


class Segments:
    """Sums are atoms × sides × knots. Segment j starts at knot j, so the last is always empty."""

    def __init__(self, adjuster: Adjuster, cubes: Subsamples, knots: Floats) -> None:
        self.adjuster, self.atoms, self.knots = adjuster, cubes.atoms, knots
        self.values, self.sides = adjuster.observed.values[0], adjuster.sample.sides
        self.shape, self.widths = (cubes.n_atoms, 2, len(knots)), np.diff(knots)
        self.size = math.prod(self.shape)
        # A value at a knot is in the segment below, whatever the rounding.
        self.margin = 1e-11 * (knots[-1] - knots[0]) + 1e-15 * np.abs(knots).max()

    @cached_property
    def slots(self) -> Ints:
        inner, size = self.knots[1:-1], len(self.knots)
        slots = np.searchsorted(inner + self.margin, self.values)
        if (held := self.adjuster.at_cap(1)) is not None:
            # An upper cap that moved would take its rows into the segment above.
            slots[held] = np.searchsorted(inner - self.margin, self.values[held])
        slots[self.sides.beliefs] += size
        return slots if self.atoms is None else slots + self.atoms * (2 * size)

    @cached_property
    def fractions(self) -> Floats:
        """The share of its segment that lies below each value."""
        segments = self.slots % len(self.knots)
        return (self.values - self.knots.take(segments)) / self.widths.take(segments)

    @cached_property
    def rows(self) -> Floats:
        if self._runs is None:
            return self.add_up(None)
        return np.array([[np.diff(edges, append=edges[-1]) for edges in self._runs]], float)

    def add_up(self, terms: Floats | None) -> Floats:
        return np.bincount(self.slots, terms, self.size).astype(float).reshape(self.shape)

    def powers(self, weights: Floats | None) -> Floats:
        """Return the weighted sums of one, of the fractions, and of their squares."""
        if self._runs is None:
            first = self.fractions if weights is None else weights * self.fractions
            zero = self.rows if weights is None else self.add_up(weights)
            return np.array([zero, self.add_up(first), self.add_up(first * self.fractions)])
        sums = np.zeros((3, *self.shape))
        for side, edges in enumerate(self._runs):
            for j, (start, stop) in enumerate(pairwise(edges)):
                steps, width = self.values[start:stop] - self.knots[j], self.widths[j]
                first = steps if weights is None else weights[start:stop] * steps
                zero = stop - start if weights is None else weights[start:stop].sum()
                sums[:, 0, side, j] = (
                    zero,
                    first.sum() / width,
                    np.einsum("i,i->", first, steps) / width**2,
                )
        return sums

    @cached_property
    def _runs(self) -> list[Ints] | None:
        """
        The first and last rows of each side's segments, if the rows are sorted; otherwise None.
        """
        if self.atoms is not None or self.adjuster.winsorize or not self.adjuster.is_sorted:
            return None
        cuts = np.r_[-np.inf, self.knots[1:-1] + self.margin, np.inf]
        return [s.start + np.searchsorted(self.values[s], cuts, "right") for s in self.sides]
