"""From a model's inputs to its usable rows and their units."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rexp._cautions import Caution, DesignWarning, warn
from rexp._checks import Refusal
from rexp._facts import counted
from rexp._options import OPTIONS, Reads, reading_of
from rexp._typing import Bools
from rexp.frames.alignment import side_by_side
from rexp.frames.columns import belief_rows, is_missing, to_floats, to_weights
from rexp.samples.calendars import dates_among
from rexp.samples.ids import cluster_name, id_codes
from rexp.samples.imputations import read_imputations
from rexp.samples.rows import Dropped, keep_rows, usable_rows
from rexp.samples.sampling import Sampling
from rexp.samples.units import TwoSurveys, Units

SIDE_NAMES = ("outcomes", "beliefs")


class Rows(NamedTuple):
    """The usable rows of each input. ``keep`` marks them among the rows given."""

    frames: dict[str, pd.DataFrame]
    dropped: Dropped
    keep: Bools
    units: Units | None
    dates: pd.DataFrame | None

    def take(self, rows: Bools) -> "Rows":
        """Return some of the usable rows, as if no others had been given. They keep their units."""
        frames = {role: frame.loc[rows] for role, frame in self.frames.items()}
        if (units := self.units and self.units.take(rows)) and units.calendar:
            units = replace(units, calendar=replace(units.calendar, doubts=()))  # given once
        return Rows(frames, Dropped(), rows[rows], units, None)


class Sources:
    """The rows of the outcomes and those of the beliefs, among all the rows given."""

    def __init__(self, source: pd.Series) -> None:
        self.source = source

    @cached_property
    def rows(self) -> tuple[Bools, Bools]:
        """The outcomes' rows and the beliefs'. Most fits never need them."""
        beliefs = belief_rows(self.source)
        return ~beliefs & ~is_missing(self.source), beliefs

    def lacking(self, column: pd.Series) -> int | None:
        """Return the sample, 0 or 1, in which a column is wholly missing, if there is just one."""
        if not (absent := is_missing(column)).any():
            return None
        lacks = [bool(rows.any() and absent[rows].all()) for rows in self.rows]
        both_exist = all(rows.any() for rows in self.rows)
        return lacks.index(True) if both_exist and sum(lacks) == 1 else None

    def with_equal_weights(self, weights: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        """Return the weights with ones for a sample that has none, and a note if so."""
        column = weights.iloc[:, 0]
        if (side := self.lacking(column)) is None:
            return weights, []
        filled = pd.DataFrame(
            {column.name: np.where(self.rows[side], 1, to_weights(column))}, weights.index
        )
        return filled, [
            f"The {SIDE_NAMES[side]} have no {column.name!r}, so their weights are equal."
        ]

    def excused(self, column: pd.Series, side: int | None) -> pd.Series:
        """Return a column that is missing only where this one is, outside the sample ``side``."""
        if side is None:
            return column
        gaps: Bools = is_missing(column) & ~self.rows[side]
        return pd.Series(np.where(gaps, np.nan, 0), column.index, name=column.name)


def read_rows(frames: dict[str, pd.DataFrame], sampling: Sampling) -> Rows:
    """Drop the rows that cannot be used, and find the units of the others. Both are aligned."""
    sampling.check()
    labels = {k: v for k, v in sampling.columns.items() if reading_of(k) is not Reads.TABLE}
    given_weights = frames["weights"].iloc[:, 0] if "weights" in frames else None
    lacking: dict[str, list[int | None]] = {}
    notes: list[str] = []
    if "source" in frames and (sampling.columns or "weights" in frames or sampling.census):
        sources = Sources(frames["source"].iloc[:, 0])
        if "weights" in frames:
            frames["weights"], notes = sources.with_equal_weights(frames["weights"])
        lacking = _lacking(sampling, sources)
        if "replicates" not in lacking and (side := _unreplicated(sampling, sources)) is not None:
            lacking["replicates"] = [side] * sampling.replicates.shape[1]
            notes.append(
                f"The {SIDE_NAMES[side]} have the same weight in every replicate, so they count "
                "as having none."
            )
    required = dict(labels)
    for role in labels.keys() & lacking.keys():
        columns = (column for _, column in labels[role].items())
        excused = [own.to_frame() for own in map(sources.excused, columns, lacking[role])]
        required[role] = side_by_side(excused, labels[role].index)
    keep, dropped = usable_rows(frames | required, sampling.missing)
    if rows := list(sampling.left_out):
        if max(rows) >= len(keep):
            raise Refusal(
                f"leave_out takes positions, from 0 to {len(keep) - 1:,}; got {max(rows):,}."
            )
        dropped, keep[rows] = replace(dropped, left_out=int(keep[rows].sum())), False
    kept, dates = keep_rows(frames | labels, keep), sampling.dates
    if dates is None and sampling.time is None:
        dates = dates_among(next(iter(frames.values())).iloc[:, :0])
    differ = lacking.keys() - {"imputations"} or sampling.census or sampling.has_own_replicates
    if sampling.inherited or not differ or "source" not in frames:
        units = sampling.units(keep, given_weights)
    elif sampling.time is None:
        units = _apart(sampling, sources, lacking, keep, given_weights)
    else:
        units, note = _with_people_on_one_side(sampling, sources, lacking["cluster"], keep)
        notes += note
    if units and sampling.imputations is not None and not sampling.inherited:
        samples = [rows[keep] for rows in sources.rows] if "source" in frames else [keep[keep]]
        units = replace(units, imputations=read_imputations(kept["imputations"], samples))
    return Rows(kept, dropped.remarking(notes), keep, units, None if dates is None else dates[keep])


def _lacking(sampling: Sampling, sources: Sources) -> dict[str, list[int | None]]:
    """Find, for each option, the columns that one whole sample lacks, and which sample."""
    found: dict[str, list[int | None]] = {}
    for role, frame in sampling.columns.items():
        if reading_of(role) is Reads.TABLE:  # the others must follow the first
            if sampling.of_outcomes is None:
                found[role] = [sources.lacking(frame.iloc[:, 0])] * frame.shape[1]
        elif OPTIONS[role].if_lacking is not None:
            found[role] = [sources.lacking(column) for _, column in frame.items()]
    return {role: sides for role, sides in found.items() if set(sides) != {None}}


def _unreplicated(sampling: Sampling, sources: Sources) -> int | None:
    """Return the one sample, if any, whose replicates were filled in with a single weight."""
    table = sampling.replicates
    if table is None or sampling.has_own_replicates or table.shape[1] < 2:
        return None
    first = to_floats(table.iloc[:, 0])
    same = [
        rows.any()
        and all(
            np.allclose(to_floats(c)[rows], first[rows], 1e-6, equal_nan=True)
            for _, c in table.items()
        )
        for rows in sources.rows
    ]
    return same.index(True) if sum(same) == 1 else None


def _of_one_sample(
    sampling: Sampling, lacking: Mapping[str, list[int | None]], side: int
) -> Sampling:
    """Return the options with only the columns that one sample has."""
    own: dict[str, Any] = {}
    for role, sides in lacking.items():
        frame, has = sampling.columns[role], [lacks != side for lacks in sides]
        own[role] = frame if all(has) else frame.loc[:, has] if any(has) else None
    return replace(sampling, **own).with_replicates_of(side)


def _apart(
    sampling: Sampling,
    sources: Sources,
    lacking: Mapping[str, list[int | None]],
    keep: Bools,
    weights: pd.Series | None,
) -> TwoSurveys:
    """Return the units of two samples that each have their own design."""
    own: list[Units | None] = []
    for side, rows in enumerate(sources.rows):
        options = _of_one_sample(sampling, lacking, side)
        if (sampling.census and side == 0) or not (keep & rows).any():
            own.append(None)
        elif options.replicates is not None:
            own.append(options.units(keep & rows, weights))
        else:
            own.append(options.take(rows).units(keep[rows]))
    if sampling.cluster is not None and "cluster" not in lacking and not sampling.census:
        ids = [sampling.cluster.loc[keep & rows].drop_duplicates() for rows in sources.rows]
        if shared := int(pd.concat(ids).duplicated().sum()):
            finding = (
                f"The two samples have different designs, so they are taken to be independent. Yet "
                f"they share {counted(shared, 'value')} of {cluster_name(sampling.cluster)!r}."
            )
            advice = "If those are the same people, give only the cluster, for both samples."
            warn(Caution("shared clusters", finding, advice, DesignWarning))
    return TwoSurveys.of(sources.rows[0][keep], own, sampling.census)


def _with_people_on_one_side(
    sampling: Sampling, sources: Sources, lacking: list[int | None], keep: Bools
) -> tuple[Units | None, list[str]]:
    """Return the units of periods and of people, where a row without an id is a person."""
    codes, notes = np.zeros(len(keep), np.intp), []
    for side, rows in enumerate(sources.rows):
        ids, rows = _of_one_sample(sampling, {"cluster": lacking}, side).cluster, rows & keep
        if ids is None:
            notes.append(f"The {SIDE_NAMES[side]} have no cluster, so only their periods tie them.")
        own = np.arange(rows.sum()) if ids is None or not rows.any() else id_codes(ids.loc[rows])
        codes[rows] = 2 * own + side
    people = pd.DataFrame({cluster_name(sampling.cluster): codes}, sampling.cluster.index)
    return replace(sampling, cluster=people).units(keep), notes
