"""The least measurement error in beliefs that would explain a rejection."""

import math
from typing import Any

import pandas as pd

from rexp._checks import Refusal
from rexp.inequalities.registry import find_method
from rexp.recording.noise import Noise, percent_of_variance

#: The search stops within this share of the answer, or this share of the largest noise.
_RELATIVE, _ABSOLUTE = 0.005, 1e-4
_ADAPTIVE: dict[str, Any] = {"method": "adaptive"} | dict.fromkeys(
    ["p", "epsilon", "b0", "kappa", "eta"]
)


def least_noise_of(res: Any, kind: str, alpha: float) -> pd.Series:
    """Bisect for the noise at which a test's p-value passes ``alpha``, with the fit's own draws."""
    if (model := res.model) is None:
        raise Refusal("least_noise needs the rows that remove_data() took. Fit the model again.")
    settings, sample = res._fit.settings | {"progress": False}, model._samples.sample

    def rejects(sd: float, method: dict[str, Any]) -> bool:
        changes = method | {"noise": sd, "noise_kind": kind}
        # A trial hides the reason for a refusal, which a refit then gives.
        return bool((model._tried(settings, changes, ()) or res.refit(**changes)).pvalue <= alpha)

    method = _ADAPTIVE if res.tuning.method == "centered" else {}
    is_rejected = rejects(0, method) if method or res.info.noise else res.pvalue <= alpha
    if not (is_rejected or method or res.tuning.method == "adaptive"):
        is_rejected = rejects(0, method := _ADAPTIVE)  # which the summary reports too
    test = f"the {find_method(method.get('method', res.tuning.method)).label} test"
    if not is_rejected:
        return pd.Series({"sd": 0.0, "share": 0.0}, name=f"No noise is needed for {test}")
    low, high = 0.0, (largest := Noise.largest(sample, kind).sd)
    if rejects(largest, method):
        name = f"No {kind} noise explains the rejection by {test}"
        return pd.Series({"sd": math.inf, "share": math.inf}, name=name)
    while high - low > max(_RELATIVE * high, _ABSOLUTE * largest):
        middle = (low + high) / 2
        low, high = (middle, high) if rejects(middle, method) else (low, middle)
    found = {"sd": high, "share": Noise(high, kind).share(sample)}
    return pd.Series(found, name=f"Least {kind} noise for {test}")


def noise_in_words(kind: Any, least: pd.Series) -> str:
    """Say what a result of `least_noise_of` means."""
    if math.isinf(least["sd"]):
        return f"No {kind} measurement error in beliefs explains the rejection."
    return (
        f"To explain the rejection, beliefs would need {Noise(least['sd'], kind).words}, which "
        f"is {percent_of_variance(least['share'])} of their variance."
    )
