"""What a check is told about one variable of a sample, and about the test of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Flag, auto
from typing import Any

import pandas as pd
from scipy.special import ndtri

from rexp._cautions import Caution, TrapWarning
from rexp._typing import Floats
from rexp.samples.rows import Origin
from rexp.samples.sample import Reweighting, Sample
from rexp.samples.units import Units

#: A p-value up to this is a rejection that a trap may have to explain.
REJECTS = 0.10
#: A statistic this many times its critical value is beyond what a wrong tail can explain.
OVERWHELMING = 2.0


class Claim(Flag):
    """What a null hypothesis says of the outcomes and the beliefs."""

    #: They have the same mean.
    MEAN = auto()
    #: Beliefs are no more spread out. With linked rows, the slope on them is one.
    SPREAD = auto()
    #: They have the same distribution. The outcomes then stand for a model's expectations.
    DISTRIBUTION = auto()
    #: Stated chances of bins are the shares of outcomes in them.
    CHANCES = auto()
    #: Nothing predicts the outcomes, which are errors or revisions.
    UNPREDICTABLE = auto()
    #: Outcomes average the linked beliefs in every range of those.
    CALIBRATION = auto()


@dataclass(frozen=True)
class Case:
    """One variable of a checked sample, before any caps or shock."""

    name: str
    outcomes: Floats
    beliefs: Floats
    claims: Claim
    #: For the outcomes, then the beliefs.
    weights: tuple[Floats, Floats] | None = None
    units: Units | None = None
    #: Whether each belief is linked to the outcome in the same position.
    linked: bool = False
    #: The name of linked beliefs. ``name`` is then the outcomes'.
    belief_name: str = ""
    #: The labels of any fixed effects.
    effects: pd.DataFrame | None = None
    #: The test's t-ratio over its 5% critical value.
    margin: float = 0.0
    origin: Origin | None = None
    #: Whether a shock differs between cells, or with a covariate.
    shock_varies: bool = False
    #: The whole of a two-sample test's sample.
    sample: Sample | None = None
    #: Every option that the user could have given, with the value that it had.
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def of_one_imputation(self) -> "Case":
        """The rows of the first imputation, for checks that count how often a value repeats."""
        if not self.units or self.units.imputations is None:
            return self
        kept = self.units.imputations <= 0
        first, last = kept[: len(self.outcomes)], kept[-len(self.beliefs) :]
        weights = self.weights and (self.weights[0][first], self.weights[1][last])
        own = replace(self, outcomes=self.outcomes[first], beliefs=self.beliefs[last])
        return replace(own, weights=weights, units=self.units.take(kept), origin=None, sample=None)

    @property
    def of_beliefs(self) -> str:
        """The name of the column that holds the beliefs."""
        return self.belief_name or self.name

    @property
    def heaps(self) -> Reweighting | None:
        return self.sample.reweighting if self.sample else None

    @property
    def compares_values(self) -> bool:
        """Whether the null is about the means or spreads of outcomes and of stated amounts."""
        return not self.claims & (Claim.DISTRIBUTION | Claim.CHANCES | Claim.UNPREDICTABLE)


def trap(kind: str, finding: str, advice: str = "", /, **remedy: Any) -> Caution:
    """Return a caution of something that could explain a rejection."""
    return Caution(kind, finding, advice, TrapWarning, remedy or None)


def margin_of(pvalue: float) -> float:
    """Return the normal ratio with this two-sided p-value, over the one with 5%."""
    return float(ndtri(max(pvalue, 1e-300) / 2) / ndtri(0.025))
