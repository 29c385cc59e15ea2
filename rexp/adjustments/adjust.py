"""
What is done to the values before they are compared: reweight, winsorize, remove the shock.

Each step estimates something, so each is repeated in every bootstrap draw.
"""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rexp._checks import Refusal, check_choice, check_number
from rexp._typing import Bools, Floats, Ints, ShockForm, Winsorize
from rexp.adjustments.propensity import Propensity
from rexp.adjustments.shocks import Shock
from rexp.resampling.registry import design_for
from rexp.samples.quantiles import quantile_of_draws
from rexp.samples.sample import Sample, refuse_constant

_ROWS_FOR_CAPS = 100


@dataclass(frozen=True)
class Adjustments:
    """The options that change values before they are compared."""

    winsorize: Winsorize = None
    shock: ShockForm | None = None

    @property
    def caps(self) -> tuple[float, float] | None:
        """The levels of the lower and the upper cap."""
        return winsorizing_levels(self.winsorize)

    def check(self, has_shock_by: bool) -> None:
        if not callable(self.shock):
            check_choice("shock", self.shock, (None, "additive", "multiplicative"))
        if self.shock is None and has_shock_by:
            raise Refusal("shock_by needs a shock. Give shock='additive' or 'multiplicative'.")
        winsorizing_levels(self.winsorize)

    def adjusters(self, sample: Sample) -> list["Adjuster"]:
        variables = zip(sample.values, sample.names, strict=True)
        return [Adjuster(sample, values, name, self) for values, name in variables]


class Adjusted(NamedTuple):
    """Draws × rows. ``weights`` are those of one copy of a row; ``mass`` is times ``counts``."""

    values: Floats
    weights: Floats
    mass: Floats
    counts: Floats


def winsorizing_levels(winsorize: Winsorize) -> tuple[float, float] | None:
    if winsorize is None:
        return None
    pair = winsorize if isinstance(winsorize, tuple | list) else (0.0, winsorize)
    levels = [check_number("winsorize", level, 0, 1) for level in pair]
    if len(levels) != 2 or not levels[0] < 0.5 < levels[1]:
        raise Refusal(
            "winsorize is the upper quantile, such as 0.95, or the lower and upper ones, such as "
            f"(0.01, 0.99); got {winsorize!r}."
        )
    return None if levels == [0, 1] else (levels[0], levels[1])


