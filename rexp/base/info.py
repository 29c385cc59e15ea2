"""What results remember, and report, of the data they came from."""

import copy
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rexp import _facts
from rexp._facts import Fact
from rexp._typing import Floats
from rexp.adjustments.adjust import Adjuster
from rexp.base.model import Refittable
from rexp.recording.steps import scale_of_event
from rexp.reporting import formats
from rexp.reporting.plots import Values
from rexp.reporting.results import Removable, remove_data_from
from rexp.samples.rows import Dropped
from rexp.samples.sample import Sample
from rexp.samples.units import describe_units

#: Rows to work on at a time, so that they stay in the processor's cache.
_ROWS_AT_ONCE = 50_000


class Compared(NamedTuple):
    """One variable's means and standard deviations, the outcomes' net of any shock."""

    outcomes: tuple[float, float]
    beliefs: tuple[float, float]
    #: Those of the outcomes before a shock is removed; None if there is none.
    shocked: tuple[float, float] | None = None
    #: Whether nearly all beliefs have one sign, so that a share of their mean makes sense.
    mean_is_a_scale: bool = False
    #: Whether the outcomes mark an event, and the beliefs are its chances.
    is_event: bool = False

    @classmethod
    def of(cls, adjuster: Adjuster) -> "Compared":
        values, sides = adjuster.observed.values[0], adjuster.sample.sides
        own = [
            adjuster.observed.weights[0, side] if adjuster.is_weighted else None for side in sides
        ]
        outcomes, beliefs = map(mean_and_sd, (values[side] for side in sides), own)
        before = adjuster.capped[0, sides.outcomes]
        shocked = mean_and_sd(before, own[0]) if adjuster.shock else None
        if adjuster.sample.is_census:  # a population has no correction for its size
            factor = math.sqrt(1 - 1 / adjuster.sample.n_outcomes)
            outcomes = outcomes[0], outcomes[1] * factor
            shocked = shocked and (shocked[0], shocked[1] * factor)
        stated = values[sides.beliefs]
        is_scale = stated.min() >= 0 or stated.max() <= 0 or abs(beliefs[0]) > beliefs[1]
        is_event = not shocked and scale_of_event(values[sides.outcomes], stated)
        return cls(outcomes, beliefs, shocked, bool(is_scale and beliefs[0]), bool(is_event))

    def facts(self, name: str = "") -> list[tuple[str, str]]:
        sides = {"Outcomes": self.shocked or self.outcomes, "Beliefs": self.beliefs}
        if self.is_event:
            labels = f"Rate of the event{name}", f"Mean chance{name}"
            return [
                Fact(label, formats.number(mean))
                for label, (mean, _) in zip(labels, sides.values(), strict=True)
            ]
        return [
            Fact(f"{side}{name}: mean, s.d.", f"{formats.number(mean)}, {formats.number(sd)}")
            for side, (mean, sd) in sides.items()
        ]

    def absorbed(self, name: str = "") -> str:
        (belief, sd), (outcome, _) = self.beliefs, self.shocked or self.outcomes
        gap = abs(outcome - belief) * (abs(outcome - belief) > 1e-10 * (sd + abs(belief)))
        net = f" Net of it, outcomes have an s.d. of {formats.number(self.outcomes[1])}."
        return (
            f"The shock absorbed an average gap{name} of {formats.number(gap)}, which was not "
            f"tested: outcomes average {formats.number(outcome)}, and beliefs "
            f"{formats.number(belief)}.{net if self.shocked else ''}"
        )


def samples_of(adjuster: Adjuster) -> list[Values]:
    """Return the outcomes, net of any shock, and the beliefs, each with its weights."""
    values, weights = adjuster.observed.values[0], adjuster.observed.weights[0]
    return [
        Values(values[side], weights[side] if adjuster.is_weighted else None)
        for side in adjuster.sample.sides
    ]


def mean_and_sd(values: Floats, weights: Floats | None) -> tuple[float, float]:
    """Return the weighted mean and standard deviation. A mean that is rounding error is zero."""
    mean, squares = float(np.average(values, weights=weights)), 0.0
    for rows in (
        slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(values), _ROWS_AT_ONCE)
    ):
        errors = values[rows] - mean
        squares += float((errors if weights is None else errors * weights[rows]) @ errors)
    size = len(values)
    sd = math.sqrt(squares / (size - 1) / (1 if weights is None else weights.mean()))
    return mean * (abs(mean) > 1e-10 * sd), sd


