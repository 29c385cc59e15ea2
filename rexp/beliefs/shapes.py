"""A distribution for each binned answer, for all answers at once."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from rexp._checks import check_limit
from rexp._typing import Floats, Ints
from rexp.beliefs.answers import Layout
from rexp.beliefs.beta import fit_beta

SHAPES = ("uniform", "triangle", "beta")
#: Answers fitted together: enough to vectorize, few enough to stay in the processor's cache.
_BATCH = 5000
#: A beta takes dozens of passes over an answer's edges. With many bins, those are limited.
_MANY_BINS, _MOST_EDGES = 100, 500_000


class Moments(NamedTuple):
    """For each answer. ``shape`` is a position in `SHAPES`."""

    mean: Floats
    sd: Floats
    median: Floats
    shape: Ints


def mean_bounds(shares: Floats, edges: Floats) -> tuple[Floats, Floats]:
    return shares @ edges[:-1], shares @ edges[1:]


def uniform_moments(shares: Floats, edges: Floats) -> Moments:
    """With each bin's mass spread evenly over it."""
    middles, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    mean = shares @ middles
    variance = (shares * ((middles - mean[:, None]) ** 2 + widths**2 / 12)).sum(axis=1)
    # Where the cdf is flat at one half, the median is the middle of that stretch.
    above, safe = np.cumsum(shares, axis=1), np.maximum(shares, 1e-300)
    ends = [
        edges[0] + np.clip(half - above + shares, 0, safe) / safe @ widths
        for half in (0.5 - 1e-12, 0.5 + 1e-12)
    ]
    return Moments(mean, np.sqrt(variance), np.mean(ends, axis=0), np.zeros(len(shares), np.intp))


def emw_moments(shares: Floats, layout: Layout) -> Moments:
    """Engelberg, Manski and Williams: a triangle over one or two bins, and a beta law over more."""
    distinct, row = np.unique(shares, axis=0, return_inverse=True)
    used = distinct > 0
    first, last = used.argmax(axis=1), used.shape[1] - 1 - used[:, ::-1].argmax(axis=1)
    narrow, fitted = last - first < 2, np.empty((3, len(distinct)))
    fitted[:, narrow] = _triangle(distinct[narrow], first[narrow], last[narrow], layout.usual)
    wide = np.flatnonzero(~narrow)
    if shares.shape[1] > _MANY_BINS:
        fix = "Merge bins, or pass method='uniform', which is as good for bins this narrow."
        check_limit(int((last - first).sum()), _MOST_EDGES, "edges within the answers", fix)
    for start in range(0, len(wide), _BATCH):
        rows = wide[start : start + _BATCH]
        fitted[:, rows] = _beta(distinct[rows], first[rows], last[rows], layout)
    shape = np.where(narrow, SHAPES.index("triangle"), SHAPES.index("beta"))
    # No law with one peak is near some answers, and the nearest can have an impossible mean.
    lower, upper = mean_bounds(distinct, layout.widest)
    misfit = (fitted[0] < lower) | (fitted[0] > upper)
    *moments, shape[misfit] = uniform_moments(distinct[misfit], layout.usual)
    fitted[:, misfit] = moments
    return Moments._make(values[row.ravel()] for values in (*fitted, shape))


def _triangle(shares: Floats, first: Ints, last: Ints, edges: Floats) -> Floats:
    """The widest isosceles triangle within the bins that gives each its share."""
    low, inner, high = edges[first], edges[first + 1], edges[last + 1]
    share, two = shares[np.arange(len(shares)), first], last > first
    part = np.clip(np.sqrt(np.minimum(share, 1 - share) / 2), 1e-12, None)
    before = np.where(share < 0.5, part, 1 - part)  # how much of the base lies below the inner edge
    width = np.where(
        two, np.minimum((inner - low) / before, (high - inner) / (1 - before)), high - low
    )
    middle = np.where(two, inner + (0.5 - before) * width, (low + high) / 2)
    return np.array([middle, width / np.sqrt(24), middle])


def _beta(shares: Floats, first: Ints, last: Ints, layout: Layout) -> Floats:
    start = uniform_moments(shares, layout.usual)
    a, b, low, high = fit_beta(
        np.cumsum(shares, axis=1)[:, :-1], first, last, layout, start.mean, start.sd
    )
    sd = np.sqrt(a * b / (a + b + 1)) / (a + b)
    return np.array(
        [
            low + (high - low) * a / (a + b),
            (high - low) * sd,
            low + (high - low) * betaincinv(a, b, 0.5),
        ]
    )
