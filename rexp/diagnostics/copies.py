"""Rows that are copies of the same people, as when several imputations of a survey are stacked."""

import numpy as np

from rexp._cautions import Caution, DesignWarning
from rexp._typing import Floats, Ints
from rexp.diagnostics.case import Case, Claim
from rexp.samples.units import Replicates, is_census, surveys_in

#: Surveys publish at most this many imputations. Longer samples are searched in their first rows.
_MOST_COPIES, _PROBES, _LEAST_ROWS = 20, 20_000, 200
#: Copies show as this share of the rows repeating another, beyond what ties would give by chance.
_LEAST_SHARE = 0.25


def stacked_copies(case: Case) -> Caution | None:
    """Report a sample whose values repeat in a fixed pattern, unless the design allows for that."""
    units, size = case.units, len(case.outcomes)
    if (units and (units.calendar or units.n_imputations)) or Claim.CHANCES in case.claims:
        return None
    sides = {"outcomes": (case.outcomes, 0), "beliefs": (case.beliefs, 0 if case.linked else size)}
    if is_census(units):
        del sides["outcomes"]
    replicated = any(isinstance(own, Replicates) for own in surveys_in(units))
    for side, (values, start) in sides.items():
        if (pairs := _copies(values)) is None:
            continue
        advice = "Pass the column that numbers the imputations as imputations=."
        if not (replicated or (units and np.mean(np.equal(*units.codes[start + pairs])) > 0.5)):
            effect = "Each copy counts as a new person, which rejects far too often."
            advice += " If they are one person's answers, pass the person as cluster=."
        elif _differ_in_part(values):
            effect = "The variance between the imputations is left out, which rejects too often."
        else:
            continue
        finding = (
            f"The {side} in {case.name!r} look like several copies of the same people, as stacked "
            f"imputations are. {effect}"
        )
        return Caution("copies", finding, advice, DesignWarning)
    return None


def _differ_in_part(values: Floats) -> bool:
    """Say whether values come in three or more copies, or else alone, as imputed ones do."""
    counts = np.unique(values, return_counts=True)[1]
    repeats = np.bincount(counts, minlength=4)
    copies = 2 + int(repeats[2:].argmax())
    whole, alone = repeats[copies::copies].sum(), repeats[1]
    return (
        copies > 2
        and len(values) % copies == 0
        and alone >= copies
        and whole > repeats[2:].sum() / 2
    )


def _copies(values: Floats) -> Ints | None:
    """Return two lines of rows that seem to be copies of each other, or None."""
    if len(values) < _LEAST_ROWS:
        return None
    first = values[:_PROBES]
    in_order = np.sort(first)
    starts = np.flatnonzero(np.r_[True, in_order[1:] != in_order[:-1]])
    counts = np.diff(starts, append=len(first))
    if len(values) <= _PROBES and len(starts) > (1 - _LEAST_SHARE / 2) * len(first):
        return None
    # In any order of the rows, most values that repeat do so the same number of times.
    repeats = np.bincount(counts[counts > 1], minlength=2)
    copies = int(repeats.argmax())
    regular = repeats[copies :: max(copies, 1)].sum() > 0.9 * repeats.sum()
    common = repeats[copies] >= 20 and copies * repeats[copies] > _LEAST_SHARE * len(first)
    if copies <= _MOST_COPIES and regular and common:
        order, at = np.argsort(first), starts[counts == copies]
        return np.array([order[at], order[at + 1]])
    # Heaped values hide that. Their copies still follow each other, or come a whole file later.
    by_chance = np.sum((counts / len(first)) ** 2)
    lags = [len(values) // n for n in range(2, _MOST_COPIES + 1) if len(values) % n == 0]
    is_sorted = min(np.mean(np.diff(first) < 0), np.mean(np.diff(first) > 0)) < 0.03
    for lag in [] if is_sorted else [1, *lags]:
        later = values[lag : lag + _PROBES]
        rows = np.flatnonzero(first[: len(later)] == later)
        if len(rows) / len(later) - by_chance > _LEAST_SHARE * 1.5:
            return np.array([rows, rows + lag])
    return None
