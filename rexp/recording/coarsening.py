"""
The law of exact answers, if those who round hold the same beliefs as those who do not.

This is Heitjan and Rubin's coarsening at random, fitted by EM. See docs/method.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.special import ndtr

from rexp._checks import check_memory
from rexp._typing import Bools, Floats, Ints
from rexp.resampling.designs import dense, membership

#: The fit stops once an iteration moves less than this share of the mass: in the sample; in a draw.
_TOLERANCE, _TOLERANCE_OF_DRAWS, _MOST_CYCLES = 1e-5, 1e-4, 50
#: A heap with no exact answer near it keeps its mass, by this trace of it.
_TRACE = 1e-9
#: The step of numerical derivatives, in logs; the ridge on columns of norm one.
_DELTA, _RIDGE = 1e-6, 1e-6
#: An exact answer is too rare if the heaps imply this many times its rows, and this many more.
_TIMES_TOO_FEW, _ROWS_TOO_FEW = 3, 10


class Answers:
    """
    The distinct answers of some people, and the steps by which exact values can have become those.

    Parameters
    ----------
    points : ndarray of int
        The answers, in order, in units of the finest step.
    steps : sequence of int
        The coarser steps, in the same units.
    ends : ndarray of bool
        Marks the points at an end of the scale, where people may truly heap.
    rows : float
        The number of people.
    """

    def __init__(self, points: Ints, steps: Sequence[int], ends: Bools, rows: float) -> None:
        self.points, self.steps, self.ends, self.rows = points, [1, *steps], ends, rows
        self.rounds = self._rounding(self.steps, ends)
        self.transposed = self.rounds.T
        self.heaps = np.flatnonzero(is_heap(points, steps) & ~ends)
        #: How far below and above each heap the nearest point lies that is none.
        self.reach = np.ones((2, len(self.heaps)), np.intp)
        sides = np.array([[-1], [1]])
        while (blocked := is_heap(points[self.heaps] + sides * self.reach, steps)).any():
            self.reach += blocked
        self.beside = points[self.heaps] + sides * self.reach
        self.neighbours, self.are_seen = self._find(self.beside)

    def excess(self, counts: Floats, steps: Sequence[int]) -> Floats:
        """
        Return by how many standard errors each heap exceeds what some of the ``steps`` explain.

        ``counts`` has the people at each point. Those between the heaps give the law of exact
        values. Each step would put a multiple of that law, rounded, on the heaps, and the multiples
        are fitted by nonnegative least squares.
        """
        from scipy.optimize import nnls

        exact = self._smooth(counts[:, None], np.ones(1))[:, 0]
        rounded = (self.rounds @ exact).reshape(len(self.steps), -1)[:, self.heaps]
        # The fewer are exact, the noisier the law that they give.
        errors = np.sqrt((counts + exact + 1)[self.heaps] * max(counts.sum() / exact.sum(), 1))
        excess = (counts - exact)[self.heaps] / errors
        if not len(steps) or not len(excess):
            return excess
        design = (rounded[[self.steps.index(step) for step in steps]] / errors).T
        design /= np.linalg.norm(design, axis=0) + _TRACE
        # Two steps may make the same heaps. A trace of a ridge keeps the system regular.
        regular = np.vstack([design, _RIDGE * np.eye(len(steps))])
        multiples, _ = nnls(regular, np.pad(excess, (0, len(steps))), maxiter=100 * len(steps))
        return excess - design @ multiples

    def _find(self, points: Ints) -> tuple[Ints, Bools]:
        """Return the places of these points, and whether anyone gave them."""
        places = np.minimum(np.searchsorted(self.points, points), len(self.points) - 1)
        return places, self.points[places] == points

    def _rounding(self, steps: list[int], ends: Bools) -> sparse.csc_array:
        """Return the chance that each step takes a point to each answer. Halves are split."""
        size, each = len(self.points), np.repeat(steps, 2)
        ratios = self.points[:, None] / each
        nearest = np.where(np.arange(len(each)) % 2, np.floor(ratios + 0.5), np.ceil(ratios - 0.5))
        limits = np.where(ends[[0, -1]], self.points[[0, -1]], [-np.inf, np.inf])
        places, seen = self._find(np.clip(each * nearest, *limits))
        places += size * (np.arange(len(each)) // 2)
        entries = seen.ravel() / 2, places.ravel(), len(each) * np.arange(size + 1)
        return sparse.csc_array(entries, shape=(size * len(steps), size))

    def _smooth(self, law: Floats, exact: Floats) -> Floats:
        """
        Return the ``law`` with each heap interpolated from its neighbours, in logs.

        The curvature is that of a normal density. ``exact`` is the share who use the finest step.
        """
        total = law.sum(axis=0) + 1e-300
        mean = self.points @ law / total
        variance = np.maximum(((self.points[:, None] - mean) ** 2 * law).sum(axis=0) / total, 0.5)
        # The root of a small count is too low, unless it gets a quarter of a row more. Far in a
        # tail that is too much, so it gets no more than a normal density would give.
        normal = np.exp((self.beside[..., None] - mean) ** 2 / (-2 * variance))
        more = np.minimum(normal / np.sqrt(2 * np.pi * variance), 0.25 / self.rows / exact)
        below, above = law[self.neighbours] * self.are_seen[..., None] + more * total
        down, up = self.reach[..., None]
        smooth, part = law.copy(), up / (down + up)
        smooth[self.heaps] = below**part * above ** (1 - part) * np.exp(down * up / 2 / variance)
        return smooth


class Coarsening(Answers):
    """
    The law of one group's exact values, and the share of people who round to each step.

    ``mass`` is the survey weight at each point, and ``on_lattice`` the share of answers that are
    rounded to the finest step at all. The other arguments are those of `Answers`.

    In the methods, a ``law`` or a ``mass`` is points × draws, and ``shares`` are steps × draws.
    """

    def __init__(
        self,
        points: Ints,
        mass: Floats,
        steps: Sequence[int],
        ends: Bools,
        on_lattice: float,
        rows: float,
    ) -> None:
        self.mass, self.on_lattice = mass, on_lattice
        super().__init__(points, steps, ends, rows)
        shares = np.full((1 + len(steps), 1), 1 / (1 + len(steps)))
        self.law, self.shares = self._fit(mass[:, None], shares, mass[:, None], _TOLERANCE)

    @cached_property
    def factors(self) -> Floats:
        """What the weight of a row at each point is multiplied by."""
        return np.asarray(self._sheppard(self.law)[:, 0] / self.mass)

    @property
    def looks_random(self) -> bool:
        """Whether no exact answer is far rarer than the heaps imply."""
        seen, implied = np.array([self.mass, self.shares[0] * self.law[:, 0]]) / self.mass.sum()
        return bool((implied <= _TIMES_TOO_FEW * seen + _ROWS_TOO_FEW / self.rows).all())

    def chances_of_being_exact(self, places: Ints, means: Floats, sds: Floats) -> Floats:
        """
        Return each row's chance of having used the finest step, given its answer.

        ``places`` are the rows' answers among the points. Their exact values are taken to be
        normal, with these ``means`` and ``sds`` in the points' units.
        """
        answers, last = self.points[places], len(self.points) - 1
        at_end = self.ends[places] & np.array([places == 0, places == last])
        by_step = []
        for step, share in zip(self.steps, self.shares[:, 0], strict=True):
            reach = np.where(at_end, np.inf, step / 2)
            low, high = (answers - reach[0] - means) / sds, (answers + reach[1] - means) / sds
            within = np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
            by_step.append(share * (answers % step == 0) * (within + _TRACE))
        return by_step[0] / np.sum(by_step, axis=0)

    def factors_of_draws(self, mass: Floats) -> Floats:
        """Return the `factors` of each draw, from its ``mass`` at each point."""
        law, _ = self._fit(self.law, self.shares, mass, _TOLERANCE_OF_DRAWS)
        return self._sheppard(law) / np.where(mass > 0, mass, np.inf)

    @cached_property
    def elasticities(self) -> Floats:
        """The derivative of the log of each factor, in the log of the mass at each point."""
        size, state = len(self.points), len(self.points) + len(self.shares)
        request = f"unheap on {size:,} different answers"
        check_memory(20 * state**2 * len(self.shares), request, "Use coarser steps, or winsorize.")
        logs = np.log(np.vstack([self.law, self.shares, self.mass[:, None]]))
        perturbed = np.exp(logs + _DELTA * np.eye(len(logs), len(logs) + 1, 1))
        after = np.log(np.vstack(self._em_step(*np.split(perturbed, [size, state]))))
        slopes = (after[:, 1:] - after[:, :1]) / _DELTA
        # The fit is a fixed point of EM, so the implicit function theorem gives its change.
        system = np.eye(state) - slopes[:, :state]
        change = linalg.lstsq(system, slopes[:, state:], 1e-5, lapack_driver="gelsy")[0][:size]
        moved = self._sheppard(self.law * np.exp(_DELTA * change)) / self._sheppard(self.law)
        return np.asarray(np.log(moved) / _DELTA - np.eye(size))

    def _fit(
        self, law: Floats, shares: Floats, mass: Floats, tolerance: float
    ) -> tuple[Floats, Floats]:
        """
        Return the law and the shares by EM, accelerated by SQUAREM (Varadhan and Roland, 2008).

        ``law`` and ``shares`` are where to start, and ``mass`` is the weight at each answer. It
        stops once an iteration moves less than ``tolerance`` of the mass.
        """
        total, size = mass.sum(axis=0) + 1e-300, len(law)

        def iterate(state: Floats) -> Floats:
            return np.vstack(self._em_step(state[:size], state[size:], mass / total))

        state = iterate(np.vstack([law / law.sum(), shares]).repeat(mass.shape[1], axis=1))
        for _ in range(_MOST_CYCLES):
            first = iterate(state)
            second = iterate(first)
            move, bend = first - state, second - 2 * first + state
            if np.abs(move[:size]).sum() <= tolerance * len(total):
                break
            length = np.sqrt((move**2).sum(axis=0) / ((bend**2).sum(axis=0) + 1e-300)).clip(1, 30)
            state = iterate(np.maximum(state + length * (2 * move + length * bend), second / 4))
        return second[:size] * total, second[size:]

    def _em_step(self, law: Floats, shares: Floats, mass: Floats) -> tuple[Floats, Floats]:
        """Return the law and the shares after one EM iteration, given the ``mass`` of answers."""
        smooth = np.maximum(self._smooth(law, shares[0]), _TRACE * mass) * (mass > 0)
        by_step = (self.rounds @ smooth).reshape(len(shares), *mass.shape) * shares[:, None]
        ratios = mass / np.maximum(by_step.sum(axis=0), 1e-300)
        used = (by_step * ratios).sum(axis=1) + 1e-300
        law = smooth * (self.transposed @ (shares[:, None] * ratios).reshape(-1, mass.shape[1]))
        return law, np.maximum(used / used.sum(axis=0), _TRACE)

    def _sheppard(self, law: Floats) -> Floats:
        """
        Return the ``law`` after Sheppard's correction for the finest step, which keeps its mean.

        Each point draws a twelfth of its mass from each neighbour. That leaves about the variance
        of the exact values' means between the points, which are rational if those values are.
        """
        is_inner = (self.points[2:] - self.points[:-2] == 2)[:, None]
        limit = np.minimum(law[1:-1], 4 * np.minimum(law[:-2], law[2:]))
        drawn, sharp = is_inner * limit * (self.on_lattice / 12), law.copy()
        sharp[1:-1] += 2 * drawn
        sharp[:-2] -= drawn
        sharp[2:] -= drawn
        return sharp


def is_heap(points: Ints, steps: Sequence[int]) -> Bools:
    """Mark the multiples of any of the steps."""
    return np.asarray((points[..., None] % np.array(steps, np.intp) == 0).any(axis=-1))


@dataclass(frozen=True)
class Heaps:
    """
    How a sample's weights were changed to undo its heaps.

    ``codes`` gives each row's place among all the points of the ``groups``, or the place after them
    if it was left alone. ``survey_weights`` are the weights as they were, and ``base_weights``
    those that the `factors` multiply. ``leaves_heaps`` says that the steps do not explain some
    heap, and ``better_steps`` are any that would.
    """

    groups: list[Coarsening]
    codes: Ints
    survey_weights: Floats | None
    base_weights: Floats
    leaves_heaps: bool
    better_steps: list[float]

    @property
    def looks_random(self) -> bool:
        return not self.leaves_heaps and all(group.looks_random for group in self.groups)

    def take(self, rows: Ints) -> "Heaps":
        weights = None if self.survey_weights is None else self.survey_weights[rows]
        return replace(
            self,
            codes=self.codes[rows],
            survey_weights=weights,
            base_weights=self.base_weights[rows],
        )

    @cached_property
    def factors(self) -> Floats:
        """What each row's weight was multiplied by."""
        return np.concatenate([*(group.factors for group in self.groups), [1.0]])[self.codes]

    @property
    def _ends(self) -> Ints:
        return np.cumsum([len(group.points) for group in self.groups])

    def changes_in_draws(self, masses: Floats) -> Floats:
        """Return each place's factor in each draw, over that in the sample, as places × draws."""
        pairs = zip(self.groups, np.split(masses, self._ends), strict=False)
        changes = [group.factors_of_draws(mass) / group.factors[:, None] for group, mass in pairs]
        return np.vstack([*changes, np.ones(masses.shape[1])])

    def effects(self, terms: Any) -> Floats:
        """
        Return places × columns: how sums over the rows move with the mass at each place.

        ``terms`` is rows × columns, dense or sparse, and each is in proportion to its row's factor.
        """
        by_place = membership(self.codes, self._ends[-1] + 1) @ terms
        return dense(self._slopes @ by_place)

    @cached_property
    def _slopes(self) -> sparse.csr_array:
        """Places × places: the derivative in the mass at each, of the log of the factor at each."""
        blocks = [(group.elasticities / group.mass).T for group in self.groups]
        return sparse.csr_array(sparse.block_diag([*blocks, np.zeros((1, 1))]))

    @cached_property
    def tally(self) -> sparse.csr_array:
        """Rows × places: each row's base weight, at its own place."""
        rows, size = len(self.codes), self._ends[-1] + 1
        return sparse.csr_array(
            (self.base_weights, self.codes, np.arange(rows + 1)), shape=(rows, size)
        )
