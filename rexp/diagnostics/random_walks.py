"""Beliefs near a unit root, whose slope is biased if errors move them for good (Stambaugh)."""

import math

import numpy as np

from rexp._cautions import Caution
from rexp.diagnostics.case import OVERWHELMING, Case, trap

#: Beliefs may have a unit root if the periods times one less their persistence are fewer than this.
_NEAR_UNIT_ROOT = 25


def random_walk(case: Case) -> Caution | None:
    """Report linked beliefs that hardly revert, and that each period's error moves."""
    if not case.linked or not case.compares_values or case.margin > OVERWHELMING:
        return None
    if case.units and not case.units.calendar:
        return None
    periods = case.units.codes if case.units else np.arange(len(case.beliefs))
    beliefs, errors = (
        np.bincount(periods, values) / np.bincount(periods)
        for values in (case.beliefs, case.outcomes - case.beliefs)
    )
    changes, size = np.diff(beliefs), len(beliefs)
    if size < 20 or not changes.std() * errors[:-1].std():
        return None
    reversion = -np.polyfit(beliefs[:-1] - beliefs.mean(), changes, 1)[0]
    feedback = np.corrcoef(changes, errors[:-1])[0, 1]
    if size * reversion > _NEAR_UNIT_ROOT or abs(feedback) < max(0.2, 2.5 / math.sqrt(size)):
        return None
    return trap(
        "random walk",
        f"Beliefs about {case.name!r} wander like a random walk, which biases the slope.",
        "Test changes: take the last known outcome from both the outcome and the belief.",
    )
