"""
Partial sums of one sample's values, in many draws at once.

Every moment and variance of the test follows from sums of ω·(1, v, v²) and ω²·(1, v, v²) over
the rows below a threshold. Arrays hold these powers on their first axis, which `PowerSums` names,
and draws on their last.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from scipy import sparse

from rexp._typing import Floats, Ints
from rexp.adjustments.adjust import caps_of_draws
from rexp.resampling.designs import membership
from rexp.samples.ids import combine

# np.cumsum adds one number at a time. Laid out in this many strides, a running sum becomes
# a few additions of whole arrays, which is several times faster.
_STRIDES = 16
#: A design's units × one side's rows, or None if each row is a unit.
Members: TypeAlias = sparse.csc_array | None


class PowerSums(NamedTuple):
    """Σω, Σωv and Σωv², and the same weighted once more: Σω², Σω²v and Σω²v²."""

    weight: Floats
    value: Floats
    square: Floats
    weight_w: Floats
    value_w: Floats
    square_w: Floats

    @classmethod
    def of(cls, stacked: Floats | Sequence[Floats]) -> "PowerSums":
        """Name the stacked sums. Without weights, the sums with ω and with ω² are the same."""
        return cls(*stacked[:3], *stacked[-3:])


def triples(stacked: Floats) -> Floats:
    """Reshape sums so that 1, v and v² are on the first axis, and the weightings on the second."""
    return stacked.reshape(-1, 3, *stacked.shape[1:]).swapaxes(0, 1)


class Tally(Protocol):
    #: Powers × atoms × draws.
    total: Floats

    def below(self, thresholds: Floats) -> Floats:
        """Return the sums below each threshold, as powers × atoms × thresholds × draws."""


def powers(values: Floats, mass: Floats | None, weights: Floats | None) -> list[Floats]:
    terms = [np.ones_like(values), values] if mass is None else [mass, mass * values]
    terms.append(terms[1] * values)
    return terms if weights is None else terms + [term * weights for term in terms]


def summing_matrix(
    terms: list[Floats], slots: Ints, n_slots: int, units: Members
) -> sparse.csc_array:
    """Return the matrix that takes counts of units to the sum of each term in each slot."""
    size = len(terms)
    kind = np.int32 if size * max(n_slots, len(slots)) < 2**31 else np.int64
    rows = (slots.astype(kind)[:, None] + (np.arange(size) * n_slots).astype(kind)).ravel()
    entries = np.stack(terms, axis=1).ravel(), rows, np.arange(0, len(rows) + 1, size, dtype=kind)
    by_row = sparse.csc_array(entries, shape=(size * n_slots, len(slots)))
    return by_row if units is None else sparse.csc_array(by_row @ units.T)


class Summing:
    """
    Takes counts of units to the sum of each term in each slot, as (terms × slots) × draws.

    Rows with the same number in ``places`` have weights that change alike in each draw.
    """

    def __init__(
        self, terms: list[Floats], slots: Ints, n_slots: int, units: Members, places: Ints | None
    ) -> None:
        if places is None:
            self.matrix = summing_matrix(terms, slots, n_slots, units)
            return
        pairs, example = combine([slots, places])
        self.matrix, self.places = (
            summing_matrix(terms, pairs, len(example), units),
            places[example],
        )
        targets = slots[example] + n_slots * np.arange(len(terms))[:, None]
        self.to_slots = membership(targets.ravel(), len(terms) * n_slots)

    def __call__(self, counts: Floats, changes: Floats | None) -> Floats:
        """``changes`` is places × draws: what the weights at each place are multiplied by."""
        sums = self.matrix @ counts
        if changes is None:
            return np.asarray(sums)
        own, by_power = changes[self.places], sums.reshape(6, len(self.places), -1)
        by_power[:3] *= own
        by_power[3:] *= own * own
        return np.asarray(self.to_slots @ sums)


def bin_of(values: Floats, atoms: Ints | None, cuts: Floats) -> Ints:
    """Return each value's place among atoms × bins. Bin j ends at cut j."""
    bins = np.searchsorted(cuts, values)
    return bins if atoms is None else bins + atoms * (len(cuts) + 1)


class BinnedTally:
    """From sums within bins (powers × atoms × bins × draws), whose edges are the thresholds."""

    def __init__(self, bins: Floats) -> None:
        if bins[:, :, 0].size < 1000:
            self.running = np.cumsum(bins, axis=2)
        else:  # see _STRIDES
            self.running = bins.copy()
            for j in range(1, bins.shape[2]):
                self.running[:, :, j] += self.running[:, :, j - 1]
        self.total = self.running[:, :, -1]

    def below(self, thresholds: Floats) -> Floats:
        return self.running[:, :, :-1]


