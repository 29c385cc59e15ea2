"""The designs of waves of a survey: rows are alike in nearby waves, and perhaps in a person."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from rexp._typing import Floats, Ints
from rexp.resampling.designs import Counts, Design, MovingBlocks, membership
from rexp.samples.ids import combine
from rexp.samples.units import Units

#: More people than this are drawn in as many groups, which gives the draws the same law.
_MOST_DRAWN = 500
#: Shocks to waves outlast a block, and T misses the rest. So their part, T − B, counts this much
#: more. With none, 60 waves whose shocks have a persistence of 0.5 gave a size of 9%.
_BEYOND_BLOCK = 0.55


class Waves(MovingBlocks):
    """New people in each wave. The squares are T, over waves, and B, by row, as in `TwoWay`."""

    n_components = 2

    def __init__(self, n_rows: int, units: Units) -> None:
        super().__init__(n_rows, units)
        assert units.own_share is not None
        self.own_share = units.own_share

    def component_sums(self, rows: Any) -> list[Any]:
        return [*super().component_sums(rows), rows * math.sqrt(self.own_share)]

    def variance(self, squares: Sequence[Floats]) -> Floats:
        waves, rows = squares
        return _with_lasting_shocks([rows, waves, rows])[1]

    def variance_of_draws(self, squares: Sequence[Floats]) -> Floats:
        return squares[0]

    def joint_variance(self, squares: Sequence[Floats]) -> Floats:
        waves, rows = squares
        return waves + _BEYOND_BLOCK * (_larger(rows, waves) - rows)


class TwoWay(Design):
    """
    The squares are P, by person; T, over waves; and B, by person within each block of waves.

    What is new in each row counts in all three, so P + T − B counts it once. Noise can put that
    below P or T, and the variance is the largest of the three.

    A row's count is the mean of its person's and its wave's, so that it is never negative, and a
    draw costs no more than the people and the waves. Draws then have the variance (P + T)/4.
    """

    needs_scale, n_components = True, 3

    def __init__(self, n_rows: int, units: Units, shares: Floats | None = None) -> None:
        super().__init__(n_rows, units)
        assert units.people is not None
        self.people, self.waves = Design(n_rows, units.people, shares), MovingBlocks(n_rows, units)
        self._groups_of_people = Design(
            n_rows, replace(units.people, codes=units.people.codes % _MOST_DRAWN)
        )
        self.n_units = self._groups_of_people.n_units + self.waves.n_units
        self.df = min(self.people.df, self.waves.df)
        self._blocks = max(round(self.waves.n_blocks), 1)

    @cached_property
    def groupings(self) -> list[Ints]:
        people, blocks = self.people.left_out_together, self.waves.left_out_together
        return [people, blocks, combine([people, blocks])[0]]

    @property
    def left_out_together(self) -> Ints:
        return self.people.left_out_together

    @cached_property
    def membership(self) -> sparse.csc_array:
        return sparse.csc_array(
            sparse.vstack([self._groups_of_people.membership, self.waves.membership]) / 2
        )

    def resampler(self, sides: Sequence[slice] = ()) -> Counts:
        return partial(self._counts, self._groups_of_people.resampler(sides))

    def multipliers(self, rng: np.random.Generator, n_draws: int) -> Floats:
        return np.vstack(
            [one.multipliers(rng, n_draws) for one in (self._groups_of_people, self.waves)]
        )

    def by_row(self, counts: Floats) -> Floats:
        return np.ascontiguousarray((self.membership.T @ counts).T)

    def component_sums(self, rows: Any) -> list[Any]:
        spells, people = self._person_blocks
        within = spells @ rows
        return [people @ within, *self.waves.component_sums(rows), within]

    @cached_property
    def _person_blocks(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The matrices from rows to a person's block of waves, and from those to the part P."""
        people, _, spells = self.groupings
        owners = np.empty(spells.max() + 1, np.intp)
        owners[spells] = people
        to_people = self.people.summing_matrices[0] @ membership(owners, self.people.n_units)
        return membership(spells, len(owners)).tocsr(), to_people

    def variance(self, squares: Sequence[Floats]) -> Floats:
        people, waves, both = _with_lasting_shocks(squares)
        return np.maximum(np.maximum(people, waves), people + waves - both)

    def variance_of_draws(self, squares: Sequence[Floats]) -> Floats:
        people, waves, _ = squares
        return (people + waves) / 4

    def variance_df(self, squares: Sequence[Floats], independent: Floats) -> Floats:
        """
        Apply Satterthwaite's rule.

        The noise that T shares with B counts half, as P is a floor.
        """
        people, waves, both = _with_lasting_shocks(squares)
        variance = np.maximum(self.variance(squares), 1e-300)
        waves = np.maximum(waves - both / 2, variance - people)
        dfs = self.people.variance_df([people], independent), self.waves.df
        noise = (people / variance) ** 2 / dfs[0] + (waves / variance) ** 2 / dfs[1]
        return 1 / np.clip(noise, 1 / self.n_rows, 1 / np.minimum(*dfs))

    def joint_variance(self, squares: Sequence[Floats]) -> Floats:
        """Return the largest of the three covariance matrices, direction by direction."""
        people, waves, both = squares
        waves = waves + _BEYOND_BLOCK * (_larger(both, waves) - both)
        return _larger(_larger(people, waves), people + waves - both)

    def _counts(self, people: Counts, rng: np.random.Generator, n_draws: int) -> Floats:
        waves = self.waves.in_blocks(rng, np.full(n_draws, float(self._blocks)))
        return np.vstack([people(rng, n_draws), waves])


def _with_lasting_shocks(squares: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
    people, waves, both = squares
    return people, waves + _BEYOND_BLOCK * np.maximum(waves - both, 0), both


def _larger(first: Floats, second: Floats) -> Floats:
    """Return the larger of two covariances, direction by direction. The first must be positive."""
    from scipy.linalg import eigh

    scale = np.sqrt(np.maximum(first.diagonal() + np.abs(second.diagonal()), 1e-300))
    units = np.outer(scale, scale)
    metric = first / units + 1e-10 * np.eye(len(first))
    values, vectors = eigh(second / units, metric)
    back = metric @ vectors
    return np.asarray(first + (back * np.maximum(values - 1, 0)) @ back.T * units)
