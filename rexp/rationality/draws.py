"""
From a sample and bootstrap counts to the sums behind the moments.

`RowDraws` adjusts every row in every draw, and handles any model. `SortedDraws` gives the same
sums several times faster, by moving thresholds over values that stay put. Values are measured
from ``origin``, the mean belief, so that sums of squares keep their digits.
"""

from typing import NamedTuple

import numpy as np

from rexp._typing import Floats, Ints
from rexp.data.adjust import Adjusted, Adjuster
from rexp.data.sample import Sample
from rexp.rationality.cubes import Cubes
from rexp.rationality.tallies import (
    BinnedTally,
    CappedTally,
    FixedBins,
    RunningSums,
    RunningTally,
    Tally,
    bin_of,
    powers,
)


class Sums(NamedTuple):
    """
    One sample's sums within each cube, for values u and shortfalls s = (y − u)⁺.

    ``overall`` (powers × draws) covers all rows, and ``total`` (powers × cubes × 1 × draws) the
    rows of each cube. The rest are cubes × grid × draws: Σωs, Σω²s and Σω²s².
    """

    rows: Floats
    overall: Floats
    total: Floats
    short: Floats
    short_weighted: Floats
    short_squared: Floats


Pair = tuple[Sums, Sums]


class RowDraws:
    def __init__(self, adjuster: Adjuster, cubes: Cubes, grid: Floats) -> None:
        self.adjuster, self.cubes, self.sample = adjuster, cubes, adjuster.sample
        observed, beliefs = adjuster.observed, self.sample.sides[1]
        self.origin = float(observed.values[0, beliefs].mean())
        self.grid = grid - self.origin
        # A value that equals a grid point counts as below it, whatever the rounding.
        margin = 1e-11 * np.ptp(observed.values) + 1e-15 * abs(self.origin)
        self.cuts = self.grid + margin
        self.atoms = [None if cubes.atoms is None else cubes.atoms[s] for s in self.sample.sides]
        self.shape = (cubes.n_atoms, len(grid) + 1)
        self.sizes = np.array([[self.sample.n_outcomes], [self.sample.n_beliefs]], float)
        self.bins = self._bin(observed)
        self.observed = self._from_bins(self.bins, self.sizes)

    def __call__(self, counts: Floats) -> Pair:
        counts = self.sample.row_counts(counts)
        rows = np.array([counts[:, side].sum(axis=1) for side in self.sample.sides])
        return self._from_bins(self._bin(self.adjuster(counts)), rows)

    def _bin(self, adjusted: Adjusted) -> list[Floats]:
        n_draws, n_slots = len(adjusted.mass), self.shape[0] * self.shape[1]
        binned: list[Floats] = []
        for side, atoms in zip(self.sample.sides, self.atoms, strict=True):
            values = adjusted.values[:, side] - self.origin
            slots = bin_of(values, atoms, self.cuts)
            if n_draws > 1:
                slots = slots * n_draws + np.arange(n_draws)[:, None]
            weights = adjusted.weights[:, side] if self.adjuster.is_weighted else None
            terms = powers(values, adjusted.mass[:, side], weights)
            sums = [np.bincount(slots.ravel(), term.ravel(), n_slots * n_draws) for term in terms]
            binned.append(np.array(sums, float).reshape(-1, *self.shape, n_draws))
        return binned

    def _from_bins(self, bins: list[Floats], rows: Floats) -> Pair:
        return self.sums(BinnedTally(bins[0]), rows[0]), self.sums(BinnedTally(bins[1]), rows[1])

    def sums(
        self, tally: Tally, rows: Floats, scale: Floats | None = None, offset: Floats | None = None
    ) -> Sums:
        """The sums for u = scale·v + offset, from a tally of v. Both are atoms × draws."""
        points, total = self.grid[None, :, None], tally.total
        if scale is not None and offset is not None:
            zero, one, two = total[0::3], scale * total[1::3], scale**2 * total[2::3]
            moved = zero, one + offset * zero, two + offset * (2 * one + offset * zero)
            total = np.stack(moved, axis=1).reshape(total.shape)
            points = (points - offset[:, None]) / scale[:, None]
        below = tally.below(points)
        short = weighted = points * below[0] - below[1]
        if len(below) > 3:
            weighted = points * below[3] - below[4]
        squared = points * (weighted - below[-2]) + below[-1]
        if scale is not None:
            factor = scale[:, None]
            short, weighted, squared = short * factor, weighted * factor, squared * factor**2
        add_up = self.cubes.add_up
        by_cube = add_up(total.swapaxes(0, 1)).swapaxes(0, 1)[:, :, None]
        return Sums(rows, total.sum(axis=1), by_cube, *map(add_up, (short, weighted, squared)))


