"""
From a sample and bootstrap counts to the sums behind the moments.

`RowDraws` adjusts every row in every draw, and handles any model. `SortedDraws` gives the same
sums several times faster, by moving thresholds over values that stay put. Values are measured
from ``origin``, the mean belief, so that sums of squares keep their digits.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rexp._typing import Floats, Ints
from rexp.adjustments.adjust import Adjusted, Adjuster
from rexp.inequalities.grid import added_by_noise, kinks
from rexp.inequalities.squares.instruments import Instruments
from rexp.inequalities.squares.tallies import (
    BinnedTally,
    CappedTally,
    FixedBins,
    Members,
    PowerSums,
    RunningSums,
    RunningTally,
    Tally,
    bin_of,
    powers,
    triples,
)


class Sums(NamedTuple):
    """
    One sample's sums within each cube, for values u and shortfalls s = (y − u)⁺.

    ``overall`` (draws) covers all rows, and ``total`` (cubes × 1 × draws) the rows of each
    cube. The rest are cubes × grid × draws: Σωs, Σω²s and Σω²s².
    """

    rows: Floats
    overall: PowerSums
    total: PowerSums
    short: Floats
    short_weighted: Floats
    short_squared: Floats


class Pair(NamedTuple):
    """The sums of the two samples."""

    outcomes: Sums
    beliefs: Sums

    @property
    def nobs(self) -> Floats:
        return self.outcomes.rows + self.beliefs.rows


class NoisyShortfalls:
    """
    The outcomes' shortfalls, averaged over the noise and then interpolated between grid points.

    Each is a constant plus a combination of the plain shortfalls, and so are their sums.
    """

    def __init__(self, adjuster: Adjuster, grid: Floats, origin: float) -> None:
        self.points, self.added = grid - origin, added_by_noise(adjuster, grid)
        self.constant = self.added[-1][:, None]
        self.mix = mix = np.eye(len(grid)) + kinks(grid, self.added).T
        # For y < z, the product of the two shortfalls is s(y)² + (z − y)·s(y).
        distances = np.maximum(grid[:, None] - grid, 0)
        self.of_squares = mix * (mix + 2 * mix @ (distances > 0))
        self.of_levels = 2 * mix * (mix @ distances)

    def __call__(self, sums: Sums) -> Sums:
        total, constant, weighted = sums.total, self.constant, self.mix @ sums.short_weighted
        squared = self.of_squares @ sums.short_squared + self.of_levels @ sums.short_weighted
        return sums._replace(
            short=self.mix @ sums.short + constant * total.weight,
            short_weighted=weighted + constant * total.weight_w,
            short_squared=squared + constant * (2 * weighted + constant * total.weight_w),
        )

    def of_rows(self, values: Floats, points: slice) -> Floats:
        """Return what the noise adds for each of some outcomes, at some of the grid points."""
        columns = self.added.T[points]
        return np.column_stack([np.interp(values, self.points, column) for column in columns])


class RowDraws:
    """Computes the sums of each draw by adjusting every row, which works for any model."""

    def __init__(self, adjuster: Adjuster, cubes: Instruments, grid: Floats) -> None:
        self.adjuster, self.cubes, self.sample = adjuster, cubes, adjuster.sample
        observed, beliefs = adjuster.observed, self.sample.sides.beliefs
        self.origin = float(observed.values[0, beliefs].mean())
        self.grid = grid - self.origin
        # A value that equals a grid point counts as below it, whatever the rounding.
        margin = 1e-11 * np.ptp(observed.values) + 1e-15 * abs(self.origin)
        self.cuts = self.grid + margin
        self.atoms = [None if cubes.atoms is None else cubes.atoms[s] for s in self.sample.sides]
        self.shape = (cubes.n_atoms, len(grid) + 1)
        self.sizes = np.array([[self.sample.n_outcomes], [self.sample.n_beliefs]], float)
        self.noise = NoisyShortfalls(adjuster, grid, self.origin) if self.sample.noise else None
        self.bins = self._bin(observed)
        self.observed = self._from_bins(self.bins, self.sizes)

    def __call__(self, counts: Floats) -> Pair:
        adjusted = self.adjuster(counts)
        rows = np.array([adjusted.counts[:, side].sum(axis=1) for side in self.sample.sides])
        return self._from_bins(self._bin(adjusted), rows)

    def _bin(self, adjusted: Adjusted) -> list[Floats]:
        n_draws, n_slots = len(adjusted.mass), self.shape[0] * self.shape[1]
        binned: list[Floats] = []
        for side, atoms in zip(self.sample.sides, self.atoms, strict=True):
            values = adjusted.values[:, side] - self.origin
            weights = adjusted.weights[:, side] if self.adjuster.is_weighted else None
            terms = powers(values, adjusted.mass[:, side], weights)
            if atoms is None and adjusted is self.adjuster.observed and self.adjuster.is_sorted:
                ends = np.searchsorted(values[0], self.cuts, "right")
                sums: Any = [[run.sum() for run in np.split(term[0], ends)] for term in terms]
            else:
                slots = bin_of(values, atoms, self.cuts)
                if n_draws > 1:
                    slots = slots * n_draws + np.arange(n_draws)[:, None]
                sums = [np.bincount(slots.ravel(), t.ravel(), n_slots * n_draws) for t in terms]
            binned.append(np.array(sums, float).reshape(-1, *self.shape, n_draws))
        return binned

    def _from_bins(self, bins: list[Floats], rows: Floats) -> Pair:
        return self.pair(*map(self.sums, map(BinnedTally, bins), rows))

    def pair(self, outcomes: Sums, beliefs: Sums) -> Pair:
        """Return the two samples' sums, once the outcomes have any noise that beliefs have."""
        return Pair(self.noise(outcomes) if self.noise else outcomes, beliefs)

    def sums(
        self, tally: Tally, rows: Floats, scale: Floats | None = None, offset: Floats | None = None
    ) -> Sums:
        """Return the sums for u = scale·v + offset from a tally of v, given by atom and draw."""
        points, total = self.grid[None, :, None], tally.total
        if scale is not None and offset is not None:
            zero, one, two = triples(total)
            one, two = scale * one, scale**2 * two
            moved = zero, one + offset * zero, two + offset * (2 * one + offset * zero)
            total = np.stack(moved, axis=1).reshape(total.shape)
            points = (points - offset[:, None]) / scale[:, None]
        below = PowerSums.of(tally.below(points))
        short = weighted = points * below.weight - below.value
        if self.adjuster.is_weighted:
            weighted = points * below.weight_w - below.value_w
        squared = points * (weighted - below.value_w) + below.square_w
        if scale is not None:
            factor = scale[:, None]
            short, weighted, squared = short * factor, weighted * factor, squared * factor**2
        add_up = self.cubes.add_up
        by_cube = add_up(total.swapaxes(0, 1)).swapaxes(0, 1)[:, :, None]
        overall = PowerSums.of(total.sum(axis=1))
        return Sums(rows, overall, PowerSums.of(by_cube), *map(add_up, (short, weighted, squared)))