class Adjuster:
    """
    Adjusts one variable of a sample. ``observed`` is the result on the sample itself.

    ``sign`` is −1 if the values are the user's negated, as the lower bounds of intervals are.
    """

    def __init__(
        self, sample: Sample, values: Floats, name: str, adjustments: Adjustments, sign: int = 1
    ) -> None:
        self.sample, self.values, self.name, self.sign = sample, values, name, sign
        self.winsorize, self.design = adjustments.caps, design_for(sample)
        self.propensity: Propensity | None = None
        self.shock: Shock | None = None
        ones = np.broadcast_to(1.0, (1, sample.nobs))
        self.weights = weights = ones if sample.weights is None else sample.weights[None]
        if sample.propensity is not None:
            self.propensity = Propensity(sample.propensity.basis(), sample.n_outcomes, weights)
            weights = weights * self.propensity.factors()
        self.capped = adjusted = self._cap(weights, ones)
        if adjustments.shock is not None:
            self.shock = Shock(sample, adjustments.shock, self.capped, weights, name)
            adjusted = self._remove(self.shock, self.capped, self.shock.by_row())
        self.observed = Adjusted(adjusted, weights, weights, ones)

    @property
    def is_weighted(self) -> bool:
        return self.sample.weights is not None or self.propensity is not None

    @property
    def sampling_weights(self) -> Floats:
        """The weights without any factors that undo heaps, which say nothing of a sample's size."""
        weights = self.observed.weights[0]
        return weights / self.sample.reweighting.factors if self.sample.reweighting else weights

    @property
    def estimates_weights(self) -> bool:
        return self.propensity is not None or self.sample.reweighting is not None

    @cached_property
    def reach(self) -> tuple[float, float]:
        """The adjusted values beyond which codes hide all but the mean of the outcomes."""
        ends = np.array(self.sample.reach or (-np.inf, np.inf))[:: self.sign] * self.sign
        for j, nearest in enumerate((np.max, np.min)):
            if self.shock and np.isfinite(ends[j]):
                code = np.full((1, self.sample.n_outcomes), ends[j])
                ends[j] = nearest(self.shock.remove(code, self.shock.by_row()))
        return ends[0], ends[1]

    @cached_property
    def span(self) -> tuple[float, float]:
        """The least and the greatest adjusted value."""
        values = self.observed.values[0]
        if self.is_sorted:
            values = values[[0, self.sample.n_outcomes - 1, self.sample.n_outcomes, -1]]
        return values.min(), values.max()

    @cached_property
    def is_sorted(self) -> bool:
        """Whether the adjusted values rise within each side."""
        sides = (self.observed.values[0, side] for side in self.sample.sides)
        return all((values[1:] >= values[:-1]).all() for values in sides)

    def with_values(self, values: Floats) -> "Adjuster":
        """Return a copy whose adjusted values in the sample are these."""
        other = copy.copy(self)
        other.observed = self.observed._replace(values=values)
        for cached in "span", "is_sorted":
            vars(other).pop(cached, None)
        return other

    def at_cap(self, sign: int) -> Bools | None:
        """
        Mark the rows at their side's upper cap, or at the lower for −1.

        None if there is none.
        """
        if self.winsorize is None or self.winsorize[sign > 0] in (0, 1):
            return None
        sides = (sign * self.capped[0, side] for side in self.sample.sides)
        return np.concatenate([values == values.max() for values in sides])

    def check(self) -> None:
        if self.winsorize and self.sample.is_census and self.sample.n_outcomes < _ROWS_FOR_CAPS:
            raise Refusal(
                f"A census of {self.sample.n_outcomes} rows is a table of shares, which has no "
                "quantiles to winsorize at. Leave out winsorize."
            )
        if self.winsorize:
            refuse_constant(
                self.capped[0, self.sample.sides.outcomes], self.name, " once winsorized"
            )
        if self.propensity:
            self.propensity.check_overlap()

    def __call__(self, counts: Floats) -> Adjusted:
        """Adjust the draws given as units × draws of counts."""
        counts = self.design.by_row(counts)
        weights = self.weights
        if heaps := self.sample.reweighting:
            changes = heaps.changes_in_draws(heaps.tally.T @ counts.T)
            weights = weights * changes.T.take(heaps.codes, axis=1)
        mass = counts * weights
        if self.propensity:
            weights = weights * self.propensity.factors(mass)
            mass = counts * weights
        values = self._cap(mass, counts)
        if self.shock:
            values = self._remove(self.shock, values, self.shock.by_row(values, mass))
        return Adjusted(values, weights, mass, counts)

    @cached_property
    def _orders(self) -> list[slice | Ints]:
        return [
            side
            if (np.diff(self.values[side]) >= 0).all()
            else side.start + np.argsort(self.values[side])
            for side in self.sample.sides
        ]

    def _cap(self, mass: Floats, counts: Floats) -> Floats:
        if self.winsorize is None:
            return self.values[None]
        capped = np.empty(mass.shape)
        for side, order in zip(self.sample.sides, self._orders, strict=True):
            cumulative, sizes = np.cumsum(mass[:, order], axis=1).T, counts[:, side].sum(axis=1)
            low, high = caps_of_draws(self.values[order], cumulative, sizes, self.winsorize)
            np.clip(self.values[side], low[:, None], high[:, None], out=capped[:, side])
        return capped

    def _remove(self, shock: Shock, values: Floats, by_row: Floats) -> Floats:
        outcomes, beliefs = self.sample.sides
        adjusted = np.empty((len(by_row), self.sample.nobs))
        adjusted[:, outcomes] = shock.remove(values[:, outcomes], by_row)
        adjusted[:, beliefs] = values[:, beliefs]
        return adjusted


def caps_of_draws(
    values: Floats, cumulative: Floats, sizes: Floats, levels: tuple[float, float]
) -> list[Floats]:
    """Return the lower and upper caps in each draw. A level of 0 or 1 caps nothing."""
    return [
        quantile_of_draws(values, cumulative, sizes, level)
        if 0 < level < 1
        else np.full(len(sizes), values[-1 if level else 0])
        for level in levels
    ]
