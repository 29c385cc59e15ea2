"""
Least squares of a beta law on the cdfs of many answers at once.

SciPy's solvers take one problem at a time. This is Levenberg and Marquardt's method within
bounds, with a step for each answer that has not yet converged.
"""

import math

import numpy as np
from scipy.special import betainc, betaln

from rexp._typing import Floats, Ints
from rexp.beliefs.answers import Layout

#: Shapes above one give a single peak.
LEAST_SHAPE, MOST_SHAPE = 1.0001, 1000.0
#: Few edges leave an open end undetermined. This faint pull then keeps it at its usual place.
_PULL = 1e-3
_MOST_STEPS, _DIFFERENCE = 100, 1e-6


class _Problem:
    """
    The parameters are the logs of the two shapes, and of how far each end lies beyond the
    nearest inner edge, relative to its usual place. A closed end is held there by its bounds.
    """

    def __init__(self, cdf: Floats, first: Ints, last: Ints, layout: Layout) -> None:
        self.cdf, self.points = cdf, layout.edges[1:-1]
        places = np.arange(len(self.points))
        self.inside = (places >= first[:, None]) & (places < last[:, None])
        ends = np.column_stack([first, last + 1])
        self.inner = layout.edges[np.column_stack([first + 1, last])]
        self.reach = layout.usual[ends] - self.inner
        furthest = np.log((layout.widest[ends] - self.inner) / self.reach)
        shapes = np.ones((len(cdf), 2))
        self.lower = np.column_stack(
            [np.log(LEAST_SHAPE) * shapes, -5.0 * np.isinf(layout.edges[ends])]
        )
        self.upper = np.column_stack([np.log(MOST_SHAPE) * shapes, furthest])

    def law(self, theta: Floats, rows: Ints) -> Floats:
        """The two shapes and the two ends, each as a line."""
        values = np.exp(theta)
        values[:, 2:] = self.inner[rows] + self.reach[rows] * values[:, 2:]
        return values.T

    def residuals(self, theta: Floats, rows: Ints) -> Floats:
        (a, b, low, high), (row, place) = self.law(theta, rows), np.nonzero(self.inside[rows])
        errors = np.zeros((len(rows), len(self.points)))
        position = (self.points[place] - low[row]) / (high - low)[row]
        errors[row, place] = betainc(a[row], b[row], position) - self.cdf[rows[row], place]
        return np.column_stack([errors, _PULL * theta[:, 2:]])

    def jacobian(self, theta: Floats, errors: Floats, rows: Ints) -> Floats:
        """By differences in the shapes. In the ends it is the density, which costs far less."""
        slopes = np.zeros((*errors.shape, 4))
        (a, b, low, high), (row, place) = self.law(theta, rows), np.nonzero(self.inside[rows])
        width, scale = (high - low)[row], betaln(a, b)[row]
        position, step = (self.points[place] - low[row]) / width, math.exp(_DIFFERENCE)
        a, b, fitted = a[row], b[row], errors[row, place] + self.cdf[rows[row], place]
        slopes[row, place, 0] = (betainc(a * step, b, position) - fitted) / _DIFFERENCE
        slopes[row, place, 1] = (betainc(a, b * step, position) - fitted) / _DIFFERENCE
        density = np.exp((a - 1) * np.log(position) + (b - 1) * np.log1p(-position) - scale) / width
        free = self.lower[rows, 2:] < self.upper[rows, 2:]
        moves = free * self.reach[rows] * np.exp(theta[:, 2:])
        slopes[row, place, 2] = density * (position - 1) * moves[row, 0]
        slopes[row, place, 3] = -density * position * moves[row, 1]
        slopes[:, -2, 2], slopes[:, -1, 3] = _PULL * free.T
        return slopes


def fit_beta(
    cdf: Floats, first: Ints, last: Ints, layout: Layout, mean: Floats, sd: Floats
) -> Floats:
    """
    The two shapes and the two ends of each answer's law.

    ``cdf`` is at the inner edges, and ``first`` and ``last`` are the outermost bins used. The
    search starts from the law with this ``mean`` and ``sd``.
    """
    problem, rows = _Problem(cdf, first, last, layout), np.arange(len(cdf))
    theta = np.zeros((len(cdf), 4))
    _, _, low, high = problem.law(theta, rows)
    center, spread = (mean - low) / (high - low), sd / (high - low)
    total = center * (1 - center) / spread**2 - 1
    theta[:, :2] = np.log(np.clip(total * np.array([center, 1 - center]), 1.1, MOST_SHAPE)).T
    errors, damping = problem.residuals(theta, rows), np.full(len(rows), 1e-3)
    slopes, moved = np.empty((*errors.shape, 4)), np.ones(len(rows), bool)
    for _ in range(_MOST_STEPS):
        own, lower, upper = theta[rows], problem.lower[rows], problem.upper[rows]
        slopes[moved] = problem.jacobian(own[moved], errors[moved], rows[moved])
        gradient = np.einsum("rej,re->rj", slopes, errors)
        held = ((own <= lower) & (gradient > 0)) | ((own >= upper) & (gradient < 0))
        slopes *= ~held[:, None]
        hessian = slopes.swapaxes(1, 2) @ slopes
        ridge = damping * np.trace(hessian, axis1=1, axis2=2) + 1e-18
        step = np.linalg.solve(
            hessian + ridge[:, None, None] * np.eye(4), (gradient * ~held)[..., None]
        )[..., 0]
        trial = np.clip(
            own - step / np.abs(step).max(axis=1, keepdims=True, initial=1), lower, upper
        )
        new = problem.residuals(trial, rows)
        loss = (errors**2).sum(axis=1)
        gain = loss - (new**2).sum(axis=1)
        better = gain > 0
        theta[rows[better]], errors[better] = trial[better], new[better]
        damping = np.where(better, np.maximum(damping / 5, 1e-12), damping * 8)
        settled = (better & (gain < 1e-7 * loss + 1e-16)) | (np.abs(trial - own).max(axis=1) < 1e-7)
        rows, errors, damping = rows[~settled], errors[~settled], damping[~settled]
        slopes, moved = slopes[~settled], better[~settled]
        if not len(rows):
            break
    return problem.law(theta, np.arange(len(cdf)))