class ShockRemover:
    """Turns tallies of values net of the sample's shock into sums net of the draw's shock."""

    def __init__(self, base: RowDraws) -> None:
        self.base, self.shock = base, base.adjuster.shock
        self.cell: Ints = np.zeros(base.cubes.n_atoms, np.intp)
        if self.shock and self.shock.terms.cells is not None:
            self.cell[base.cubes.atoms] = self.shock.terms.cells

    def __call__(self, outcomes: Tally, beliefs: Tally, rows: Floats) -> Pair:
        base, shock, (n_outcomes, n_beliefs) = self.base, self.shock, rows
        if shock is None:
            return base.pair(base.sums(outcomes, n_outcomes), base.sums(beliefs, n_beliefs))
        mean_outcome, mean_belief = self._cell_means(outcomes), self._cell_means(beliefs)
        # The values are already net of the estimate, so this finds what is left of the shock.
        if shock.form == "additive":
            offset = np.nan_to_num(mean_belief - mean_outcome, posinf=0, neginf=0)
            scale = np.ones_like(offset)
        else:
            scale = shock.from_means(mean_belief + base.origin, mean_outcome + base.origin)
            scale = np.where(np.isfinite(scale) & (scale > 0), scale, 1)
            offset = (scale - 1) * base.origin
        if len(scale) > 1:
            scale, offset = scale[self.cell], offset[self.cell]
        return base.pair(
            base.sums(outcomes, n_outcomes, scale, offset), base.sums(beliefs, n_beliefs)
        )

    def _cell_means(self, tally: Tally) -> Floats:
        total = PowerSums.of(tally.total)
        weight, value = np.zeros((2, self.cell.max() + 1, total.weight.shape[-1]))
        np.add.at(weight, self.cell, total.weight)
        np.add.at(value, self.cell, total.value)
        with np.errstate(all="ignore"):
            return np.where(weight > 1e-10, value / weight, np.nan)


