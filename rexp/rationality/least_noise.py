"""The least measurement error in beliefs that would explain a rejection."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from rexp._checks import Refusal
from rexp.inequalities.interface import ADAPTIVE
from rexp.inequalities.registry import find_method
from rexp.recording.noise import Noise, percent_of_variance

#: The search stops within this share of the answer, or this share of the largest noise.
_RELATIVE, _ABSOLUTE = 0.005, 1e-4
#: The adaptive test stands in for one that does not reject, if it does at this share of the level.
#: At the level itself, the bound would be too high as often as either test rejects.
_CLEARLY = 0.2


def least_noise_of(res: Any, kind: str, alpha: float) -> pd.Series:
    """Bisect for the noise at which a test's p-value passes ``alpha``, with the fit's own draws."""
    if (model := res.model) is None:
        raise Refusal("least_noise needs the rows that remove_data() took. Fit the model again.")
    settings, sample = res._fit.settings | {"progress": False}, model._samples.sample

    def fit(sd: float, method: dict[str, Any]) -> Any:
        changes = method | {"noise": sd, "noise_kind": kind}
        # A trial hides the reason for a refusal, which a refit then gives.
        return model._tried(settings, changes, ()) or res.refit(**changes)

    method = ADAPTIVE if res.tuning.method == "centered" else {}
    plain = fit(0, method) if method or res.info.noise else res
    name = f"No noise is needed for the {find_method(plain.tuning.method).label} test"
    if plain.pvalue > alpha and plain.tuning.method != "adaptive":
        other = fit(0, method := ADAPTIVE)
        if other.pvalue <= _CLEARLY * alpha:
            plain = other
        elif other.pvalue <= alpha:
            name += ". For the adaptive test, which rejects, use refit(method='adaptive')"
    if plain.pvalue > alpha:
        return pd.Series({"sd": 0.0, "share": 0.0}, name=name)
    test = f"the {find_method(plain.tuning.method).label} test"
    sd = _bisect(lambda sd: fit(sd, method), Noise.largest(sample, kind).sd, alpha)
    if math.isinf(sd):
        name = f"No {kind} noise explains the rejection by {test}"
        return pd.Series({"sd": sd, "share": sd}, name=name)
    found = {"sd": sd, "share": Noise(sd, kind).share(sample)}
    return pd.Series(found, name=f"Least {kind} noise for {test}")


def _bisect(fit: Callable[[float], Any], largest: float, alpha: float) -> float:
    """
    Return the least noise, up to the ``largest``, whose ``fit`` does not reject; or infinity.

    More noise lowers the statistic until only a gap in means is left. From there on it lowers the
    critical value, as other inequalities become slack, so that the test may reject once more.
    """
    low, high, last = 0.0, largest, fit(largest)
    least, floor = (math.inf, last.statistic) if last.pvalue <= alpha else (largest, 0)
    while high - low > max(_RELATIVE * high, _ABSOLUTE * largest):
        trial = fit(middle := (low + high) / 2)
        if trial.pvalue > alpha:
            least, high, floor = middle, middle, 0
        elif trial.statistic <= floor * (1 + _RELATIVE):
            high = middle
        else:
            low = middle
    return least


def noise_in_words(kind: Any, least: pd.Series) -> str:
    """Say what a result of `least_noise_of` means."""
    if math.isinf(least["sd"]):
        return f"No {kind} measurement error in beliefs explains the rejection."
    return (
        f"To explain the rejection, beliefs would need {Noise(least['sd'], kind).words}, which "
        f"is {percent_of_variance(least['share'])} of their variance."
    )
