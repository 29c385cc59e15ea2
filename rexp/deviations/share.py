"""
The least share of people whose beliefs cannot be rational, in each cell, and a lower bound for it.

It is the largest value of E min(φ(ψ), 1) − E φ(Y) over convex φ ≥ 0. The largest is reached where
φ is a ramp that falls to zero, plus one that rises from zero further right. See docs/method.md.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from rexp._typing import Floats
from rexp.adjustments.adjust import Adjuster
from rexp.adjustments.errors import Errors, estimation_errors
from rexp.inequalities.adaptive.allowances import for_missing_tails
from rexp.inequalities.adaptive.hats import HatSums
from rexp.inequalities.adaptive.subsamples import Subsamples
from rexp.inequalities.interface import CAREFUL_KAPPA
from rexp.resampling.designs import student_factor
from rexp.resampling.inference import critical_value
from rexp.samples.quantiles import Distribution
from rexp.samples.sample import Cell

#: The bound uses the ramps between these quantiles of the two samples pooled.
_LEVELS = np.r_[0, 0.01, 0.025, np.linspace(0.05, 0.95, 19), 0.975, 0.99, 1]
#: The search for the shock uses this many knots. The estimate at the shock found uses all values.
_SEARCH_KNOTS = 200
#: The search starts from the shocks that equate these quantiles of the two samples.
_MATCHED = np.array([0.02, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 0.98])
#: Normal draws for the critical value. They only stand in for an integral, so their seed is fixed.
_DRAWS = 999
#: Relative to the size of the values, a difference between two puts below this is rounding error.
_ROUNDING = 1e-13


def pooled_quantiles(first: Distribution, second: Distribution, levels: Floats) -> Floats:
    """Return the distinct quantiles of an even mixture of two distributions."""
    values, shares = np.r_[first.values, second.values], np.r_[first.shares, second.shares] / 2
    order = np.argsort(values, kind="stable")
    return np.unique(Distribution(values[order], shares[order]).quantiles(levels))


def least_share(outcomes: Distribution, beliefs: Distribution, knots: Floats) -> float:
    """Return the share from ramps that end at the sorted ``knots``; exact if those are all."""
    too_low = _share_too_low(outcomes, beliefs, knots)
    too_high = _share_too_low(outcomes.negated, beliefs.negated, -knots)
    return best_pair(too_low, too_high)


def best_pair(falling: Floats, rising: Floats) -> float:
    """Return the largest sum of a falling ramp's value and that of a rising one to its right."""
    best_falling = np.maximum.accumulate(np.maximum(falling, 0))
    return min(float(np.max(best_falling + np.maximum(rising, 0))), 1.0)


def _share_too_low(outcomes: Distribution, beliefs: Distribution, knots: Floats) -> Floats:
    """
    Return the value of the best ramp that falls to zero at each knot.

    That is the share of the lowest beliefs that must be set aside, for the put of the others to be
    no more than that of the outcomes.
    """
    below = np.searchsorted(beliefs.values, knots)
    rounding = _ROUNDING * (np.abs(knots) + np.abs(beliefs.sums[below]))
    excess = beliefs.puts(knots) - outcomes.puts(knots) - rounding
    fails = excess > 0
    strikes, excess = knots[fails], excess[fails]
    # Bisect for the last belief to be set aside, which goes only in part.
    last, beyond = np.zeros(len(strikes), np.intp), below[fails]
    for _ in range(int(beyond.max(initial=0)).bit_length()):
        middle = (last + beyond) // 2
        enough = strikes * beliefs.ranks[middle] - beliefs.sums[middle] >= excess
        last, beyond = np.where(enough, last, middle), np.where(enough, middle, beyond)
    remaining = excess - (strikes * beliefs.ranks[last] - beliefs.sums[last])
    in_part = np.minimum(remaining / (strikes - beliefs.values[last]), beliefs.shares[last])
    shares = np.zeros(len(knots))
    shares[fails] = beliefs.ranks[last] + in_part
    return shares


def shares_by_cell(adjuster: Adjuster) -> list["CellShare"]:
    """Return the share in each cell."""
    errors = estimation_errors(adjuster, with_shock=False)
    return [CellShare(adjuster, cell, errors) for cell in adjuster.sample.cells()]