class SortedDraws:
    """Computes the same sums faster, from values that are sorted once."""

    @staticmethod
    def handles(adjuster: Adjuster, cubes: Instruments) -> bool:
        by_row = adjuster.propensity or (adjuster.shock and adjuster.shock.basis is not None)
        return not by_row and not (adjuster.winsorize and cubes.atoms is not None)

    def __init__(self, base: RowDraws) -> None:
        self.sample = sample = base.sample
        adjuster = base.adjuster
        self.winsorize, self.finish = adjuster.winsorize, ShockRemover(base)
        self.tables: list[FixedBins | RunningSums] = []
        self.members: list[Floats] = []
        if heaps := sample.reweighting:
            self.masses = sparse.csc_array(adjuster.design.by_unit(heaps.tally).T)
        for side, atoms, shock in zip(
            sample.sides, base.atoms, (adjuster.shock, None), strict=True
        ):
            values = adjuster.values[side]
            if shock:
                values = shock.remove(values, shock.by_row()[0])
            values = values - base.origin
            terms, units = side_terms(adjuster, side, values)
            places = heaps.codes[side] if heaps else None
            if shock or self.winsorize:
                self.tables.append(RunningSums(terms, values, atoms, base.shape[0], units, places))
            else:
                slots = bin_of(values, atoms, base.cuts)
                self.tables.append(FixedBins(terms, slots, base.shape, units, places))
            if units is not None:
                self.members.append(units.sum(axis=1))

    def __call__(self, counts: Floats) -> Pair:
        sample = self.sample
        parts = [counts if self.members else counts[side] for side in sample.sides]
        heaps = sample.reweighting
        changes = heaps.changes_in_draws(self.masses @ counts) if heaps else None
        tallies: list[Tally] = [
            table(part, changes) for table, part in zip(self.tables, parts, strict=True)
        ]
        if sample.weights is None:
            rows = np.array([PowerSums.of(tally.total).weight.sum(axis=0) for tally in tallies])
        elif not self.members:
            rows = np.array([np.ones(len(part)) @ part for part in parts])
        else:
            rows = np.array(self.members) @ counts
        for j, tally in enumerate(tallies):
            if self.winsorize and isinstance(tally, RunningTally):
                tallies[j] = CappedTally(tally, rows[j], self.winsorize)
        outcomes, beliefs = tallies
        return self.finish(outcomes, beliefs, rows)


def side_terms(adjuster: Adjuster, side: slice, values: Floats) -> tuple[list[Floats], Members]:
    """Return the powers of one side's values, and the units that its rows belong to."""
    sample, design = adjuster.sample, adjuster.design
    weights = None if sample.weights is None else sample.weights[side]
    units = None if design.independent_rows else design.membership[:, side]
    return powers(values, weights, weights), units
