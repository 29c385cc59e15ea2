"""The tuning parameters of a test."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from rexp._checks import check_number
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
