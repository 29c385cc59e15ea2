"""The option ``unheap``: which steps to undo, in which groups of rows, and what to report."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rexp._checks import Refusal, check_number
from rexp._facts import Fact
from rexp._typing import Bools, Floats, Ints
from rexp.recording.coarsening import Answers, Coarsening, Heaps, is_heap
from rexp.recording.covariates import Predictors
from rexp.recording.steps import PROBES, Rounding, divides, scale_of_chances, usual_steps
from rexp.samples.sample import Sample

#: A sample needs this many exact answers.
LEAST_EXACT = 30
#: In standard errors: the misfit that a step must remove to be added, and that of a heap left over.
_EVIDENCE, _UNEXPLAINED = 2.5, 4
#: A finer step than this many units of the lattice leaves too few exact answers to show a misfit.
_FEWEST_UNITS = 4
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
        first = sample.of_one_imputation
        outcomes, beliefs = (sample.values[0, side][first[side]] for side in sample.sides)
        scale = scale_of_chances(outcomes, beliefs)
        found = () if scale or sample.is_census else steps_in(outcomes, None)
        found = () if found and divides(found[-1], outcomes).all() else found
        if isinstance(unheap, str | bool):
            if unheap != "auto":
                raise Refusal(f"unheap must be 'auto' or a list of steps; got {unheap!r}.")
            stated = steps_in(beliefs, scale)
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
        spread = _spread(answers)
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


def steps_in(answers: Floats, scale: float | None) -> tuple[float, ...]:
    """Return the steps of rounding that many heaps show, and any others that those need."""
    steps = Rounding.of(answers, scale).steps
    if scale and len(steps) > 1:  # those who answer only 0, 50 or 100 leave too few heaps
        steps = tuple(sorted({*steps, scale / 2}))
    return completed(answers, steps, scale)[0]


def completed(
    answers: Floats, steps: tuple[float, ...], scale: float | None, codes: Floats | tuple[()] = ()
) -> tuple[tuple[float, ...], bool]:
    """
    Return the ``steps`` with any that their heaps call for, and whether a heap is then unexplained.

    A step that the answers barely span makes only a heap or two. It shows in that the finer steps
    cannot give those heaps their sizes. Steps are added by forward selection on that misfit.
    Answers may truly heap at the ``codes``, and at the ends of a ``scale`` of chances.
    """
    answers = answers[:: len(answers) // PROBES + 1]
    if not steps or (lattice := Lattice.of(answers, steps, scale)) is None:
        return steps, False
    points, counts = np.unique(lattice.points(answers), return_counts=True)
    least = max(_FEWEST_UNITS * lattice.unit, _HARMLESS * _spread(answers))
    sizes = (
        size
        for size, _ in usual_steps(answers, scale)
        if size >= least and divides(lattice.unit, size)
    )
    others = {round(size / lattice.unit) for size in sizes} - {*lattice.coarse}
    others = {step for step in others if np.count_nonzero(points % step == 0) > 1}
    ends = np.isin(points, lattice.points(np.append(_ends_of_scale(answers, scale), codes)))
    model, used = (
        Answers(points, [*lattice.coarse, *sorted(others)], ends, len(answers)),
        [*lattice.coarse],
    )

    def misfit(*more: int) -> float:
        return float(np.sum(model.excess(counts.astype(float), [*used, *more]) ** 2))

    while others and misfit() - misfit(best := min(sorted(others), key=misfit)) > _EVIDENCE**2:
        used.append(best)
        others.remove(best)
    added = (float(f"{step * lattice.unit:.10g}") for step in used[len(lattice.coarse) :])
    excess = model.excess(counts.astype(float), used)
    return tuple(sorted({*steps, *added})), bool((excess > _UNEXPLAINED).any())


def undo_heaps(sample: Sample, steps: Steps, codes: Floats | None) -> tuple[Sample, Fact, str]:
    """
    Reweight the rows, so that each heap is spread as the exact answers around it are.

    ``codes`` is 2 × rows: any bottom and top codes, at which people may truly heap. Also returns a
    line and a note for a summary.
    """
    weights = np.ones(sample.nobs) if sample.weights is None else sample.weights.copy()
    scale = scale_of_chances(*(sample.values[0, side] for side in sample.sides))
    bottom, top = (-np.inf, np.inf) if codes is None else codes
    values = np.clip(sample.values[0], bottom, top)
    at_code = (values == bottom) | (values == top)
    groups: list[Coarsening] = []
    places, treated, left_heaped = np.full(sample.nobs, -1), {}, False
    unexplained, better = False, set()
    for name, side, given, copies in zip(
        steps._fields, sample.sides, steps, sample.copies, strict=True
    ):
        answers, first = values[side], values[side][sample.of_one_imputation[side]]
        if not given or (lattice := Lattice.of(first, given, scale)) is None:
            if given and name == "beliefs":
                raise Refusal(_too_few(sample.names[0], given))
            left_heaped |= bool(given)
            continue
        needed, is_left = completed(first, given, scale, np.unique(answers[at_code[side]]))
        unexplained |= is_left or needed != given
        better |= set(needed)
        if not lattice.coarse and lattice.unit < _NEGLIGIBLE * answers.std():
            continue
        treated[name], points = Rounding(given), lattice.points(answers)
        at_end = at_code[side] | np.isin(points, lattice.points(_ends_of_scale(answers, scale)))
        # The lattice's own rounding spreads outcomes too, but that cannot make a test reject.
        on_lattice = divides(lattice.unit, answers).mean() * (name == "beliefs")
        covariates = Predictors.of(sample, side)
        fits = []
        for rows in covariates.groups(points, weights[side], lattice.are_exact(answers) / copies):
            distinct, inverse = np.unique(points[rows], return_inverse=True)
            places[side][rows] = inverse + sum(len(group.points) for group in groups)
            mass = np.bincount(inverse, weights[side][rows]).astype(float)
            ends = np.bincount(inverse, at_end[rows]) > 0
            groups.append(
                Coarsening(distinct, mass, lattice.coarse, ends, on_lattice, len(rows) / copies)
            )
            fits.append((groups[-1], rows, inverse))
        weights[side] = covariates.shared_out(points, weights[side], fits, copies)
    if groups:
        places[places < 0] = places.max() + 1
        is_better = better - {*steps.outcomes, *steps.beliefs}
        heaps = Heaps(
            groups,
            places,
            sample.weights,
            weights,
            unexplained,
            sorted(better) if is_better else [],
        )
        sample = replace(sample, weights=weights * heaps.factors, reweighting=heaps)
    fact, note = _described(treated, left_heaped)
    if groups and not heaps.looks_random:
        note += " Some heaps do not fit that assumption with these steps."
    return sample, fact, note


def _spread(answers: Floats) -> float:
    """Return the standard deviation, or that of a normal with the same deciles if that is less."""
    low, high = np.quantile(answers, [0.1, 0.9])
    return float(min(answers.std(), (high - low) / 2.56 or math.inf))


def _ends_of_scale(answers: Floats, scale: float | None) -> Floats:
    """Return the ends of chances, or the zero of amounts that have one sign."""
    return np.array(
        [0, scale] if scale else [0] if answers.min() >= 0 or answers.max() <= 0 else []
    )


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
