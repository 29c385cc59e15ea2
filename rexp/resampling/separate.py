"""Two samples that were drawn apart, each by its own design, or not drawn at all."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from rexp._typing import Floats, Ints
from rexp.resampling.designs import Counts, Design
from rexp.samples.units import TwoSurveys, Units


class Census(Design):
    """Rows that are a whole population: one unit, which every draw holds once."""

    n_components = 0

    def __init__(self, n_rows: int) -> None:
        super().__init__(n_rows, Units(np.zeros(n_rows, np.intp), "census"))
        self.df = np.inf

    def resampler(self, sides: Sequence[slice] = ()) -> Counts:
        return _once

    def multipliers(self, rng: np.random.Generator, n_draws: int) -> Floats:
        return np.zeros((1, n_draws))

    def component_sums(self, rows: Any) -> list[Any]:
        return []


class Separate(Design):
    """
    The outcomes' design, then the beliefs'. Variances add up, and draws are independent.

    If one design damps its draws, those of the other are damped alike.
    """

    def __init__(self, n_rows: int, units: TwoSurveys, designs: Sequence[Design]) -> None:
        super().__init__(n_rows, units)
        first, second = self.designs = designs
        self.sides = slice(0, first.n_rows), slice(first.n_rows, n_rows)
        self.n_units, self.df = first.n_units + second.n_units, min(first.df, second.df)
        self.damping = min(first.damping, second.damping)
        self.n_replicates = first.n_replicates + second.n_replicates
        self.n_components = first.n_components + second.n_components
        self.needs_scale = self.n_replicates > 0

    @property
    def groupings(self) -> list[Ints]:
        """Each row's cluster; or no clustering, if a sample has replicates that name none."""
        return [] if self.n_replicates else super().groupings

    @cached_property
    def membership(self) -> sparse.csc_array:
        return sparse.csc_array(sparse.block_diag([own.membership for own in self.designs]))

    def resampler(self, sides: Sequence[slice] = ()) -> Counts:
        return partial(
            self._counts, [own.resampler([slice(0, own.n_rows)]) for own in self.designs]
        )

    def multipliers(self, rng: np.random.Generator, n_draws: int) -> Floats:
        return np.vstack(
            [own.multipliers(rng, n_draws) * (self.damping / own.damping) for own in self.designs]
        )

    def by_unit(self, rows: Any) -> Any:
        sums = [own.by_unit(rows[side]) for own, side in zip(self.designs, self.sides, strict=True)]
        if sparse.issparse(rows):
            return sparse.csr_array(sparse.vstack(list(map(sparse.csr_array, sums))))
        return np.vstack(sums)

    def by_row(self, counts: Floats) -> Floats:
        own_counts = np.split(counts, [self.designs[0].n_units])
        return np.hstack([own.by_row(c) for own, c in zip(self.designs, own_counts, strict=True)])

    def component_sums(self, rows: Any) -> list[Any]:
        sides = zip(self.designs, self.sides, strict=True)
        return [part for own, side in sides for part in own.component_sums(rows[side])]

    def variance(self, squares: Sequence[Floats]) -> Floats:
        return np.sum([own.variance(part) for own, part in self._by_design(squares)], axis=0)

    def variance_of_draws(self, squares: Sequence[Floats]) -> Floats:
        return self.damping**2 * self.variance(squares)

    def variance_df(self, squares: Sequence[Floats], independent: Floats) -> Floats:
        """Apply Welch and Satterthwaite's rule, as if the rows of each cluster moved together."""
        total, noise = np.maximum(self.variance(squares), 1e-300), np.zeros(independent.shape)
        for own, part in self._by_design(squares):
            df = (
                own.df
                if own.independent_rows
                else own.variance_df(part, np.zeros_like(independent))
            )
            noise += (np.maximum(own.variance(part), 0) / total) ** 2 / df
        return 1 / np.clip(noise, 1 / self.n_rows, 1)

    def local_df(self, sums: Callable[[], Floats]) -> Floats:
        """Return the fewer of the two designs' own."""
        first, second = self.designs
        return np.minimum(
            first.local_df(lambda: sums()[: first.n_units]),
            second.local_df(lambda: sums()[first.n_units :]),
        )

    def _by_design(self, squares: Sequence[Floats]) -> Iterator[tuple[Design, Sequence[Floats]]]:
        cut = self.designs[0].n_components
        for own, part in zip(self.designs, (squares[:cut], squares[cut:]), strict=True):
            if own.n_components:
                yield own, part

    def _counts(self, resamplers: list[Counts], rng: np.random.Generator, n_draws: int) -> Floats:
        counts = []
        for own, resampler in zip(self.designs, resamplers, strict=True):
            drawn, share = resampler(rng, n_draws), self.damping / own.damping
            counts.append(drawn if share == 1 else 1 + share * (drawn - 1))
        return np.vstack(counts)


def _once(rng: np.random.Generator, n_draws: int) -> Floats:
    return np.ones((1, n_draws))
