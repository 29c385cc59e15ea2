"""
Classical measurement error in reported beliefs.

If reports are ψ + ξ and beliefs are rational, then Y + ξ is a mean-preserving spread of the
reports. So the test gives the outcomes the same noise, in closed form and without drawing any.
Multiplicative noise with a mean of one works alike. See docs/method.md.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from rexp._cautions import Caution, warn
from rexp._checks import Refusal, check_choice, check_number
from rexp._facts import Fact
from rexp._typing import Floats
from rexp.recording.steps import scale_of_event
from rexp.samples.sample import Sample

KINDS = "additive", "multiplicative"
#: A factor whose log has this standard deviation is below a hundredth half of the time.
LARGEST_SD_OF_LOG = 3.0


@dataclass(frozen=True)
class Noise:
    """Normal noise that is added, or a lognormal factor whose log has this ``sd``."""

    sd: float
    kind: str

    @property
    def words(self) -> str:
        scale = "a standard deviation" if self.kind == "additive" else "a log standard deviation"
        size = f"{self.sd:,.0f}" if self.sd >= 1000 else f"{self.sd:.3g}"
        return f"{self.kind} measurement error with {scale} of {size}"

    def added_shortfall(self, values: Floats, points: Floats) -> Floats:
        """
        Return values × points: what the noise adds to the mean of (y − u)⁺, for u and y.

        These are the time values of a put in the formulas of Bachelier, and of Black and Scholes.
        """
        values, sd = values[:, None], self.sd
        if self.kind == "additive":
            distance = np.minimum(np.abs(points - values), 40 * sd) / sd
            density = np.exp(-(distance**2) / 2) / math.sqrt(2 * math.pi)
            return np.asarray(sd * (density - distance * ndtr(-distance)))
        can_cross = np.sign(values) * np.sign(points) > 0
        low, high = (
            np.where(can_cross, end(np.abs(values), np.abs(points)), 1)
            for end in (np.minimum, np.maximum)
        )
        upper = np.log(low / high) / sd + sd / 2
        return np.asarray(can_cross * (low * ndtr(upper) - high * ndtr(upper - sd)))

    def added_variance(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the variance that the noise gives to each value, and its derivative in that."""
        if self.kind == "additive":
            return np.full(len(values), self.sd**2), np.zeros(len(values))
        factor = math.expm1(self.sd**2)
        return factor * values**2, 2 * factor * values

    def share(self, sample: Sample) -> float:
        """Return the share of the reports' variance that this noise would account for."""
        mean, variance = _moments_of_reports(sample)
        part = self.sd**2
        if self.kind == "multiplicative":
            part = -math.expm1(-part) * (variance + mean**2)
        return part / variance if variance else math.inf

    @classmethod
    def largest(cls, sample: Sample, kind: str) -> "Noise":
        """Return the noise that would account for all of the reports' variance."""
        mean, variance = _moments_of_reports(sample)
        if kind == "additive":
            return cls(math.sqrt(variance), kind)
        sd = math.sqrt(math.log1p(variance / mean**2)) if mean else math.inf
        return cls(min(sd, LARGEST_SD_OF_LOG), kind)

    def describe(self, sample: Sample) -> tuple[Fact, str]:
        """Return a summary's line and its note, and warn of more noise than the reports have."""
        share = self.share(sample)
        if share > 1:
            finding = f"The reports of {sample.names[0]!r} vary less than {self.words} alone would."
            advice = "Check its units: the test can now find little but a gap in means."
            warn(Caution("noise", finding, advice))
        part = percent_of_variance(share)
        fact = Fact("Noise", f"{self.kind}, {self.sd:,.6g}", f"allowing for {self.words}")
        return fact, f"The noise allowed for is {part} of the variance of reported beliefs."


def percent_of_variance(share: float) -> str:
    return "all" if share > 1 else f"{share:.0%}" if share >= 0.01 else "under 1%"


def checked_noise(sd: float | None, kind: str | None) -> Noise | None:
    """Return the noise that the options describe, or None if they give none."""
    check_choice("noise_kind", kind, (None, *KINDS))
    if sd is None or check_number("noise", sd, 0) == 0:
        return None
    if kind == "multiplicative" and sd > LARGEST_SD_OF_LOG:
        raise Refusal(
            f"Multiplicative noise is the standard deviation of a log, such as 0.2 for errors of "
            f"about 20%; got {sd!r}. Give noise_kind='additive' for an amount."
        )
    return Noise(float(sd), kind or "additive")


def check_sample(sample: Sample) -> None:
    """Refuse the samples whose reports cannot have such noise."""
    if len(sample.names) > 1:
        raise Refusal("noise is that of one variable. Fit the variables one at a time.")
    if scale_of_event(*(sample.values[0, side] for side in sample.sides)):
        raise Refusal(
            f"The beliefs about {sample.names[0]!r} are chances, which cannot carry independent "
            "noise: near either end of their scale, an error can go only one way. Leave out "
            "noise. This test compares only their mean, which errors that average zero leave alone."
        )


def _moments_of_reports(sample: Sample) -> tuple[float, float]:
    side = sample.sides.beliefs
    values, weights = sample.values[0, side], sample.shares[side]
    mean = float(np.average(values, weights=weights))
    return mean, float(np.average((values - mean) ** 2, weights=weights))
