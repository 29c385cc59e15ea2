"""The checked rows of a model in which each belief is linked to its outcome."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rexp import _facts
from rexp._cautions import warn
from rexp._checks import Refusal
from rexp._facts import Fact
from rexp._options import Option
from rexp._typing import Floats, Ints
from rexp.base.dependence import checked_units, regression_terms
from rexp.base.info import Compared, mean_and_sd
from rexp.base.prepared import Prepared
from rexp.diagnostics.case import Case, Claim, margin_of
from rexp.diagnostics.dates import ignored_dates
from rexp.diagnostics.transformations import caveat
from rexp.frames.columns import is_numeric, to_floats, to_weights
from rexp.recording.steps import scale_of_event
from rexp.resampling.designs import Design
from rexp.resampling.registry import design_of
from rexp.samples.ids import id_codes, lie_within
from rexp.samples.quantiles import winsorized
from rexp.samples.rows import Dropped, Origin
from rexp.samples.sample import refuse_constant
from rexp.samples.units import Units, describe_units

INTERCEPT = {"intercept": Option("bool", "Whether there is one. A formula says so itself.", True)}


@dataclass(frozen=True)
class Pairs:
    """
    ``exog`` holds the other variables.

    Where the outcomes are errors, the beliefs are zeros and have no name.
    """

    outcomes: Floats
    beliefs: Floats
    exog: pd.DataFrame
    name: str
    belief_name: str
    weights: Floats | None
    units: Units | None
    winsorize: tuple[float, float] | None
    origin: Origin
    dropped: Dropped
    #: The outcomes and the beliefs before any caps.
    stated: tuple[Floats, Floats]
    #: The labels of any fixed effects.
    effects: pd.DataFrame | None

    @classmethod
    def of(cls, prepared: Prepared, may_be_constant: bool = False) -> "Pairs":
        """Check the rows of a linked model, and cap them."""
        (frames, dropped, keep, units, dates), levels = prepared.rows, prepared.adjustments.caps
        endog = frames["endog"]
        belief = (
            frames["belief"] if "belief" in frames else pd.DataFrame({"": np.zeros(len(endog))})
        )
        if endog.shape[1] != 1 or belief.shape[1] != 1:
            raise Refusal("This test takes one outcome and one belief.")
        weights = to_weights(frames["weights"].iloc[:, 0]).copy() if "weights" in frames else None
        stated = to_floats(endog.iloc[:, 0]).copy(), to_floats(belief.iloc[:, 0]).copy()
        outcomes, beliefs = (winsorized(values, weights, levels) for values in stated)
        name, belief_name = str(endog.columns[0]), str(belief.columns[0])
        if not may_be_constant:
            is_event = belief_name and scale_of_event(outcomes, beliefs)
            refuse_constant(
                outcomes, name, fix="CalibrationTest needs no event to happen." if is_event else ""
            )
        exog = frames["exog"] if "exog" in frames else endog.iloc[:, :0]
        shares = np.ones(len(outcomes)) if weights is None else weights
        errors = outcomes - beliefs
        messages: list[str] = []
        if units:
            slopes = (
                [beliefs]
                if belief_name
                else [to_floats(c) for _, c in exog.items() if is_numeric(c)]
            )
            probes = regression_terms(errors * shares, next(iter(slopes), beliefs))
            units, messages = checked_units(units, probes)
        gaps = (shares * (errors - np.average(errors, weights=shares)))[:, None]
        effects = frames.get("absorb")
        if dates is not None and effects is not None:  # fixed effects of dates allow for them
            dates = dates.loc[:, [not _is_absorbed(column, effects) for _, column in dates.items()]]
        warn(ignored_dates(dates, gaps, units, name))
        origin, dropped = Origin(endog.index, keep), dropped.remarking(messages)
        named = outcomes, beliefs, exog, name, belief_name
        return cls(*named, weights, units, levels, origin, dropped, stated, effects)

    @property
    def nobs(self) -> int:
        return len(self.outcomes)

    @cached_property
    def design(self) -> Design:
        return design_of(self.units, self.nobs, self.weights)

    @cached_property
    def compared(self) -> Compared:
        outcomes, beliefs = (
            mean_and_sd(own, self.weights) for own in (self.outcomes, self.beliefs)
        )
        return Compared(outcomes, beliefs, is_event=bool(self.scale))

    @cached_property
    def effect_codes(self) -> dict[str, Ints]:
        columns = () if self.effects is None else self.effects.items()
        return {str(name): id_codes(column.to_frame()) for name, column in columns}

    def case(self, claims: Claim, pvalue: float = 1.0) -> Case:
        """Describe these rows for the checks."""
        weights = None if self.weights is None else (self.weights, self.weights)
        more: dict[str, Any] = {
            "linked": True,
            "belief_name": self.belief_name,
            "origin": self.origin,
            "effects": self.effects,
            "margin": margin_of(pvalue),
        }
        return Case(self.name, *self.stated, claims, weights, self.units, **more)

    @cached_property
    def scale(self) -> float | None:
        """1 or 100 if the outcomes mark an event on that scale, and the beliefs are its chances."""
        return scale_of_event(*self.stated) if self.belief_name else None

    @property
    def caveat(self) -> str:
        """What the statement of a null must add. An event may be any function of the data."""
        return caveat([] if self.scale else [self.name], self.winsorize)

    def facts(self) -> list[tuple[str, str]]:
        size = f"{self.nobs:,}"
        return [
            Fact("Variable", self.name),
            ("Pairs", size) if self.belief_name else Fact("Rows", size, in_table="Observations"),
            _facts.rows_dropped(self.dropped.total),
            _facts.weights(self.weights is not None),
            *describe_units(self.units),
            *([_facts.caps(self.winsorize)] if self.winsorize else ()),
            *(self.compared.facts() if self.belief_name else ()),
        ]


def _is_absorbed(dates: pd.Series, effects: pd.DataFrame) -> bool:
    """Say whether some set of fixed effects holds the dates fixed."""
    codes = pd.factorize(dates, use_na_sentinel=False)[0]
    return any(lie_within(id_codes(column.to_frame()), codes) for _, column in effects.items())
