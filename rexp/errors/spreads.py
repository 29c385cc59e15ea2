"""
How much errors vary under the null, pooled over groups.

A small group of skewed errors often lacks its tail, so that its own variance is far too small.
These give it a floor.
"""

import numpy as np
from scipy.special import ndtri

from rexp._typing import Floats, Ints
from rexp.errors.scores import SURE
from rexp.samples.covariates import cell_means

_PIECES = 8
#: Standardized errors are capped at this quantile, so that one typo does not raise every floor.
_CAP = 0.995


def midranks(values: Floats) -> Floats:
    """Return ranks between 0 and 1, which are equal for equal values."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[codes] / len(values))


def pieces_of(ranks: Floats, count: int) -> Ints:
    """Cut ranks into so many equal pieces. One on a cut goes outward, so that mirroring holds."""
    return (count * ranks + 1e-9 * np.sign(ranks - 0.5)).astype(np.intp)


def deviations(errors: Floats, weights: Floats, cells: Ints) -> tuple[Floats, Floats]:
    """Return errors less their cell's mean, and the share of its variance that each one keeps."""
    totals = np.bincount(cells, weights)[cells]
    kept = 1 - 2 * weights / totals + np.bincount(cells, weights**2)[cells] / totals**2
    return errors - cell_means(errors, weights, cells), np.maximum(kept, 0)


def spreads_of_chances(chances: Floats, errors: Floats, least: float = 0) -> Floats:
    """Return the roots of φ·p(1 − p), for one φ from ``least`` to 1 that the ``errors`` show."""
    variances = np.maximum(chances * (1 - chances), SURE)
    return np.sqrt(variances * np.clip(errors @ errors / variances.sum(), least, 1))


def smooth_spreads(
    errors: Floats, weights: Floats, levels: Floats, cells: Ints | None = None
) -> tuple[Floats, float]:
    """
    Return each error's standard deviation, as a smooth function of its level, and their skewness.

    The log of the mean absolute deviation, in eighths of the levels, is fitted by a parabola in
    their logs, or in their normal scores if some are negative. Errors are centred within
    ``cells``, or else within those eighths.
    """
    ranks = midranks(levels := np.abs(levels) if levels.max() <= 0 else levels)
    pieces = np.unique(pieces_of(ranks, _PIECES), return_inverse=True)[1]
    centred, kept = deviations(errors, weights, pieces if cells is None else cells)
    if kept.sum() < len(kept) / 4:  # most cells have one row
        centred, kept = deviations(errors, weights, np.zeros_like(pieces))
    counts = np.bincount(pieces, np.sqrt(kept))
    sizes = np.bincount(pieces, np.abs(centred)) / np.maximum(counts, 1e-9)
    if not (varies := sizes > 1e-9 * sizes.max()).any():
        return np.zeros(len(errors)), 0.0
    in_logs = levels.min() >= 0 and levels.any()
    x = (
        np.log(levels.clip(np.quantile(levels[levels > 0], 1 / (2 * _PIECES))))
        if in_logs
        else ndtri(ranks)
    )
    middles = (np.bincount(pieces, x) / np.bincount(pieces))[varies]
    middles, x = middles - middles[-1], x - middles[-1]
    degree = min(2, len(np.unique(middles.round(6))) // 2)
    curve = (
        np.polyfit(middles, np.log(sizes[varies]), degree, w=counts[varies] ** 0.5)
        if degree
        else [0]
    )
    # Beyond the top eighth it goes on in a line, and errors grow at most as fast as their levels.
    slope = np.clip(np.polyval(np.polyder(curve), 0), 0, 1) if degree and in_logs else 0
    shape = np.exp(np.polyval(curve, x.clip(middles[0], 0)) + slope * x.clip(min=0))
    standard = centred / shape
    standard = standard.clip(*np.quantile(np.abs(standard), _CAP) * np.array([-1, 1]))
    if not (variance := standard @ standard / kept.sum()):
        return np.zeros(len(errors)), 0.0
    return shape * np.sqrt(variance), float(np.mean(standard**3) / np.mean(standard**2) ** 1.5)


def as_if_weighted_by_outcome(
    spreads: Floats, chances: Floats, happened: Floats, weights: Floats
) -> Floats:
    """
    Return the spreads of events, were each row's weight that of the outcome it might have had.
    """
    of_events, of_others = (
        (weights**2 @ own + 1e-9) / (weights @ own + 1e-9) for own in (happened, 1 - happened)
    )
    return np.asarray(
        spreads * np.sqrt(((1 - chances) * of_events + chances * of_others) / weights)
    )


def correlation_within(errors: Floats, spreads: Floats, units: Ints) -> float:
    """Return the intraclass correlation of the standardized errors, kept between 0 and 1."""
    centred = errors - spreads * errors.sum() / max(spreads.sum(), 1e-300)
    # Errors that vary little would count too much if each were divided by its own spread.
    scale = np.maximum(spreads, np.median(spreads)) + 1e-300
    seen, most = (
        np.sum(np.bincount(units, values / scale) ** 2) - np.sum((values / scale) ** 2)
        for values in (centred, spreads)
    )
    return float(np.clip(seen / most, 0, 1)) if most > 1e-9 else 0.0
