"""The convex functions h that the adaptive test tries."""

from typing import NamedTuple

import numpy as np

from rexp._typing import Bools, Floats, Ints
from rexp.inequalities.interface import Kind

#: The families with a function at each grid point, and those that are one line.
ON_GRID, LINES = (Kind.LOW, Kind.HIGH, Kind.SPREAD), (Kind.MEAN_HIGH, Kind.MEAN_LOW)


class Families(NamedTuple):
    """Each function's ``kind`` and point ``y``, and its ``values`` as cubes × knots × functions."""

    kind: Ints
    y: Floats
    values: Floats

    @classmethod
    def of(cls, grid: Floats, knots: Floats, cdf: Floats) -> "Families":
        """Evaluate every function at the knots, given each cube's ``cdf`` there."""
        excess, below = knots[:, None] - grid, cdf[:, None, np.searchsorted(knots, grid)]
        puts, calls = np.maximum(-excess, 0), np.maximum(excess, 0)
        line = (knots - np.median(knots))[:, None]
        families = {Kind.LOW: puts, Kind.HIGH: calls, Kind.SPREAD: puts + below * (calls - puts)}
        families |= {Kind.MEAN_HIGH: line, Kind.MEAN_LOW: -line}
        parts = [np.broadcast_to(h, (*cdf.shape, h.shape[-1])) for h in families.values()]
        kind = np.repeat(list(families), [part.shape[-1] for part in parts])
        y = np.concatenate([grid if family in ON_GRID else [np.nan] for family in families])
        return cls(kind, y, np.concatenate(parts, axis=2))

    def among(self, *kinds: Kind) -> Bools:
        return np.isin(self.kind, kinds)
