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


def deviations_at(
    knots: Floats, outcomes: Floats, outcome_mass: Floats, beliefs: Floats, belief_mass: Floats
) -> Floats:
    """Return the deviation that `project` finds, for each line of many. A mass may be zero."""
    ranks = ranks_of(belief_mass, beliefs.shape[1])
    gaps, shares = beliefs - mean_quantiles(outcomes, outcome_mass, ranks), np.diff(ranks)
    lines = zip(beliefs, gaps, np.maximum(shares, 1e-300), belief_mass > 0, strict=True)
    # The fit gives tied beliefs one value, since their gaps fall.
    return np.array(
        [
            np.interp(knots, at[kept], isotonic(gap[kept], share[kept]))
            for at, gap, share, kept in lines
        ]
    )


def isotonic(values: Floats, weights: Floats, increasing: bool = True) -> Floats:
    from scipy.optimize import isotonic_regression  # which is slow to load

    return np.asarray(isotonic_regression(values, weights=weights, increasing=increasing).x)


def mean_quantiles(values: Floats, mass: Floats | None, edges: Floats) -> Floats:
    """Return the mean of a sorted sample, or of one in each line, over each stretch of ranks."""
    size = values.shape[-1]
    ranks, middle = ranks_of(mass, size), values[..., size // 2, None]
    areas = _running_sum((values - middle) * np.diff(ranks))
    if values.ndim == 1:
        at_edges = np.interp(edges, ranks, areas)
    else:
        each = np.broadcast_to(edges, (len(values), edges.shape[-1]))
        at_edges = np.array(list(map(np.interp, each, ranks, areas)))
    return np.asarray(middle + np.diff(at_edges) / np.maximum(np.diff(edges), 1e-300))


def ranks_of(mass: Floats | None, size: int) -> Floats:
    """Return the share of the mass in the first 0, 1, 2, … rows."""
    cumulative = np.arange(size + 1.0) if mass is None else _running_sum(mass)
    return cumulative / cumulative[..., -1:]


def _running_sum(values: Floats) -> Floats:
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return sums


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
