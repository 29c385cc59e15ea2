"""The option ``unheap``: which steps to undo, in which groups of rows, and what to report."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rexp._checks import Refusal, check_number
from rexp._facts import Fact
from rexp._typing import Bools, Floats, Ints
from rexp.recording.coarsening import Coarsening, Heaps, is_heap
from rexp.recording.steps import Rounding, divides, scale_of_chances
from rexp.samples.sample import Sample

#: A sample needs this many exact answers. A group of covariates needs this many to have its own.
LEAST_EXACT, _EXACT_IN_GROUP, _MOST_GROUPS = 30, 50, 10
#: In standard deviations: a step up to the first counts as exact, and none above the second can.
_HARMLESS, _COARSEST = 0.25, 1.5
#: A step below this adds 0.02% to the variance, which is not worth undoing.
_NEGLIGIBLE = 0.05


class Steps(NamedTuple):
    """The steps of rounding in each sample, from the finest."""

    outcomes: tuple[float, ...]
    beliefs: tuple[float, ...]

    @classmethod
    def of(cls, unheap: Any, sample: Sample) -> "Steps":
        """Check the steps, or find them. Outcomes count as heaped only if they show heaps."""
        if isinstance(unheap, cls):
            return unheap
        if len(sample.names) > 1:
            raise Refusal("unheap takes one variable. Fit the variables one at a time.")
        outcomes, beliefs = (sample.values[0, side] for side in sample.sides)
        scale = scale_of_chances(outcomes, beliefs)
        found = () if scale or sample.is_census else Rounding.of(outcomes).steps
        found = () if found and divides(found[-1], outcomes).all() else found
        if isinstance(unheap, str | bool):
            if unheap != "auto":
                raise Refusal(f"unheap must be 'auto' or a list of steps; got {unheap!r}.")
            stated = Rounding.of(beliefs, scale).steps
            if scale and len(stated) > 1:  # those who answer only 0, 50 or 100 leave too few heaps
                stated = tuple(sorted({*stated, scale / 2}))
            # A step that chance hides in one sample would otherwise make the two differ.
            both = tuple(sorted({*found, *stated}))
            return cls(both, both) if found and stated else cls(found, stated)
        given = {check_number("unheap", step, 0, strict=True) for step in np.ravel(unheap).tolist()}
        return cls(tuple(sorted(given)) if found else (), tuple(sorted(given)))


class Lattice(NamedTuple):
    """The ``unit`` within which answers count as exact, and the ``coarse`` steps in that unit."""

    unit: float
    coarse: list[int]

    @classmethod
    def of(cls, answers: Floats, steps: tuple[float, ...], scale: float | None) -> "Lattice | None":
        """Take the coarsest unit that does no harm, or a coarser if too few answers are exact."""
        low, high = np.quantile(answers, [0.1, 0.9])
        spread = min(answers.std(), (high - low) / 2.56 or math.inf)  # as for a normal
        harmless = scale / 100 if scale else _HARMLESS * spread
        shared = [step for step in steps if divides(step, answers).all()]
        first = sum(step <= max([harmless, *shared]) for step in steps)
        for split in range(first, len(steps) + 1):
            finer, coarse = steps[:split], np.array(steps[split:])
            # Exact answers may use no step at all. They then get a lattice of their own.
            made = [steps[split] / n for n in (5, 10, 20, 50) if len(coarse)]
            units = [*finer, *(unit for unit in made if divides(max(shared or [unit]), unit))]
            unit = max((unit for unit in units if divides(unit, coarse).all()), default=0)
            if not 0 < unit <= _COARSEST * spread:
                continue
            lattice = cls(unit, np.rint(coarse / unit).astype(int).tolist())
            if not lattice.coarse or lattice.are_exact(answers).sum() >= LEAST_EXACT:
                return lattice
        return None

    def points(self, answers: Floats) -> Ints:
        return np.rint(answers / self.unit).astype(np.intp)

    def are_exact(self, answers: Floats) -> Bools:
        return ~is_heap(self.points(answers), self.coarse)


def undo_heaps(sample: Sample, steps: Steps, codes: Floats | None) -> tuple[Sample, Fact, str]:
    """
    Reweight the rows, so that each heap is spread as the exact answers around it are.

    ``codes`` is 2 × rows: any bottom and top codes, at which people may truly heap. Also returns a
    line and a note for a summary.
    """
    values = sample.values[0]
    weights = np.ones(sample.nobs) if sample.weights is None else sample.weights
    scale = scale_of_chances(*(values[side] for side in sample.sides))
    bottom, top = (-np.inf, np.inf) if codes is None else codes
    values = np.clip(values, bottom, top)
    at_end = (values == bottom) | (values == top) | np.isin(values, [0, scale] if scale else [])
    groups: list[Coarsening] = []
    places, treated, left_heaped = np.full(sample.nobs, -1), {}, False
    for name, side, side_steps in zip(steps._fields, sample.sides, steps, strict=True):
        answers = values[side]
        if not side_steps or (lattice := Lattice.of(answers, side_steps, scale)) is None:
            if side_steps and name == "beliefs":
                raise Refusal(_too_few(sample.names[0], side_steps))
            left_heaped |= bool(side_steps)
            continue
        if not lattice.coarse and lattice.unit < _NEGLIGIBLE * answers.std():
            continue
        treated[name] = Rounding(side_steps)
        at_end[side] |= (lattice.points(answers) == 0) & (answers.min() >= 0 or answers.max() <= 0)
        # The lattice's own rounding spreads outcomes too, but that cannot make a test reject.
        on_lattice = divides(lattice.unit, answers).mean() * (name == "beliefs")
        for rows in _groups(sample, side, lattice.are_exact(answers)):
            points, inverse = np.unique(lattice.points(values[rows]), return_inverse=True)
            places[rows] = inverse + sum(len(group.points) for group in groups)
            mass = np.bincount(inverse, weights[rows]).astype(float)
            ends = np.bincount(inverse, at_end[rows]) > 0
            groups.append(Coarsening(points, mass, lattice.coarse, ends, on_lattice, len(rows)))
    if groups:
        places[places < 0] = places.max() + 1
        heaps = Heaps(groups, places, sample.weights)
        sample = replace(sample, weights=weights * heaps.factors, reweighting=heaps)
    return (sample, *_described(treated, left_heaped))


def _groups(sample: Sample, side: slice, are_exact: Bools) -> Iterator[Ints]:
    """Yield the rows of groups whose covariates predict similar answers. Cells stay whole."""
    rows = np.arange(side.start, side.stop)
    tables = [table for table in (sample.covariates, sample.shock_by) if table and table.names]
    if not tables or (count := min(are_exact.sum() // _EXACT_IN_GROUP, _MOST_GROUPS)) < 2:
        yield rows
        return
    answers, predicted = sample.values[0, side], np.zeros(len(rows))
    for table in tables:
        if table.cells is not None:
            cells = table.cells[side]
            sums = np.bincount(cells, answers - predicted)
            predicted += sums[cells] / np.bincount(cells)[cells]
        if table.continuous_names:
            terms = table.continuous[side] - table.continuous[side].mean(axis=0)
            predicted += terms @ np.linalg.lstsq(terms, answers - predicted, rcond=None)[0]
    levels = np.unique(predicted, return_inverse=True)[1]
    exact_up_to, start, done = np.cumsum(np.bincount(levels, are_exact)), 0, 0.0
    least = max(_EXACT_IN_GROUP, are_exact.sum() / (count + 1))
    while start < len(exact_up_to):
        last = int(np.searchsorted(exact_up_to, done + least))
        if last >= len(exact_up_to) or exact_up_to[-1] - exact_up_to[last] < _EXACT_IN_GROUP:
            last = len(exact_up_to) - 1
        yield rows[(start <= levels) & (levels <= last)]
        start, done = last + 1, exact_up_to[last]


def _too_few(name: str, steps: tuple[float, ...]) -> str:
    return (
        f"Too few beliefs in {name!r} are exact for unheap. It needs {LEAST_EXACT} that lie "
        f"between the heaps, on a step that is fine beside their spread; the steps are "
        f"{Rounding(steps)}. Use RETest with rounding='auto', which needs none."
    )


def _described(treated: dict[str, Rounding], left_heaped: bool) -> tuple[Fact, str]:
    left = " The outcomes have too few exact values, and keep their heaps." if left_heaped else ""
    if not treated:
        return Fact("Unheaped", "no"), f"No rows were reweighted for heaps.{left}"
    which = " and ".join(
        f"the {name} on multiples of {side_steps}" for name, side_steps in treated.items()
    )
    note = (
        f"Rows are reweighted to undo the heaps of {which}. This assumes that those who round "
        f"have the same exact values as those who do not.{left}"
    )
    sides = "both" if len(treated) > 1 else next(iter(treated))
    return Fact("Unheaped", sides, "reweighted for rounding at random"), note