class ShockRemover:
    """Turns tallies of values net of the sample's shock into sums net of the draw's shock."""

    def __init__(self, base: RowDraws) -> None:
        self.base, self.shock = base, base.adjuster.shock
        self.cell: Ints = np.zeros(base.cubes.n_atoms, np.intp)
        if self.shock and self.shock.terms.cells is not None:
            self.cell[base.cubes.atoms] = self.shock.terms.cells

    def __call__(self, outcomes: Tally, beliefs: Tally, rows: Floats) -> Pair:
        base, shock = self.base, self.shock
        if shock is None:
            return base.sums(outcomes, rows[0]), base.sums(beliefs, rows[1])
        means = [self._cell_means(tally) for tally in (outcomes, beliefs)]
        # The values are already net of the estimate, so this finds what is left of the shock.
        if shock.form == "additive":
            offset = np.nan_to_num(means[1] - means[0], posinf=0, neginf=0)
            scale = np.ones_like(offset)
        else:
            scale = shock.from_means(means[1] + base.origin, means[0] + base.origin)
            scale = np.where(np.isfinite(scale) & (scale > 0), scale, 1)
            offset = (scale - 1) * base.origin
        if len(scale) > 1:
            scale, offset = scale[self.cell], offset[self.cell]
        return base.sums(outcomes, rows[0], scale, offset), base.sums(beliefs, rows[1])

    def _cell_means(self, tally: Tally) -> Floats:
        sums = np.zeros((self.cell.max() + 1, 2, tally.total.shape[-1]))
        np.add.at(sums, self.cell, tally.total[:2].swapaxes(0, 1))
        with np.errstate(all="ignore"):
            return np.where(sums[:, 0] > 1e-10, sums[:, 1] / sums[:, 0], np.nan)


class SortedDraws:
    @staticmethod
    def handles(adjuster: Adjuster, cubes: Cubes) -> bool:
        by_row = adjuster.propensity or (adjuster.shock and adjuster.shock.basis is not None)
        return not by_row and not (adjuster.winsorize and cubes.atoms is not None)

    def __init__(self, base: RowDraws) -> None:
        self.sample = sample = base.sample
        adjuster = base.adjuster
        self.winsorize, self.finish = adjuster.winsorize, ShockRemover(base)
        self.tables: list[FixedBins | RunningSums] = []
        for j, (side, atoms) in enumerate(zip(sample.sides, base.atoms, strict=True)):
            values, shock = adjuster.values[side], adjuster.shock if j == 0 else None
            if shock:
                values = shock.remove(values, shock.by_row()[0])
            values = values - base.origin
            terms, units = side_terms(sample, side, values)
            if shock or self.winsorize:
                table = RunningSums(terms, values, atoms, base.shape[0], units, sample.n_units)
                self.tables.append(table)
            else:
                slots = bin_of(values, atoms, base.cuts)
                self.tables.append(FixedBins(terms, slots, base.shape, units, sample.n_units))
        if sample.clusters is not None:
            members = [
                np.bincount(sample.clusters[s], minlength=sample.n_units) for s in sample.sides
            ]
            self.members = np.array(members, float)

    def __call__(self, counts: Floats) -> Pair:
        sample = self.sample
        parts = [counts[side] if sample.clusters is None else counts for side in sample.sides]
        tallies: list[Tally] = [table(part) for table, part in zip(self.tables, parts, strict=True)]
        if sample.weights is None:
            rows = np.array([tally.total[0].sum(axis=0) for tally in tallies])
        elif sample.clusters is None:
            rows = np.array([np.ones(len(part)) @ part for part in parts])
        else:
            rows = self.members @ counts
        for j, tally in enumerate(tallies):
            if self.winsorize and isinstance(tally, RunningTally):
                tallies[j] = CappedTally(tally, rows[j], self.winsorize)
        return self.finish(tallies[0], tallies[1], rows)


def side_terms(sample: Sample, side: slice, values: Floats) -> tuple[list[Floats], Ints | None]:
    """The powers of one side's values, and the cluster that each row belongs to."""
    weights = None if sample.weights is None else sample.weights[side]
    return powers(values, weights, weights), None if sample.clusters is None else sample.clusters[
        side
    ]
