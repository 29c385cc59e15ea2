"""What a method of `rexp.RETest` must provide, and how it is tuned."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from rexp._cautions import Caution
from rexp._checks import Refusal, check_number
from rexp._typing import Bools, Columns, Floats, Ints
from rexp.adjustments.adjust import Adjuster
from rexp.resampling.inference import ETA

#: The κ for models on which the paper did not calibrate its own.
CAREFUL_KAPPA = 0.3


@dataclass(frozen=True)
class Tuning:
    method: str
    p: float
    epsilon: float
    b0: float
    kappa: float
    eta: float = ETA

    def overridden(self, given: Mapping[str, float | None]) -> "Tuning":
        values: dict[str, Any] = {
            name: check_number(name, value, 0, 1 if name == "p" else math.inf)
            for name, value in given.items()
            if value is not None
        }
        return replace(self, **values)

    def slack(self, nobs: int) -> float:
        """Return the paper's B_n: how far a slack inequality is pushed, in standard deviations."""
        return math.sqrt(self.b0 * math.log(nobs) / math.log(math.log(nobs)))

    def threshold(self, nobs: int) -> float:
        """Return the paper's κ_n: the t-ratio above which an inequality counts as slack."""
        return math.sqrt(self.kappa * math.log(nobs))


#: The settings of ``fit`` that override a method's `Tuning`.
TUNED = "p", "epsilon", "b0", "kappa", "eta"
#: Those that turn any fit into the adaptive test, with its own tuning.
ADAPTIVE: dict[str, Any] = {"method": "adaptive"} | dict.fromkeys(TUNED)


class Request(NamedTuple):
    """The options of ``fit`` that say where to look, as the user gave them."""

    grid: Columns
    spacing: str
    r_max: int | None
    gaussian: bool


class Curves(NamedTuple):
    """
    One variable's inequalities in the sample, as arrays of cubes × grid.

    ``gap`` is the integrated cdf gap, and ``moment`` the form of it that is tested.
    """

    y: Floats
    gap: Floats
    moment: Floats
    std_error: Floats
    slack: Bools

    def mirrored(self) -> "Curves":
        """Return the curves of a negated variable, on the axis of the variable itself."""
        return Curves._make(array[:, ::-1] for array in self._replace(y=-self.y))


class Kind(IntEnum):
    """What it says of beliefs that an inequality fails."""

    LOW, HIGH, SPREAD, MEAN_HIGH, MEAN_LOW, SLOPE = range(6)

    @property
    def words(self) -> str:
        names = "too many low", "too many high", "too spread out", "mean too high", "mean too low"
        return (*names, "slope too low")[self]

    def mirrored(self) -> "Kind":
        """Return the kind that this fault has when the variable is negated."""
        pairs = (Kind.LOW, Kind.HIGH), (Kind.MEAN_LOW, Kind.MEAN_HIGH)
        return {a: b for pair in pairs for a, b in (pair, pair[::-1])}.get(self, self)


class Findings(NamedTuple):
    """
    The inequalities of a method that judges them one by one, as arrays of cubes × functions.

    Each function has a `Kind` and a point ``y``. A ``score`` is on the scale of the statistic.
    It is minus the gap over ``scale``, which is NaN where the inequality is not tested.
    ``band`` (cubes × grid) times a critical value is the reach of the integrated cdf gap's band.
    """

    kind: Ints
    y: Floats
    gap: Floats
    std_error: Floats
    score: Floats
    band: Floats
    scale: Floats

    def mirrored(self) -> "Findings":
        kinds = np.array([Kind(kind).mirrored() for kind in self.kind])
        return self._replace(kind=kinds, y=-self.y, band=self.band[:, ::-1])


class Part(Protocol):
    """One restriction of the null. The test takes the largest violation among its parts."""

    statistic: float

    def resampled(self, counts: Floats) -> Floats:
        """Return the statistic in each draw, and perhaps that of a band, from units × draws."""


class Variable(Part, Protocol):
    """The part that holds one variable's inequalities."""

    adjuster: Adjuster
    #: The tuning as it was applied.
    tuning: Tuning
    #: The most numbers that one draw holds in an array, rows aside.
    width: int

    def gaussian(self, rng: np.random.Generator, n_draws: int) -> Floats:
        """Return the statistic in draws from the normal law of the moments."""

    def curves(self) -> Curves: ...

    def cube_labels(self) -> list[str] | None: ...

    def findings(self) -> Findings | None: ...

    def notes(self) -> list[str]: ...

    def alone(self, ratios: Floats) -> Floats:
        """Return the statistic of one more inequality with these t-ratios, on this part's scale."""


class Method(ABC):
    """A way to test the inequalities. `rexp.inequalities.registry` lists them."""

    name: ClassVar[str]
    #: The method's name in summaries, and that of the curve which its plot shows.
    label: ClassVar[str]
    curve: ClassVar[str] = "Gap"

    @abstractmethod
    def tuning(self, adjuster: Adjuster, given: Mapping[str, float | None]) -> Tuning:
        """Return the defaults for this model, overridden by what the user gave."""

    @abstractmethod
    def variables(
        self, adjusters: Sequence[Adjuster], tuning: Tuning, request: Request
    ) -> Sequence[Variable]:
        """Return the moments of each variable, studentized and ready to be drawn."""

    @abstractmethod
    def facts(self, tuning: Tuning) -> list[tuple[str, str]]:
        """Return the summary's lines on the tuning."""

    def caution(self, adjuster: Adjuster) -> Caution | None:
        """Report a sample on which the method's size is in doubt."""
        return None

    def advice(self, adjuster: Adjuster) -> list[str]:
        """Return notes for the summary on what the method cannot see."""
        return []


def refuse_gaussian(what: str, fix: str = "") -> Refusal:
    return Refusal(f"bootstrap='gaussian' does not cover {what}. Use bootstrap='resample'{fix}.")
