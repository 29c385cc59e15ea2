"""A bootstrap draw as a vector of counts: how often each row or cluster was picked."""

import math
from collections.abc import Sequence

import numpy as np

from rexp._typing import Floats, Ints

_TABLE = 2**16
#: Counts above this have a probability below 1e-19.
_LARGEST_COUNT = 20
_REDRAW = 255
#: A group of this many units is missed by a draw with probability below 1e-21.
_ALWAYS_DRAWN = 50


class Resampler:
    """
    Draws ``n_units`` units with replacement.

    A draw that holds no unit of one of the ``required`` groups is made again.

    Notes
    -----
    Independent Poisson counts are multinomial given their total. So each unit gets a Poisson
    count with a mean just under one, and the few picks still lacking are made one by one. The
    law is exactly that of n picks, at less than half the cost, and memory is read in order.
    """

    def __init__(self, n_units: int, required: Sequence[slice | Ints] = ()) -> None:
        self.n_units = n_units
        sizes = [g.stop - g.start if isinstance(g, slice) else len(g) for g in required]
        self.fragile = [g for g, size in zip(required, sizes, strict=True) if size < _ALWAYS_DRAWN]
        mean = max(1 - 3 / math.sqrt(n_units), 0.1)
        law = [math.exp(-mean) * mean**k / math.factorial(k) for k in range(_LARGEST_COUNT + 1)]
        # Sixteen random bits look up a count. The handful of entries left over by rounding
        # send the unit to a second draw, from the probabilities that rounding cut off.
        leftover, entries = np.modf(np.array(law) * _TABLE)
        repeats = np.append(entries, _TABLE - entries.sum()).astype(np.intp)
        self.table = np.repeat(np.array([*range(len(law)), _REDRAW], np.uint8), repeats)
        self.leftover = np.cumsum(leftover)[:-1] / leftover.sum()

    def __call__(self, rng: np.random.Generator, n_draws: int) -> Floats:
        """Return how often each unit is picked, as units × draws."""
        counts = self._poisson(rng, n_draws)
        lacking = (self.n_units - np.einsum("ub->b", counts)).astype(np.intp)
        draws = np.repeat(np.arange(n_draws), np.maximum(lacking, 0))
        picks = rng.integers(self.n_units, size=len(draws))
        np.add.at(counts.reshape(-1), picks * n_draws + draws, 1.0)
        again = lacking < 0
        for group in self.fragile:
            again |= ~counts[group].any(axis=0)
        if again.any():
            counts[:, again] = self(rng, int(again.sum()))
        return counts

    def _poisson(self, rng: np.random.Generator, n_draws: int) -> Floats:
        size = self.n_units * n_draws
        bits = rng.bit_generator.random_raw(size // 4 + 1).view(np.uint16)[:size]
        counts = self.table.take(bits, mode="wrap")
        rare = np.flatnonzero(counts == _REDRAW)
        counts[rare] = np.searchsorted(self.leftover, rng.random(len(rare)))
        return counts.astype(float).reshape(-1, n_draws)
