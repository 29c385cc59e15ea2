"""What results remember, and report, of the data they came from."""

import copy
from dataclasses import dataclass
from typing import Any

from rexp.samples.rows import Dropped
from rexp.samples.sample import Sample
from rexp.samples.units import describe_units


@dataclass(frozen=True)
class SampleInfo:
    """What a result remembers of its data."""

    names: tuple[str, ...]
    nobs_outcomes: int
    nobs_beliefs: int
    n_clusters: int | None
    units: list[tuple[str, str]]
    block_length: int | None
    weighted: bool
    covariates: tuple[str, ...]
    propensity: bool
    dropped: Dropped
    shock: str = "none"
    shock_estimate: Any = None
    shock_by: tuple[str, ...] = ()
    winsorize: tuple[float, float] | None = None

    @classmethod
    def of(cls, sample: Sample) -> "SampleInfo":
        return cls(
            names=sample.names,
            nobs_outcomes=sample.n_outcomes,
            nobs_beliefs=sample.n_beliefs,
            n_clusters=sample.units.size if sample.units else None,
            units=describe_units(sample.units),
            block_length=sample.units.block_length if sample.units else None,
            weighted=sample.weights is not None,
            covariates=sample.covariates.names,
            propensity=sample.propensity is not None,
            dropped=sample.dropped,
        )

    def facts(self) -> list[tuple[str, str]]:
        return [
            ("Variable", ", ".join(self.names)),
            ("Outcomes", f"{self.nobs_outcomes:,}"),
            ("Beliefs", f"{self.nobs_beliefs:,}"),
            ("Rows dropped", f"{self.dropped.total:,}"),
            ("Weights", "yes" if self.weighted else "no"),
            *self.units,
            ("Winsorized", describe_levels(self.winsorize)),
        ]

    def counts(self) -> dict[str, int]:
        sizes = {"Outcomes": self.nobs_outcomes, "Beliefs": self.nobs_beliefs}
        return sizes | {"N": sum(sizes.values())}

    def describe_shock(self) -> str:
        common = isinstance(self.shock_estimate, float)
        return f"{self.shock}, {self.shock_estimate:.4g}" if common else self.shock

    def notes(self) -> list[str]:
        notes = self.dropped.notes()
        if self.covariates:
            notes.append(f"Covariates: {', '.join(self.covariates)}.")
        if self.shock_by:
            notes.append(f"The shock varies with: {', '.join(self.shock_by)}.")
        if self.propensity:
            notes.append("Rows are reweighted by a logit propensity score.")
        return notes


def describe_levels(levels: tuple[float, float] | None) -> str:
    if levels is None:
        return "no"
    return "at " + " and ".join(f"{100 * level:g}%" for level in levels if 0 < level < 1)


class TwoSampleResults:
    """The counts that every two-sample result reports."""

    info: SampleInfo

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
        With several variables, it is a dict of those.
        """
        return copy.deepcopy(self.info.shock_estimate)
