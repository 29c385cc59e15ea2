"""A few values far from all the others, as a zero too many gives."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rexp._cautions import Caution
from rexp._facts import counted
from rexp._typing import Bools, Floats
from rexp.adjustments.adjust import winsorizing_levels
from rexp.diagnostics.case import Case, Claim, trap

#: A value is wild if it is this many times as far from the median as the outer quantile is.
_FENCE = 2.5
#: That quantile leaves this share of the rows outside, or this many rows if that is more.
_OUTER_SHARE, _OUTER_ROWS = 0.025, 4
#: Wild values matter if they move a sample's mean by this many standard errors of the gap in means.
_MATTERS = 1.0
#: They also matter if the few wildest carry this share of its variance: beyond their share in the
#: other sample, or beyond a gap. A long tail that both samples have is no typo.
_OF_VARIANCE = 0.4
#: A smooth tail beyond the fence weighs up to this share of the Pareto tail through two quantiles.
#: That of a lognormal weighs about a quarter. Only the excess counts.
_OF_PARETO, _HEAVIEST_TAIL = 0.5, 1.5
_LEAST_ROWS, _WILDEST, _PROBES = 30, 10, 20_000


def wild_positions(case: Case) -> tuple[int, ...]:
    """Return where the wild values are among the rows given, whether or not they matter."""
    if not (found := _wild_rows(case)) or case.origin is None:
        return ()
    own = map(case.origin.locate, (True, False), map(np.flatnonzero, found[1]))
    return tuple(sorted({int(at) for _, positions in own for at in positions}))


def _wild_rows(case: Case) -> tuple[list[Floats], tuple[Bools, ...], tuple[float, ...]] | None:
    """Return each sample's capped values, its wild ones, and what a smooth tail would weigh."""
    sides = [case.outcomes, case.beliefs]
    if levels := winsorizing_levels(case.options.get("winsorize")):
        sides = [np.clip(values, *np.quantile(values, levels)) for values in sides]
    if Claim.CHANCES in case.claims or min(map(len, sides)) < _LEAST_ROWS:
        return None
    wild, usual = zip(*map(_beyond_fence, sides), strict=True)
    return (sides, wild, usual) if any(rows.any() for rows in wild) else None


def wild_values(case: Case) -> Caution | None:
    """Report wild values that move a mean or a variance. The model then tries without them."""
    if case.origin is None or not (seen := _wild_rows(case)):
        return None
    sides, wild, usual = seen
    others = [values[~rows] for values, rows in zip(sides, wild, strict=True)]
    error = math.sqrt(sum(values.var() / len(values) for values in others))
    if case.linked:
        errors = (case.outcomes - case.beliefs)[~(wild[0] | wild[1])]
        error = errors.std() / math.sqrt(len(errors))
    weights = case.weights or (None, None)
    shifts = (
        np.average(np.abs(values - own.mean()) * rows, weights=w)
        for values, own, rows, w in zip(sides, others, wild, weights, strict=True)
    )
    moves_mean = max(np.subtract(list(shifts), usual)) >= _MATTERS * error
    shares, apart = zip(*map(_shares_of_variance, sides, wild, others), strict=True)
    if not moves_mean and max(abs(shares[0] - shares[1]), *apart) < _OF_VARIANCE:
        return None
    found: list[tuple[float, Any, int]] = []
    for is_outcome, values, rows, own in zip((True, False), sides, wild, others, strict=True):
        labels, positions = case.origin.locate(is_outcome, np.flatnonzero(rows))
        distances = np.abs(values[rows] - own.mean())
        found += zip(distances, labels.tolist(), positions.tolist(), strict=True)
    farthest_first = {at: label for _, label, at in sorted(found, key=lambda row: -row[0])}
    caution = trap(
        "wild values",
        f"The result rests on {counted(len(found), 'value')} of {case.name!r}, far from all the "
        "others.",
        "Look at them for typos: this caution's rows holds their labels, the farthest first. "
        "Nothing was dropped or changed.",
    )
    return replace(caution, rows=tuple(farthest_first.values()), positions=tuple(farthest_first))


def _shares_of_variance(values: Floats, wild: Bools, others: Floats) -> tuple[float, float]:
    """Return the share of the variance in the few wildest values, and in those beyond a gap."""
    outermost = np.append(values[wild], [others.min(), others.max()])
    squares = np.sort((outermost - values.mean()) ** 2)[::-1]
    few, total = min(len(outermost) - 2, _WILDEST), max(values.var() * len(values), 1e-300)
    gaps = np.flatnonzero(squares[:few] > _FENCE**2 * squares[1 : few + 1])
    return squares[:few].sum() / total, squares[: gaps.max(initial=-1) + 1].sum() / total


def _beyond_fence(values: Floats) -> tuple[Bools, float]:
    """Mark the wild values. Also return how far a smooth tail beyond them would move the mean."""
    probes, share = (
        values[:: len(values) // _PROBES + 1],
        max(_OUTER_SHARE, _OUTER_ROWS / len(values)),
    )
    median = np.median(probes)
    inner, outer = np.quantile(np.abs(probes - median), [1 - 4 * share, 1 - share])
    if not 0 < inner < outer:  # mostly one value, beside which any other is a rare event
        return np.zeros(len(values), bool), 0.0
    index = max(math.log(4) / math.log(outer / inner), _HEAVIEST_TAIL)
    pareto = share * _FENCE**-index * _FENCE * outer * index / (index - 1)
    return np.abs(values - median) > _FENCE * outer, float(_OF_PARETO * pareto)
