"""Bootstrap draws of the minimal deviation, and of the gap in quantiles that it is fitted to."""

from dataclasses import replace
from typing import Any

import numpy as np

from rexp._typing import Floats, Ints
from rexp.adjustments.adjust import Adjusted, Adjuster
from rexp.base.dependence import gap_terms
from rexp.deviations.distance import QuantileGap, rank_edges
from rexp.deviations.projection import deviations_at, in_order, mean_quantiles, ranks_of
from rexp.resampling.bootstrap import BLOCK
from rexp.samples.sample import Cell


def sorted_sides(values: Floats, mass: Floats | None, cell: Cell) -> list[Any]:
    """Return a cell's sorted outcomes and their mass, then its beliefs and theirs."""
    return [
        a for rows in cell for a in in_order(values[rows], None if mass is None else mass[rows])
    ]


class DeviationDraws:
    """
    Makes one line of numbers from each draw.

    For every cell in turn, a line holds ĝ* at the cell's knots, the gap in quantiles, and the ranks
    in the sample of the draw's quantiles of outcomes and of beliefs.
    """

    def __init__(self, adjuster: Adjuster, knots: list[Floats], stretches: int) -> None:
        self.adjuster, self.knots, self.cells = adjuster, knots, adjuster.sample.cells()
        sample, observed = adjuster.sample, adjuster.observed
        sizes = sample.cell_sizes(sample.covariates)
        self.edges = [rank_edges(size, stretches) for size in sizes[1]]
        self._largest_cell = int(sizes.sum(axis=0).max())
        units = sample.units.codes if sample.units else None
        self.ranked = [
            [_RankedSide(observed, units, rows, stretches) for rows in cell] for cell in self.cells
        ]

    def __call__(self, counts: Floats) -> Floats:
        step = max(BLOCK // self._largest_cell, 1)  # so that a cell's draws stay in the cache
        batches = (self.adjuster(counts[:, j : j + step]) for j in range(0, counts.shape[1], step))
        return np.vstack([np.hstack(self._pieces(own.values, own.mass)) for own in batches])

    def split(self, lines: Floats) -> tuple[Floats, list[QuantileGap]]:
        """Return the draws of ĝ* and each cell's gap, with the variance that the design gives."""
        observed, design = self.adjuster.observed, self.adjuster.design
        adjusted = replace(
            self.adjuster.sample, values=observed.values, weights=observed.weights[0]
        )
        inflation = design.sampling_error(gap_terms(adjusted)).student_scale.max()
        estimates = [piece[0] for piece in self._pieces(observed.values, observed.mass)]
        drawn = np.split(lines, np.cumsum(list(map(len, estimates)))[:-1], axis=1)

        def scaled(piece: int) -> Floats:
            return estimates[piece] + (drawn[piece] - estimates[piece]) * inflation

        rounding = 1e-10 * max(np.abs(knots).max() for knots in self.knots)
        gaps = []
        for code, (edges, sides) in enumerate(zip(self.edges, self.ranked, strict=True)):
            gap, (draws, *ranks) = (
                estimates[4 * code + 1],
                map(scaled, range(4 * code + 1, 4 * code + 4)),
            )
            # The same draws, had both samples come from the outcomes, or both from the beliefs.
            alike = (self._gap(side.quantiles(np.array(ranks)), edges) for side in sides)
            noises = np.array([draws - gap, *alike])
            noises[np.abs(noises) < rounding] = 0
            gaps.append(QuantileGap(edges, gap, noises))
        maps = map(scaled, range(0, len(drawn), 4)) if design.needs_scale else drawn[::4]
        return np.hstack(list(maps)), gaps

    def _gap(self, quantiles: Floats, edges: Floats) -> Floats:
        """Return draws of the gap between two quantile functions, net of any shock."""
        outcomes, beliefs = quantiles
        if (shock := self.adjuster.shock) is None:
            return beliefs - outcomes
        widths = np.diff(edges)
        means = (outcomes @ widths)[:, None], (beliefs @ widths)[:, None]
        if shock.form == "multiplicative" and (means[0] * means[1] > 0).all():
            return beliefs - outcomes * (means[1] / means[0])
        return beliefs - outcomes + (means[0] - means[1])

    def _pieces(self, values: Floats, mass: Floats) -> list[Floats]:
        pieces = []
        for cell, knots, edges, ranked in zip(
            self.cells, self.knots, self.edges, self.ranked, strict=True
        ):
            sides, ranks, middles = [], [], (edges[1:] + edges[:-1]) / 2
            for rows, side in zip(cell, ranked, strict=True):
                own = mass[:, rows]
                if (missed := ~own.any(axis=1, keepdims=True)).any():  # in a small cell
                    own = np.where(missed, self.adjuster.observed.mass[:, rows], own)
                sides.append(_distributions(values[:, rows], own))
                ranks.append(side.ranks(own, middles))
            outcomes, beliefs = sides
            gaps = mean_quantiles(*beliefs, edges) - mean_quantiles(*outcomes, edges)
            pieces += [knots - deviations_at(knots, *outcomes, *beliefs), gaps, *ranks]
        return pieces


def _distributions(values: Floats, mass: Floats) -> tuple[Floats, Floats]:
    """Return each draw's sorted values and their mass. Heaps are merged, which saves time."""
    if len(mass) == 1:  # as does leaving out the third of the rows that a draw misses
        drawn = np.flatnonzero(mass[0] > 0)
        values, mass = values.take(drawn, axis=1), mass.take(drawn, axis=1)
    starts = np.flatnonzero(np.append(True, (values[:, 1:] != values[:, :-1]).any(axis=0)))
    if 2 * len(starts) < values.shape[1]:
        values, mass = values[:, starts], np.add.reduceat(mass, starts, axis=1)
    if (values[:, 1:] < values[:, :-1]).any():
        order = np.argsort(values, axis=1)
        values, mass = np.take_along_axis(values, order, 1), np.take_along_axis(mass, order, 1)
    return np.broadcast_to(values, mass.shape), mass


class _RankedSide:
    """One side of a cell, as it is in the sample."""

    def __init__(
        self, observed: Adjusted, units: Ints | None, rows: slice | Ints, stretches: int
    ) -> None:
        values, mass = observed.values[0, rows], observed.mass[0, rows]
        # Tied rows go by their unit, since the order that sorting leaves depends on the processor.
        order = np.lexsort([values] if units is None else [mass, units[rows], values])
        self.order: slice | Ints = slice(None) if (np.diff(order) > 0).all() else order
        self.sample_ranks = ranks_of(mass[self.order], len(mass))
        edges = rank_edges(len(values), stretches)
        self.middles = (edges[1:] + edges[:-1]) / 2
        self.values = mean_quantiles(values[self.order], mass[self.order], edges)

    def ranks(self, mass: Floats, levels: Floats) -> Floats:
        """Return the ranks in the sample of each draw's quantiles at these levels."""
        cumulative = np.zeros((len(mass), mass.shape[1] + 1))
        np.cumsum(mass[:, self.order], axis=1, out=cumulative[:, 1:])
        return np.array([np.interp(levels * own[-1], own, self.sample_ranks) for own in cumulative])

    def quantiles(self, ranks: Floats) -> Floats:
        """Return the sample's quantiles at these ranks."""
        return np.interp(ranks, self.middles, self.values)
