"""The checked sample that every two-sample estimator works on."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from rexp._checks import Refusal
from rexp._typing import Bools, Floats, Ints
from rexp.frames.columns import to_flags, to_floats, to_weights
from rexp.samples.covariates import Covariates, check_rank
from rexp.samples.ids import id_codes, warn_of_look_alikes
from rexp.samples.reading import SIDE_NAMES, Rows
from rexp.samples.rows import Dropped, Origin
from rexp.samples.units import Units, is_census

_PIECE = 32_768


class Sides(NamedTuple):
    """The rows of the two samples."""

    outcomes: slice
    beliefs: slice


class Cell(NamedTuple):
    """The rows of one cell's outcomes, and of its beliefs."""

    outcomes: slice | Ints
    beliefs: slice | Ints


class Reweighting(Protocol):
    """Estimated factors of the rows' weights. `recording.coarsening.Heaps` explains each part."""

    @property
    def survey_weights(self) -> Floats | None: ...
    @property
    def factors(self) -> Floats: ...
    @property
    def tally(self) -> sparse.csr_array: ...
    @property
    def codes(self) -> Ints: ...
    @property
    def looks_random(self) -> bool: ...
    @property
    def better_steps(self) -> list[float]: ...
    def take(self, rows: Ints) -> "Reweighting": ...
    def changes_in_draws(self, masses: Floats) -> Floats: ...
    def effects(self, terms: Any) -> Floats: ...


class MeasurementError(Protocol):
    """The noise in reported beliefs. `recording.noise.Noise` explains each part."""

    @property
    def words(self) -> str: ...
    def added_shortfall(self, values: Floats, points: Floats) -> Floats: ...
    def added_variance(self, values: Floats) -> tuple[Floats, Floats]: ...


@dataclass(frozen=True)
class Sample:
    """
    Complete rows, the outcomes first and then the beliefs.

    ``values`` has one line for each outcome variable. Each side's ``weights`` sum to its
    size. Rows that share a code in ``links`` are one person's belief and outcome. ``stated`` has
    a line for each bin, if beliefs are chances of bins.

    A recording sets the last five. ``reweighting`` says how it changed the weights, ``bounds``
    holds the least and the greatest that each value can be, and beyond the ``reach`` only the mean
    of the outcomes is known. ``pools`` has a line for the bottom code and for the top: hidden rows
    with the same number, from 0 up, are known only by their joint mean. ``noise`` is that of the
    beliefs, which a test adds to the outcomes too.
    """

    values: Floats
    names: tuple[str, ...]
    n_outcomes: int
    covariates: Covariates
    dropped: Dropped
    weights: Floats | None = None
    units: Units | None = None
    shock_by: Covariates | None = None
    propensity: Covariates | None = None
    links: Ints | None = None
    stated: Floats | None = None
    reweighting: Reweighting | None = None
    bounds: Floats | None = None
    reach: tuple[float, float] | None = None
    pools: Ints | None = None
    noise: MeasurementError | None = None

    @property
    def nobs(self) -> int:
        return self.values.shape[1]

    @property
    def n_beliefs(self) -> int:
        return self.nobs - self.n_outcomes

    @property
    def sides(self) -> Sides:
        return Sides(slice(0, self.n_outcomes), slice(self.n_outcomes, self.nobs))

    @property
    def shares(self) -> Floats:
        """Each row's weight in the mean of its side."""
        sizes = self.n_outcomes, self.n_beliefs
        return (1 if self.weights is None else self.weights) / np.repeat(sizes, sizes)

    @property
    def copies(self) -> Floats:
        """How many rows each outcome and each belief has: one, or one in each imputation."""
        if not self.units or self.units.imputations is None:
            return np.ones(2)
        return np.where(self.units.imputations[[0, -1]] < 0, 1.0, self.units.n_imputations)

    @property
    def of_one_imputation(self) -> Bools:
        """Marks the rows of the first imputation, and any that were not imputed."""
        imputations = self.units.imputations if self.units else None
        return np.ones(self.nobs, bool) if imputations is None else imputations <= 0

    def cell_sizes(self, covariates: Covariates) -> Ints:
        """Return the rows of each side in each cell."""
        if covariates.cells is None:
            return np.array([[self.n_outcomes], [self.n_beliefs]])
        size = len(covariates.labels)
        return np.array([np.bincount(covariates.cells[s], minlength=size) for s in self.sides])

    def cells(self) -> list[Cell]:
        """Return the rows of each cell of the covariates. Without covariates there is one."""
        if (cells := self.covariates.cells) is None:
            return [Cell(*self.sides)]
        outcomes, beliefs = (
            np.split(side.start + np.argsort(cells[side], kind="stable"), np.cumsum(sizes)[:-1])
            for side, sizes in zip(self.sides, self.cell_sizes(self.covariates), strict=True)
        )
        return list(map(Cell, outcomes, beliefs))

    def require_both_sides(self, covariates: Covariates, purpose: str) -> None:
        for side, cell in np.argwhere(self.cell_sizes(covariates) == 0):
            raise Refusal(
                f"The cell {covariates.describe(cell)} has no {SIDE_NAMES[side]}, so {purpose} "
                "cannot be estimated there. Merge it with another cell, or drop its rows."
            )

    @property
    def is_census(self) -> bool:
        """Whether the outcomes have no sampling error."""
        return is_census(self.units)

    def sorted(self) -> "Sample":
        """Sort each side by its first variable, so that draws do not depend on row order."""
        if len(self.names) == 1 and not self._arrays and not self._tables:
            values = self.values.copy()
            for side in self.sides:
                values[0, side].sort()
            return replace(self, values=values)
        return self.take(
            np.concatenate([s.start + np.argsort(self.values[0, s]) for s in self.sides])
        )

    def take(self, rows: Ints) -> "Sample":
        """Return some rows, which must list the outcomes first. Weights are not rescaled."""
        changes = {name: array[..., rows] for name, array in self._arrays.items()}
        changes |= {name: table.take(rows) for name, table in self._tables.items()}
        if len(rows) < self.nobs:
            changes["n_outcomes"] = int(np.count_nonzero(rows < self.n_outcomes))
            changes["covariates"] = self.covariates.take(rows)
        return replace(self, values=self.values[:, rows], **changes)

    @property
    def _arrays(self) -> dict[str, Any]:
        names = "weights", "bounds", "pools", "links", "stated"
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    @property
    def _tables(self) -> dict[str, Any]:
        names = "covariates", "shock_by", "propensity"
        tables = {name: table for name in names if (table := getattr(self, name)) and table.names}
        return tables | {
            name: own for name in ("units", "reweighting") if (own := getattr(self, name))
        }