class CellShare:
    """
    One cell's share: its ``estimate``, and its `lower` bound.

    Under a shock, each is the least over the shock. An *offset* is how far the shock is from the
    one that equates the means: a difference, or the log of a ratio if the shock multiplies.
    """

    def __init__(self, adjuster: Adjuster, cell: Cell, errors: Errors) -> None:
        self.adjuster, self.cell, self.errors = adjuster, cell, errors
        values, weights = adjuster.observed.values[0], adjuster.observed.weights[0]
        self.shares = [weights[rows] / weights[rows].sum() for rows in cell]
        self.beliefs = self._sorted(values[cell.beliefs], 1)
        self.order = np.argsort(values[cell.outcomes])
        self.offset = 0.0
        if adjuster.shock:
            levels = np.linspace(0, 1, _SEARCH_KNOTS // 2)
            self.offset, _ = self._least_over_shock(lambda offset: self._share(offset, levels))
        self.estimate, self.offset = min((self._share(o), o) for o in {0.0, self.offset})

    def lower(self, alpha: float) -> float:
        """Return a bound that is above the true share with a chance of at most ``alpha``."""
        if self.estimate == 0:
            return 0.0
        ramps = self._ramps
        margins = critical_value(ramps.largest_ratios, alpha) * ramps.errors

        def bound(offset: float) -> float:
            return ramps.share(self._outcomes(offset), margins)

        least = bound(self.offset)
        if self.adjuster.shock and least > 0:
            least = min(least, self._least_over_shock(bound)[1])
        return min(least, self.estimate)

    @cached_property
    def _ramps(self) -> "Ramps":
        outcomes, adjuster = self._outcomes(self.offset), self.adjuster
        values = adjuster.observed.values.copy()
        values[0, self.cell.outcomes] = self._without_shock(self.offset)
        knots = pooled_quantiles(outcomes, self.beliefs, _LEVELS)
        # Rows of other cells count for nothing, but must lie within the knots.
        moved = adjuster.with_values(np.clip(values, knots[0], knots[-1]))
        sums = HatSums(moved, self._as_subsample(), knots, adjuster.design, self.errors)
        sampled = self.shares[adjuster.sample.is_census :]
        return Ramps(knots, sums, max(shares @ shares for shares in sampled))

    def _as_subsample(self) -> Subsamples:
        inside = np.zeros(self.adjuster.sample.nobs, np.intp)
        inside[self.cell.outcomes] = inside[self.cell.beliefs] = 1
        return Subsamples(inside, sparse.csr_array([[0.0, 1.0]]), [""], np.ones(1), np.ones(1), [])

    def _share(self, offset: float, levels: Floats | None = None) -> float:
        sides = self._outcomes(offset), self.beliefs
        values = [side.values if levels is None else side.quantiles(levels) for side in sides]
        return least_share(*sides, np.unique(np.concatenate(values)))

    def _sorted(self, values: Floats, side: int) -> Distribution:
        order = np.argsort(values)
        return Distribution(values[order], self.shares[side][order])

    def _outcomes(self, offset: float) -> Distribution:
        values = self._without_shock(offset)
        if self.adjuster.shock and callable(self.adjuster.shock.form):  # which may reorder them
            return self._sorted(values, 0)
        return Distribution(values[self.order], self.shares[0][self.order])

    def _without_shock(self, offset: float) -> Floats:
        """Return the cell's outcomes, net of the shock at this offset."""
        shock, rows = self.adjuster.shock, self.cell.outcomes
        if shock is None:
            return self.adjuster.observed.values[0, rows]
        estimate = self._shocks
        moved = estimate * math.exp(offset) if shock.form == "multiplicative" else estimate + offset
        return shock.remove(self.adjuster.capped[0, rows], moved)

    @cached_property
    def _shocks(self) -> Floats:
        assert self.adjuster.shock is not None
        by_row = self.adjuster.shock.by_row()[0]
        return by_row if len(by_row) == 1 else by_row[self.cell.outcomes]

    @cached_property
    def _starts(self) -> Floats:
        """The offsets from which to search: zero, and those that equate two quantiles."""
        shock = self.adjuster.shock
        assert shock is not None
        outcomes, beliefs = (side.quantiles(_MATCHED) for side in (self._outcomes(0), self.beliefs))
        if shock.form == "multiplicative":
            alike = outcomes * beliefs > 0
            offsets = np.log(outcomes[alike] / beliefs[alike])
        else:
            slopes = shock.slope(self.adjuster.capped[0, self.cell.outcomes], self._shocks)
            offsets = (beliefs - outcomes) / (self.shares[0] @ slopes)
        offsets = np.append(offsets, 0)
        reach = np.ptp(offsets) / 2
        return np.unique([*offsets, offsets.min() - reach, offsets.max() + reach])

    def _least_over_shock(self, function: Callable[[float], float]) -> tuple[float, float]:
        """Return the offset at which a function is least, and its value there."""
        from scipy.optimize import minimize_scalar

        starts = self._starts
        with np.errstate(all="ignore"):  # a user's shock may be undefined far from its estimate
            values = np.nan_to_num([function(offset) for offset in starts], nan=1.0)
            best = int(values.argmin())
            low, high = starts[max(best - 1, 0)], starts[min(best + 1, len(starts) - 1)]
            if values[best] > 0 and low < high:
                options = {"xatol": (high - low) / 200}
                found = minimize_scalar(function, bounds=(low, high), options=options)
                if found.fun < values[best]:
                    return float(found.x), float(found.fun)
        return float(starts[best]), float(values[best])


class Ramps:
    """
    The ramps between every two knots, with the sampling error of each one's value.

    The falling ramps come first, and then as many rising ones. ``one_row`` is the weight of a
    typical row in the smaller sample.
    """

    def __init__(self, knots: Floats, sums: HatSums, one_row: float) -> None:
        self.knots = knots
        self.left, self.right = np.triu_indices(len(knots), 1)
        self.widths = knots[self.right] - knots[self.left]
        along = (knots[:, None] - knots[self.left]) / self.widths
        of_outcomes = np.maximum(np.hstack([1 - along, along]), 0)
        of_beliefs = np.minimum(of_outcomes, 1)
        outcome_means, belief_means = sums.means[0]
        self.of_beliefs = belief_means @ of_beliefs
        values = self.of_beliefs - outcome_means @ of_outcomes

        loadings = sums.loadings(np.array([[of_outcomes, of_beliefs]]))
        squares, independent, pooled = sums.variances(loadings, np.zeros(1))
        variance, df, *_ = sums.design.error_from_squares(squares, independent)
        if not sums.sample.is_census:
            variance = variance * for_missing_tails(np.maximum(independent, 1e-300), pooled)
        self.errors = (np.sqrt(variance) * student_factor(df))[0] + one_row
        threshold = math.sqrt(CAREFUL_KAPPA * math.log(sums.sample.nobs))
        binding = values > -threshold * self.errors
        ratios = _normal_ratios(sums.normal_directions(loadings[0][:, binding]))
        ratios *= 1 - one_row / self.errors[binding, None]
        #: Draws of the largest error of a ramp that is not slack, over that ramp's ``errors``.
        self.largest_ratios = ratios.max(axis=0, initial=0)

    def share(self, outcomes: Distribution, margins: Floats) -> float:
        """Return the share for these outcomes, after taking a margin from each ramp's value."""
        puts, calls = outcomes.puts(self.knots)[self.right], outcomes.calls(self.knots)[self.left]
        values = self.of_beliefs - np.r_[puts / self.widths, calls / self.widths] - margins
        falling, rising = np.zeros((2, len(self.knots)))
        np.maximum.at(falling, self.right, values[: len(puts)])
        np.maximum.at(rising, self.left, values[len(puts) :])
        return best_pair(falling, rising)


def _normal_ratios(directions: Floats) -> Floats:
    """Return combinations × draws: the t-ratios of these combinations of independent normals."""
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
    normals = np.random.default_rng(0).standard_normal((directions.shape[1], _DRAWS))
    return directions @ normals