class FixedBins:
    """Tallies for thresholds that are the same in every draw."""

    def __init__(
        self,
        terms: list[Floats],
        slots: Ints,
        shape: tuple[int, int],
        units: Members,
        places: Ints | None,
    ) -> None:
        self.shape = (len(terms), *shape, -1)
        self.sums = Summing(terms, slots, shape[0] * shape[1], units, places)

    def __call__(self, counts: Floats, changes: Floats | None) -> BinnedTally:
        return BinnedTally(self.sums(counts, changes).reshape(self.shape))


class RunningSums:
    """Tallies for thresholds that move: running sums over the distinct values of each atom."""

    def __init__(
        self,
        terms: list[Floats],
        values: Floats,
        atoms: Ints | None,
        n_atoms: int,
        units: Members,
        places: Ints | None,
    ) -> None:
        self.distinct, steps = np.unique(values, return_inverse=True)
        self.keys = self.origins = None
        self.edges = np.array([0, len(self.distinct)])
        if atoms is not None:
            origins = np.arange(n_atoms + 1) * len(self.distinct)
            self.keys, steps = np.unique(origins[atoms] + steps, return_inverse=True)
            self.edges, self.origins = np.searchsorted(self.keys, origins), origins[:-1, None, None]
        # Position p is the sum of the first p steps, so position 0 stays empty.
        positions = np.arange(self.edges[-1] + 1)
        length = positions[-1] // _STRIDES + 1
        self.slot = positions % _STRIDES * length + positions // _STRIDES
        self.shape = (len(terms), _STRIDES, length, -1)
        self.sums = Summing(terms, self.slot[steps + 1], _STRIDES * length, units, places)

    def __call__(self, counts: Floats, changes: Floats | None) -> "RunningTally":
        running = self.sums(counts, changes).reshape(self.shape)
        running[:, 0, 1:] += np.cumsum(running[:, :, :-1].sum(axis=1), axis=1)
        for power in running:
            for before, stride in pairwise(power):
                stride += before
        return RunningTally(self, running)


class RunningTally:
    def __init__(self, layout: RunningSums, running: Floats) -> None:
        self.layout, self.n_draws = layout, running.shape[-1]
        self.running = running.reshape(len(running), -1, self.n_draws)
        self.at_edges = self.running[:, layout.slot[layout.edges]]
        self.total = np.diff(self.at_edges, axis=1)

    def below(self, thresholds: Floats) -> Floats:
        layout = self.layout
        positions = np.searchsorted(layout.distinct, thresholds, side="right")
        if layout.keys is not None and layout.origins is not None:
            positions = np.searchsorted(layout.keys, layout.origins + positions)
        if positions.shape[-1] == 1:  # the same in every draw
            found = self.running.take(layout.slot[positions[..., 0]], axis=1)
        else:
            index = (layout.slot * self.n_draws).take(positions) + np.arange(self.n_draws)
            found = self.running.reshape(len(self.running), -1).take(index, axis=1, mode="clip")
        return found if layout.keys is None else found - self.at_edges[:, :-1, None]

    def cumulative_weights(self) -> Floats:
        return PowerSums.of(self.running).weight.take(self.layout.slot[1:], axis=0)


class CappedTally:
    """A `RunningTally` of one atom, winsorized at each draw's own quantiles."""

    def __init__(self, tally: RunningTally, rows: Floats, levels: tuple[float, float]) -> None:
        self.tally, self.caps_below = tally, levels[0] > 0
        caps = caps_of_draws(tally.layout.distinct, tally.cumulative_weights(), rows, levels)
        self.low, self.high = caps
        at_low, at_high = np.moveaxis(tally.below(np.array([caps])), 2, 0)
        self.raised = _moved_to(at_low, self.low) - at_low
        self.total = at_high + self.raised + _moved_to(tally.total - at_high, self.high)

    def below(self, thresholds: Floats) -> Floats:
        found = self.tally.below(thresholds)
        if self.caps_below:
            found += self.raised[:, :, None]
            found *= thresholds >= self.low
        np.copyto(found, self.total[:, :, None], where=thresholds >= self.high)
        return found


def _moved_to(sums: Floats, cap: Floats) -> Floats:
    """Return the sums that these rows would have if all their values were ``cap``."""
    steps = np.array([np.ones_like(cap), cap, cap**2])[:, None]
    weights, _, _ = triples(sums)
    return (weights[:, None] * steps).reshape(sums.shape)
