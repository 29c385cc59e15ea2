"""Two samples over time, reweighted so that every period counts equally in both."""

from dataclasses import replace

import numpy as np

from rexp._checks import Refusal
from rexp._typing import Bools, Floats
from rexp.samples.rows import Origin
from rexp.samples.sample import Sample


def balanced(sample: Sample, origin: Origin) -> tuple[Sample, Origin]:
    """
    Keep the periods that both samples have, and give each the same weight in both.

    An outcome that is the same on all the rows of its period is kept once, so the result does not
    depend on how often it was written.
    """
    units, (outcomes, beliefs) = sample.units, sample.sides
    assert units is not None
    present = [np.bincount(units.codes[side], None, units.size) > 0 for side in sample.sides]
    keep = (present[0] & present[1])[units.codes]
    if not keep.any():
        raise Refusal(
            f"balance needs periods that both samples have, but they share none of {units.name!r}. "
            "Date each belief by the period that it is about."
        )
    notes, unmatched = ["Every period has the same weight, in both samples."], int((~keep).sum())
    if (first := _first_of_each_period(sample)) is not None:
        keep[outcomes] &= first
        if not first.all():
            notes.append("Each period's outcome, which all its rows repeat, counts once.")
        if units.people:  # such an outcome is nobody's own
            codes = units.people.codes.copy()
            codes[outcomes] = codes[beliefs].max() + 1 + units.codes[outcomes]
            sample = replace(
                sample, units=replace(units, people=replace(units.people, codes=codes))
            )
    sample = sample.take(np.flatnonzero(keep))
    dropped = replace(sample.dropped, unmatched=unmatched).remarking(notes)
    return replace(sample, weights=_equal_by_period(sample), dropped=dropped), origin.take(keep)


def _first_of_each_period(sample: Sample) -> Bools | None:
    """Mark each period's first outcome, if nothing tells the outcomes of a period apart."""
    tables = sample.covariates, sample.shock_by, sample.propensity
    assert sample.units is not None
    outcomes = sample.sides.outcomes
    columns = [*sample.values]
    for table in filter(None, tables):
        columns += [*table.continuous.T, *([] if table.cells is None else [table.cells])]
    _, first, period = np.unique(
        sample.units.codes[outcomes], return_index=True, return_inverse=True
    )
    if any((column[outcomes] != column[first[period]]).any() for column in columns):
        return None
    return np.isin(np.arange(sample.n_outcomes), first)


def _equal_by_period(sample: Sample) -> Floats:
    assert sample.units is not None
    weights = np.ones(sample.nobs) if sample.weights is None else sample.weights.copy()
    for side in sample.sides:
        periods = sample.units.codes[side]
        weights[side] /= np.bincount(periods, weights[side])[periods]
        weights[side] /= weights[side].mean()
    return weights