@dataclass(frozen=True)
class SampleInfo:
    """What a result remembers of its data."""

    names: tuple[str, ...]
    nobs_outcomes: int
    nobs_beliefs: int
    n_clusters: int | None
    units: list[Fact]
    block_length: int | None
    #: Whether there are weights, or in words which sample has them.
    weights: bool | str
    covariates: tuple[str, ...]
    propensity: bool
    dropped: Dropped
    shock: str = "none"
    #: `Removable`, if it has a value for each row.
    shock_estimate: Any = None
    shock_by: tuple[str, ...] = ()
    winsorize: tuple[float, float] | None = None
    compared: tuple[Compared, ...] = ()
    #: With interval beliefs, the least and the greatest shock that their means allow.
    shock_range: tuple[float, float] | None = None
    #: Lines of the summary on any rounding and codes.
    recording: tuple[tuple[str, str], ...] = ()
    #: If values are censored, whether their hidden mean is "bounded" or "unbounded".
    censored: str = ""
    #: The note on what ``unheap`` did.
    on_heaps: str = ""
    #: Whether ``unheap`` left heaps that its model does not explain.
    heaps_remain: bool = False
    #: The user's own name for a variable that was stacked as ``y``.
    name_of_y: str | None = None
    #: The measurement error that was allowed for, in words.
    noise: str = ""

    @classmethod
    def of(cls, sample: Sample) -> "SampleInfo":
        return cls(
            names=sample.names,
            nobs_outcomes=sample.n_outcomes,
            nobs_beliefs=sample.n_beliefs,
            n_clusters=sample.units.size if sample.units else None,
            units=describe_units(sample.units),
            block_length=sample.units.block_length if sample.units else None,
            weights=_weighted_samples(sample),
            covariates=sample.covariates.names,
            propensity=sample.propensity is not None,
            dropped=sample.dropped,
            heaps_remain=bool(sample.reweighting and not sample.reweighting.looks_random),
            noise=sample.noise.words if sample.noise else "",
        )

    def remove_data(self) -> None:
        remove_data_from(self)

    @property
    def weighted(self) -> bool:
        """Whether either sample has weights."""
        return bool(self.weights)

    @property
    def variable(self) -> str:
        """The name by which reports call the variable, or the variables."""
        return self.name_of_y if self.name_of_y and self.names == ("y",) else ", ".join(self.names)

    def facts(self) -> list[tuple[str, str]]:
        return [
            Fact("Variable", self.variable),
            Fact(
                "Outcomes",
                "Census" if self.is_census else f"{self.nobs_outcomes:,}",
                in_table="Number of outcomes",
            ),
            Fact("Beliefs", f"{self.nobs_beliefs:,}", in_table="Number of beliefs"),
            *self.design_facts(),
        ]

    def design_facts(self) -> list[tuple[str, str]]:
        return [
            _facts.rows_dropped(self.dropped.total),
            _facts.weights(self.weights),
            *self.units,
            *([_facts.caps(self.winsorize)] if self.winsorize else ()),
            *self.recording,
        ]

    def moment_facts(self) -> list[tuple[str, str]]:
        return [fact for name, own in self._named() for fact in own.facts(name)]

    def _named(self) -> list[tuple[str, Compared]]:
        names = (f" in {name}" * (len(self.names) > 1) for name in self.names)
        return list(zip(names, self.compared, strict=False))

    @property
    def is_census(self) -> bool:
        """Whether the outcomes are a whole population, whose rows are no sample."""
        return ("Design, outcomes", "census") in self.units

    def counts(self) -> dict[str, Any]:
        if self.is_census:
            return {"Outcomes": "Census", "Beliefs": self.nobs_beliefs, "N": self.nobs_beliefs}
        sizes = {"Outcomes": self.nobs_outcomes, "Beliefs": self.nobs_beliefs}
        return sizes | {"N": sum(sizes.values())}

    def shock_fact(self) -> Fact:
        if self.shock_range:
            return _facts.shock(self.shock, "{:.4g} to {:.4g}".format(*self.shock_range))
        if not isinstance(estimate := self.shock_estimate, float):
            return _facts.shock(self.shock)
        noise = self.shock == "additive" and abs(estimate) < 1e-10 * self.compared[0].outcomes[1]
        return _facts.shock(self.shock, f"{0 if noise else estimate:.4g}")

    def describe_shock(self) -> str:
        """Return the kind of shock, and its estimate if that is one number."""
        return self.shock_fact()[1]

    def notes(self) -> list[str]:
        notes = [own.absorbed(name) for name, own in self._named() if self.shock != "none"]
        if self.shock_range:
            notes.append(
                f"The beliefs' intervals allow any shock from {self.shock_range[0]:.4g} to "
                f"{self.shock_range[1]:.4g}, and the p-value is the largest over the shock."
            )
        notes += self.dropped.notes()
        if self.covariates:
            notes.append(f"Covariates: {', '.join(self.covariates)}.")
        if self.shock_by:
            notes.append(f"The shock varies with: {', '.join(self.shock_by)}.")
        if self.propensity:
            notes.append("Rows are reweighted by a logit propensity score.")
        return [*notes, self.on_heaps] if self.on_heaps else notes


def _weighted_samples(sample: Sample) -> bool | str:
    if (
        weights := sample.reweighting.survey_weights if sample.reweighting else sample.weights
    ) is None:
        return False
    outcomes, beliefs = (bool(np.ptp(weights[side]) > 1e-12) for side in sample.sides)
    return True if outcomes == beliefs else "outcomes only" if outcomes else "beliefs only"


class TwoSampleResults(Refittable):
    """The counts that every two-sample result reports."""

    info: SampleInfo

    @property
    def _fits_the_data(self) -> bool:
        return not self.info.heaps_remain

    @property
    def nobs_outcomes(self) -> int:
        """The number of outcomes used."""
        return self.info.nobs_outcomes

    @property
    def nobs_beliefs(self) -> int:
        """The number of beliefs used."""
        return self.info.nobs_beliefs

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self.nobs_outcomes + self.nobs_beliefs

    @property
    def nobs_dropped(self) -> int:
        """The number of rows left out for a missing value or a weight of zero."""
        return self.info.dropped.total

    @property
    def block_length(self) -> int | None:
        """With ``time``, the number of adjacent periods that move together."""
        return self.info.block_length

    @property
    def shock(self) -> Any:
        """
        The estimated shock c, or None.

        It is a number if common, and a Series if it varies by cell or by row of outcomes.
        With several variables, it is a dict of those. With interval beliefs, it is the one that
        equates the mean outcome with that of their answers or midpoints.
        """
        estimate = self.info.shock_estimate
        return copy.deepcopy(estimate.get() if isinstance(estimate, Removable) else estimate)
