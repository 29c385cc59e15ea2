"""The rational beliefs closest to the stated ones: IZA (7), as an isotonic regression."""

from typing import NamedTuple

import numpy as np

from rexp._typing import Floats


class Steps(NamedTuple):
    """ĝ* at each distinct belief, and that belief's share of the weight."""

    beliefs: Floats
    rational: Floats
    shares: Floats

    def __call__(self, t: Floats) -> Floats:
        """The value at the next belief up, or at the last one beyond it."""
        return self.rational[next_step(self.beliefs, t)]

    @property
    def noise(self) -> float:
        """A deviation below this is rounding error."""
        return 1e-10 * float(np.abs(self.beliefs).max())

    def cleaned(self) -> "Steps":
        noise = np.abs(self.beliefs - self.rational) < self.noise
        return self._replace(rational=np.where(noise, self.beliefs, self.rational))

    def deviation(self, t: Floats) -> Floats:
        """ψ − ĝ*(ψ), which is continuous, joined by lines and held flat beyond the ends."""
        return np.interp(t, self.beliefs, self.beliefs - self.rational)


def next_step(points: Floats, t: Floats) -> np.ndarray:
    return np.minimum(np.searchsorted(points, t), len(points) - 1)


def project(
    outcomes: Floats, outcome_mass: Floats | None, beliefs: Floats, belief_mass: Floats | None
) -> Steps:
    """
    Find the g closest to the identity such that outcomes are a mean-preserving spread of g(ψ).

    Both samples are sorted, with positive mass. Each distinct belief takes a stretch of
    ranks, and is matched with the mean outcome over those ranks. The non-increasing fit of
    the differences is what must be added to beliefs.
    """
    ends = np.append(beliefs[1:] != beliefs[:-1], True)
    plain = outcome_mass is None and belief_mass is None
    if plain and len(outcomes) == len(beliefs) and ends.all():
        matched, shares = outcomes, np.full(len(beliefs), 1 / len(beliefs))
    else:
        ranks, beliefs = ranks_of(belief_mass, len(beliefs))[np.append(True, ends)], beliefs[ends]
        shares = np.maximum(np.diff(ranks), 1e-300)
        matched = mean_quantiles(outcomes, outcome_mass, ranks)
    rational = beliefs + isotonic(matched - beliefs, shares, increasing=False)
    return Steps(beliefs, np.maximum.accumulate(rational), shares)  # monotone despite rounding


def isotonic(values: Floats, weights: Floats, increasing: bool = True) -> Floats:
    from scipy.optimize import isotonic_regression  # which is slow to load

    return np.asarray(isotonic_regression(values, weights=weights, increasing=increasing).x)


def mean_quantiles(values: Floats, mass: Floats | None, edges: Floats) -> Floats:
    """The mean of a sorted sample over each stretch of ranks."""
    ranks, middle = ranks_of(mass, len(values)), values[len(values) // 2]
    area = np.append(0, np.cumsum((values - middle) * np.diff(ranks)))
    return middle + np.diff(np.interp(edges, ranks, area)) / np.maximum(np.diff(edges), 1e-300)


def ranks_of(mass: Floats | None, size: int) -> Floats:
    """Return the share of the mass in the first 0, 1, 2, … rows."""
    cumulative = np.arange(size + 1.0) if mass is None else np.append(0, np.cumsum(mass))
    return cumulative / cumulative[-1]


def in_order(values: Floats, mass: Floats | None) -> tuple[Floats, Floats | None]:
    if mass is not None:
        drawn = np.flatnonzero(mass)
        values, mass = values[drawn], mass[drawn]
    if (values[1:] >= values[:-1]).all():
        return values, mass
    if mass is None:
        return np.sort(values), None
    order = np.argsort(values)
    return values[order], mass[order]
