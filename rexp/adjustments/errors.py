"""How the errors in estimated weights, caps and a shock move each row, to first order."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from rexp._checks import check_memory
from rexp._typing import Floats
from rexp.adjustments.adjust import Adjuster
from rexp.samples.quantiles import quantiles
from rexp.samples.sample import Reweighting


class Errors(NamedTuple):
    """
    Arrays of rows × estimated parameters, the ``n_shocks`` of the shock last.

    A parameter's error is about the sum of its ``influence``. A unit of it adds ``values`` to the
    adjusted values, and ``weights`` to the logs of the weights. The shock moves outcomes only;
    beliefs hold what it would do to an outcome of their value.

    The factors that undo ``heaps`` are too many for such arrays, and carry their own errors.
    """

    influence: Floats
    values: Floats
    weights: Floats
    heaps: Reweighting | None = None
    n_shocks: int = 0

    def with_more(
        self, influence: Floats, values: Floats, weights: Floats | None = None
    ) -> "Errors":
        weights = np.zeros_like(values) if weights is None else weights
        old, new = (self.influence, self.values, self.weights), (influence, values, weights)
        return Errors._make([*map(np.column_stack, zip(old, new, strict=True)), self.heaps, 0])

    def without_shock(self) -> "Errors":
        kept = slice(self.influence.shape[1] - self.n_shocks)
        return Errors(
            self.influence[:, kept], self.values[:, kept], self.weights[:, kept], self.heaps
        )

    def of_sum(self, terms: Floats, slopes: Floats | None = None) -> Floats:
        """
        Return the influence of sums of ``terms``, whose derivatives in a value are ``slopes``.
        """
        carried = self.weights.T @ terms + (0 if slopes is None else self.values.T @ slopes)
        influence = terms + self.influence @ carried
        return influence + self.heaps.tally @ self.heaps.effects(terms) if self.heaps else influence


def estimation_errors(adjuster: Adjuster, with_shock: bool = True) -> Errors:
    """Return the errors of the weights, the caps and, unless it is held fixed, the shock."""
    nothing = np.empty((adjuster.sample.nobs, 0))
    errors = Errors(nothing, nothing, nothing, adjuster.sample.reweighting)
    if adjuster.propensity:
        errors = _propensity(adjuster, errors)
    for side in adjuster.sample.sides:
        for level, sign in zip(adjuster.winsorize or (), (-1, 1), strict=False):
            if 0 < level < 1:
                errors = _cap(adjuster, errors, side, level, sign)
    return _shock(adjuster, errors) if adjuster.shock and with_shock else errors


def sparsity(values: Floats, shares: Floats, level: float) -> tuple[Floats, float]:
    """Return the quantiles two standard errors either side of a level, and their gap in rank."""
    reach = 2 * math.sqrt(level * (1 - level) * (shares @ shares))
    ranks = np.clip([level - reach, level + reach], 0, 1)
    return quantiles(values, shares, ranks), float(ranks[1] - ranks[0])


def _propensity(adjuster: Adjuster, errors: Errors) -> Errors:
    assert adjuster.propensity is not None
    logit, weights = adjuster.propensity, adjuster.weights[0]
    score = expit(logit.basis @ logit.theta)
    hessian = (logit.basis.T * (weights * score * (1 - score))) @ logit.basis
    residuals = logit.basis * (logit.source - score)[:, None]
    influence = errors.of_sum(residuals * weights[:, None]) @ np.linalg.pinv(hessian)
    return errors.with_more(influence, np.zeros_like(residuals), -residuals)


def _cap(adjuster: Adjuster, errors: Errors, side: slice, level: float, sign: int) -> Errors:
    """Add the error of one cap: a row beyond it moves it outward, with all the rows held there."""
    raw, weights = adjuster.values[side], adjuster.observed.weights[0, side]
    shares, cap = weights / weights.sum(), sign * (sign * adjuster.capped[0, side]).max()
    held, tied = 1.0 * (sign * (raw - cap) > 0), raw == cap
    if tied.any():  # a heap at the cap is held in part
        lacking = min(level, 1 - level) - shares @ held
        held[tied] = np.clip(lacking / shares[tied].sum(), 0, 1)
    (low, high), ranks = sparsity(raw, shares, level)
    terms, values = np.zeros((2, adjuster.sample.nobs, 1))
    terms[side, 0], values[side, 0] = shares * (held - shares @ held), held
    if adjuster.shock and side == adjuster.sample.sides.outcomes:
        values[side, 0] *= adjuster.shock.pass_through(adjuster.capped[0, side])
    return errors.with_more(errors.of_sum(terms) * (sign * (high - low) / ranks), values)


def _shock(adjuster: Adjuster, errors: Errors) -> Errors:
    """Add the error of the shock, which equates the regressions of outcomes and of beliefs."""
    shock, sample = adjuster.shock, adjuster.sample
    assert shock is not None
    (outcomes, beliefs), basis = sample.sides, shock.basis
    if basis is None:
        size = len(shock.terms.labels)
        check_memory(10 * sample.nobs * size, f"A shock in {size:,} cells", "Use fewer cells.")
        cells = np.zeros(sample.nobs, np.intp) if shock.terms.cells is None else shock.terms.cells
        basis = np.eye(size)[cells]
    values, weighted = adjuster.observed.values[0], basis * adjuster.observed.weights[0, :, None]
    grams = [weighted[side].T @ basis[side] for side in sample.sides]
    fit = np.linalg.solve(grams[1], weighted[beliefs].T @ values[beliefs])
    # Carried to the outcomes' covariates, the beliefs' regression is what outcomes must match.
    slopes = weighted.copy()
    slopes[beliefs] = -weighted[beliefs] @ np.linalg.solve(grams[1], grams[0])
    mismatch = errors.of_sum(slopes * (values - basis @ fit)[:, None], slopes)
    moves = basis * _response(adjuster)[:, None]
    influence = -mismatch @ np.linalg.pinv(weighted[outcomes].T @ moves[outcomes]).T
    return errors.with_more(influence, moves)._replace(n_shocks=basis.shape[1])


def _response(adjuster: Adjuster) -> Floats:
    """Return the derivative of each adjusted value in the shock, or in its log if it multiplies."""
    shock, values = adjuster.shock, adjuster.observed.values[0]
    assert shock is not None
    if not callable(shock.form):
        return -values if shock.form == "multiplicative" else np.full(len(values), -1.0)
    outcomes, beliefs = adjuster.sample.sides
    slopes = shock.slope(adjuster.capped[0, outcomes], shock.by_row()[0])
    order = np.argsort(values[outcomes])
    return np.append(slopes, np.interp(values[beliefs], values[order], slopes[order]))
