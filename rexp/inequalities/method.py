"""What a method of `rexp.RETest` must provide."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from rexp._typing import Bools, Columns, Floats
from rexp.adjustments.adjust import Adjuster
from rexp.inequalities.tuning import Tuning


class Request(NamedTuple):
    """The options of ``fit`` that say where to look, as the user gave them."""

    grid: Columns
    spacing: str
    r_max: int | None
    gaussian: bool


class Panel(NamedTuple):
    """
    One variable's inequalities in the sample, as arrays of cubes × grid.

    ``gap`` is the integrated cdf gap, and ``moment`` the form of it that is tested.
    """

    y: Floats
    gap: Floats
    moment: Floats
    std_error: Floats
    slack: Bools
    mean_outcome: float
    mean_belief: float

    def mirrored(self) -> "Panel":
        """The panel of a negated variable, on the axis of the variable itself."""
        fields: dict[str, Any] = {
            name: a[:, ::-1] for name, a in self._asdict().items() if np.ndim(a)
        }
        means = {"mean_outcome": -self.mean_outcome, "mean_belief": -self.mean_belief}
        fields |= means | {"y": -fields["y"]}
        return self._replace(**fields)


class Part(Protocol):
    """One restriction of the null. The test takes the largest violation among its parts."""

    statistic: float

    def resampled(self, counts: Floats) -> Floats:
        """The statistic in each draw, from counts of units × draws."""


class Variable(Part, Protocol):
    """The part that holds one variable's inequalities."""

    adjuster: Adjuster
    #: The tuning as it was applied.
    tuning: Tuning
    #: The most numbers that one draw holds in an array, rows aside.
    width: int

    def gaussian(self, rng: np.random.Generator, n_draws: int) -> Floats:
        """The statistic in draws from the normal law of the moments."""

    def panel(self) -> Panel: ...

    def cube_labels(self) -> list[str] | None: ...

    def alone(self, ratios: Floats) -> Floats:
        """The statistic of one more inequality with these t-ratios, on this part's scale."""


class Method(ABC):
    """A way to test the inequalities. `rexp.inequalities.methods` lists them."""

    name: ClassVar[str]
    #: The method's name in summaries, and that of the curve which its plot shows.
    label: ClassVar[str]
    curve: ClassVar[str] = "Gap"

    @abstractmethod
    def tuning(self, adjuster: Adjuster, given: Mapping[str, float | None]) -> Tuning:
        """The defaults for this model, overridden by what the user gave."""

    @abstractmethod
    def variables(
        self, adjusters: Sequence[Adjuster], tuning: Tuning, request: Request
    ) -> Sequence[Variable]:
        """The moments of each variable, studentized and ready to be drawn."""

    def cautions(self, adjuster: Adjuster) -> list[str]:
        """Warnings, where the method's size is in doubt."""
        return []

    def advice(self, adjuster: Adjuster) -> list[str]:
        """Notes for the summary, where the method is blind."""
        return []
