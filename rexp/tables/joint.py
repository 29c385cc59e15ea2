"""Romano and Wolf's correction of the groups' full tests, from draws that they all share."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from rexp._checks import Refusal
from rexp._typing import Floats, Inputs, Ints
from rexp.errors.stepdown import step_down
from rexp.rationality.results import RETestResults
from rexp.resampling.bootstrap import block_size, resampled, run_draws
from rexp.resampling.designs import Design, Stratified
from rexp.resampling.replicates import Replicated
from rexp.resampling.separate import Separate
from rexp.resampling.two_way import TwoWay


def check_design(design: Design) -> None:
    """Refuse a design whose draws cannot be handed on to a part of its rows."""
    if isinstance(getattr(design, "stacked", design), Separate | TwoWay):
        raise Refusal(
            "adjust='romano_wolf' cannot share draws among groups if the two samples have "
            "different designs, or with both cluster and time. Give adjust='holm'."
        )


def romano_wolf(
    fits: Mapping[str, tuple[RETestResults, Ints]], design: Design, settings: Inputs
) -> pd.Series:
    """
    Return adjusted p-values by the step-down on the least p-value.

    ``fits`` has each group's test, and the places of its sample's rows in the whole sample.
    """
    tests, widest = [], design.n_rows
    for res, places in fits.values():
        statistic, width = res.model._statistic_of_counts(res._fit.settings)
        tests.append(partial(_on_own_units, statistic, *_units_of(res, places, design)))
        widest = max(widest, width)
    draw = resampled(partial(_side_by_side, tests), design.resampler())
    draws = run_draws(draw, settings["n_boot"], block_size(widest), settings["seed"], 1, False)
    observed = [res.statistic - res.tuning.eta for res, _ in fits.values()]
    # The sample counts as one of the draws, so that a rank is a p-value in each of them.
    ranks = pd.DataFrame(np.vstack([observed, draws])).rank(method="min").to_numpy()
    own = [res.pvalue for res, _ in fits.values()]
    return pd.Series(np.maximum(step_down(ranks[0], ranks[1:]), own), list(fits))


def _units_of(res: RETestResults, places: Ints, design: Design) -> tuple[Ints, list[Ints]]:
    """Return the whole sample's number for each unit of a group, and the units of its two sides."""
    sample = res.model._samples.sample
    if isinstance(getattr(design, "stacked", design), Stratified | Replicated):
        return np.arange(design.n_units), []  # a group keeps all the units
    if design.codes is None:  # the test sorts each side
        order = np.concatenate(
            [side.start + np.argsort(sample.values[0, side]) for side in sample.sides]
        )
        return places[order], [np.arange(sample.nobs)[side] for side in sample.sides]
    units = np.empty(sample.units.size, np.intp)
    units[sample.units.codes] = design.codes[places]
    return units, [sample.units.codes[side] for side in sample.sides]


def _on_own_units(
    statistic: Callable[[Floats], Floats], units: Ints, sides: list[Ints], counts: Floats
) -> Floats:
    counts = counts[units]
    for side in sides:  # a draw that lacks one of a group's samples keeps the group as it is
        counts[:, ~counts[side].any(axis=0)] = 1
    return statistic(counts)[:, 0]


def _side_by_side(tests: Sequence[Callable[[Floats], Floats]], counts: Floats) -> Floats:
    return np.column_stack([test(counts) for test in tests])
