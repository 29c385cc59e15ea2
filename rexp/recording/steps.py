"""The steps to which answers were rounded, as their heaps show."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rexp._typing import Bools, Floats

#: Longer columns are searched for heaps at this many rows.
PROBES = 20_000
#: A step counts if this share of the answers near a typical multiple use it.
_LEAST_SHARE = 0.04
#: A heap this many standard errors high needs only one other.
_TOWERING = 6
#: No step is more than this many standard deviations of the answers.
_WIDEST = 5
#: The usual steps within a power of ten, each with the next finer one that divides it.
_USUAL_STEPS = np.array([(1, 0.5), (2, 1), (2.5, 0.5), (5, 1)])


class Tallied(NamedTuple):
    """The distinct ``values`` of a column, in order, and how many rows have each."""

    values: Floats
    counts: Floats

    @classmethod
    def of(cls, column: Floats) -> "Tallied":
        """Tally a column, or some evenly spaced rows of a long one."""
        values, counts = np.unique(column[:: len(column) // PROBES + 1], return_counts=True)
        return cls(values, counts.astype(float))

    def within(self, points: Floats, reach: float) -> Floats:
        """Count the rows within ``reach`` of each point."""
        below = np.append(0, np.cumsum(self.counts))
        starts, ends = np.searchsorted(self.values, [points - reach, points + reach])
        return np.asarray(below[ends] - below[starts])


class Rounding(NamedTuple):
    """The ``steps`` that answers use, from the finest, and the ``variance`` that rounding adds."""

    steps: tuple[float, ...] = ()
    variance: float = 0.0

    @classmethod
    def of(cls, answers: Floats, scale: float | None = None) -> "Rounding":
        """
        Find the step of which all answers are multiples, and the coarser ones with heaps.

        Chances on a ``scale`` have no step above half of it.
        """
        tally = Tallied.of(answers)
        rows, spread = tally.counts.sum(), float(answers[:: len(answers) // PROBES + 1].std())
        if not 1 < len(tally.values) <= 0.98 * rows:
            return cls()
        lattice = _common_step(tally.values, spread)
        steps, variance = [lattice] * bool(lattice), lattice**2 / 12
        for step, finer in usual_steps(answers[:: len(answers) // PROBES + 1], scale):
            if lattice and not (step > 1.5 * lattice and divides(lattice, step)):
                continue
            beside = max((found for found in steps if divides(found, step)), default=0)
            if share := _share_heaped(tally, step, beside if beside > step / 20 else finer):
                variance += share * (step**2 - max(steps, default=0) ** 2) / 12
                steps.append(step)
        used = set(coarsest_steps(tally.values, steps))
        return cls(tuple(float(f"{step:.10g}") for step in steps if step in used), float(variance))

    def __str__(self) -> str:
        *finer, coarsest = (f"{step:,.10g}" for step in self.steps)
        separator = "; " if "," in coarsest else ", "
        return f"{separator.join(finer)} and {coarsest}" if finer else coarsest


def usual_steps(answers: Floats, scale: float | None) -> list[tuple[float, float]]:
    """Return the steps that these answers could show, each with the next finer that divides it."""
    # From a hundredth of the spread of the central answers, which a typo does not move.
    low, high = np.quantile(answers, [0.1, 0.9], method="inverted_cdf")
    powers = 10.0 ** (np.floor(np.log10(high - low or answers.std())) + np.arange(-2, 2))
    widest = min(scale / 2 if scale else math.inf, _WIDEST * answers.std())
    return [
        (step, finer) for power in powers for step, finer in power * _USUAL_STEPS if step <= widest
    ]


def divides(step: float, values: Floats | float) -> Bools:
    """Mark the ``values`` that are multiples of a ``step``, up to the error of floating point."""
    ratios = np.divide(values, step)
    return np.asarray(np.abs(ratios - np.rint(ratios)) < 1e-5)


def coarsest_steps(answers: Floats, steps: Sequence[float]) -> Floats:
    """Return the coarsest step that divides each answer, or zero if none does."""
    found = np.zeros(len(answers))
    for step in sorted(steps):
        found[divides(step, answers)] = step
    return found


def scale_of_chances(outcomes: Floats, beliefs: Floats) -> float | None:
    """Return 1 or 100 if the outcomes mark an event on that scale, and beliefs are its chances."""
    if outcomes[0] not in (0, 1, 100) or (top := float(outcomes.max())) not in (1, 100):
        return None
    is_event = ((outcomes == 0) | (outcomes == top)).all()
    return top if is_event and beliefs.min() >= 0 and beliefs.max() <= top else None


def scale_of_event(outcomes: Floats, beliefs: Floats) -> float | None:
    """Return the same as `scale_of_chances`, but allow for ties at one half and for no event."""
    if outcomes[0] not in (0, 0.5, 1, 50, 100) or beliefs.min() < 0:
        return None
    top = 1.0 if max(outcomes.max(), beliefs.max()) <= 1 else 100.0
    is_event = ((outcomes == 0) | (outcomes == top) | (outcomes == top / 2)).all()
    return top if is_event and beliefs.max() <= top else None


def _common_step(distinct: Floats, spread: float) -> float:
    """Return the least gap between ``distinct`` values of this ``spread``, if it divides all."""
    least = float(f"{np.diff(distinct).min():.12g}")
    return least if least > 1e-4 * spread and divides(least, distinct).all() else 0.0


def _share_heaped(tally: Tallied, step: float, beside: float) -> float:
    """
    Return the share of answers that are rounded to a step; zero unless several heaps show it.

    A heap is the excess of a multiple over the answers ``beside`` it. The largest heap is no
    evidence, since it may be a focal answer, or a natural zero.
    """
    multiples, exact = step * np.unique(np.rint(tally.values / step)), 1e-5 * step
    if f"{step:e}".startswith("2"):  # on multiples of five, steps of 2 and 2.5 borrow others' heaps
        multiples = multiples[~divides(5 * 10.0 ** math.floor(math.log10(step)), multiples)]
    if len(multiples) < 2:
        return 0.0
    counts, below, above = (
        tally.within(multiples + shift, exact) for shift in (0, -beside, beside)
    )
    # Zero is often the end of the scale, where only one side has answers.
    at_end = (multiples == 0) & (tally.values[0] >= 0 or tally.values[-1] <= 0)
    expected = np.where(at_end, below + above, (below + above) / 2)
    excess, nearby = counts - expected, tally.within(multiples, step / 2 + exact)
    others = np.arange(len(multiples)) != excess.argmax()
    if excess[others].sum() <= 3 * math.sqrt((counts + expected)[others].sum()):
        return 0.0
    heaped = excess >= _LEAST_SHARE * nearby
    # In a tail, one heap that holds most of its stretch is enough beside the largest one.
    towers = (2 * excess >= nearby) & (excess > _TOWERING * np.sqrt(counts + expected))
    is_pair = (towers & others & ~at_end).any() and (heaped & ~others & ~at_end).any()
    if not is_pair and nearby[others & heaped].sum() <= nearby[others].sum() / 2:
        return 0.0
    return float(excess.sum() / tally.counts.sum())
