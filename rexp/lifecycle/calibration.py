"""The discount factor at which households hold the target wealth."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rexp._checks import Refusal
from rexp.lifecycle.economy import Economy

#: The discount factors among which the calibration searches.
BETA_RANGE = (0.8, 1.1)
_SECANT_STEPS = 6
#: With mean income at this share of the bliss point, many households have nothing to save for.
_NEAR_BLISS = 0.4


class Start(NamedTuple):
    """A nearby model's β, and the slope there of its wealth-income ratio."""

    beta: float
    slope: float


def recalibrate(ratio: Callable[[float], float], economy: Economy, start: Start) -> float:
    """Secant steps from a nearby solution. A ratio within 0.002 leaves β right to about 2e-5."""
    beta, slope = start
    for _ in range(_SECANT_STEPS):
        miss = ratio(beta) - economy.wealth_income_ratio
        if abs(miss) < 2e-3:
            return beta
        after = beta - miss / slope
        if slope <= 0 or not BETA_RANGE[0] < after < BETA_RANGE[1]:
            break
        beta, slope = after, (ratio(after) - ratio(beta)) / (after - beta) or slope
    return calibrate(ratio, economy)


def calibrate(ratio: Callable[[float], float], economy: Economy) -> float:
    """Walk from the β of flat consumption until the target is passed, then close in."""
    from scipy.optimize import brentq

    target, (lowest, highest) = economy.wealth_income_ratio, BETA_RANGE

    def miss(beta: float) -> float:
        gap = ratio(beta) - target
        return 0.0 if abs(gap) < 1e-4 else gap

    near = min(max(1 / (1 + economy.interest), lowest), highest)
    step = -0.003 * np.sign(miss(near))
    while step:
        far = min(max(near + step, lowest), highest)
        if miss(near) * miss(far) <= 0:
            return float(brentq(miss, near, far, xtol=1e-10))
        if far in BETA_RANGE:
            raise _no_beta(economy, far, ratio(far))
        # Aim a little past where a straight line would meet the target.
        gain = 1 - miss(far) / miss(near)
        near, step = far, step * (min(1.3 * (1 - gain) / gain, 6) if gain > 0 else 6)
    return near


def _no_beta(economy: Economy, beta: float, ratio: float) -> Refusal:
    failure = (
        f"No β from {BETA_RANGE[0]} to {BETA_RANGE[1]} gives a wealth-income ratio of "
        f"{economy.wealth_income_ratio:g}: at β = {beta} it is {ratio:.3g}."
    )
    if economy.mean_income < _NEAR_BLISS * economy.bliss:
        return Refusal(f"{failure} Change wealth_income_ratio or the beliefs.")
    return Refusal(
        f"Incomes are too near the bliss point: mean_income is {economy.mean_income:,.0f}, and "
        f"bliss {economy.bliss:,.0f}. Raise bliss, or put both in the same dollars. {failure}"
    )