def build_sample(rows: Rows) -> tuple[Sample, pd.DataFrame | None, Origin]:
    """Check the rows. Also gives their ignored dates, and where they came from."""
    frames, dropped, keep, units, dates = rows
    column = frames["source"].iloc[:, 0]
    source = to_flags(column)
    n_outcomes = int(np.count_nonzero(source))
    sides = Sides(slice(0, n_outcomes), slice(n_outcomes, len(source)))
    for name, code, side in zip(SIDE_NAMES, (1, 0), sides, strict=True):
        if (size := side.stop - side.start) < 2:
            state = "has one row" if size else "is empty"
            cause = f"The sample of {name} ({column.name!r} equal to {code}) {state}."
            raise Refusal(" ".join([cause, "Each side needs two or more.", *dropped.notes()]))

    def floats(role: str) -> Floats:
        table = np.empty(frames[role].shape[::-1])
        for line, (_, column) in zip(table, frames[role].items(), strict=True):
            _outcomes_first(to_floats(column), source, line)
        return table

    def covariates(role: str) -> Covariates | None:
        if role not in frames:
            return None
        return Covariates.from_frame(frames[role]).take(
            _outcomes_first(np.arange(len(source)), source)
        )

    for role in (role for role in ("cluster", "strata", "id") if role in frames):
        for _, column in frames[role].items():
            warn_of_look_alikes(column, source)
    weights = None
    if "weights" in frames:
        weights = _outcomes_first(to_weights(frames["weights"].iloc[:, 0]), source)
        for side in sides:
            weights[side] /= weights[side].mean()
    has_exog = "exog" in frames and frames["exog"].shape[1] > 0
    sample = Sample(
        values=floats("endog"),
        names=tuple(map(str, frames["endog"].columns)),
        n_outcomes=n_outcomes,
        covariates=(has_exog and covariates("exog")) or Covariates(np.empty((len(source), 0))),
        dropped=dropped,
        weights=weights,
        units=units and units.take(_outcomes_first(np.arange(len(source)), source)),
        shock_by=covariates("shock_by"),
        propensity=covariates("propensity"),
        stated=floats("stated") if "stated" in frames else None,
        links=_outcomes_first(id_codes(frames["id"]), source) if "id" in frames else None,
    )
    for name, values in zip(sample.names, sample.values, strict=True):
        refuse_constant(values[sides.outcomes], name)
        if name != "y" and frames["source"].columns[0] != "source":  # as after stack
            _refuse_copy(values[sides.outcomes], values[sides.beliefs], name)
    check_rank(sample.covariates.continuous, sample.covariates.continuous_names)
    dates = None if dates is None else dates.iloc[_outcomes_first(np.arange(len(source)), source)]
    return sample, dates, Origin(frames["endog"].index, keep, source)


def _outcomes_first(values: np.ndarray, source: Bools, out: np.ndarray | None = None) -> np.ndarray:
    """Reorder a column piece by piece, which on millions of rows is twice as fast as at once."""
    out = np.empty_like(values) if out is None else out
    filled = [0, int(np.count_nonzero(source))]
    for start in range(0, len(values), _PIECE):
        piece, flags = values[start : start + _PIECE], source[start : start + _PIECE]
        for j, rows in enumerate((np.flatnonzero(flags), np.flatnonzero(~flags))):
            piece.take(rows, out=out[filled[j] : filled[j] + len(rows)], mode="clip")
            filled[j] += len(rows)
    return out


def _refuse_copy(outcomes: Floats, beliefs: Floats, name: str) -> None:
    """Refuse a column that holds the same values in both samples, in any order of the rows."""
    if len(outcomes) != len(beliefs) or len(outcomes) < 10 or outcomes.max() != beliefs.max():
        return
    in_order = np.sort(outcomes)
    varied = np.count_nonzero(np.diff(in_order)) > 20  # so that they cannot agree by chance
    if (outcomes == beliefs).all() or (varied and (in_order == np.sort(beliefs)).all()):
        raise Refusal(
            f"{name!r} holds the same values for the outcomes and for the beliefs, so this would "
            "compare a sample with itself. After stack, the outcomes and the beliefs are together "
            "in the column y: write the formula as 'y ~ 1'."
        )


def refuse_constant(outcomes: Floats, name: str, when: str = "", fix: str = "") -> None:
    if (outcomes == outcomes[0]).all():
        raise Refusal(
            f"The outcomes in {name!r} are constant{when}: all equal {outcomes[0]:g}. "
            f"Check the column, and the rows that were selected. {fix}".strip()
        )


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
