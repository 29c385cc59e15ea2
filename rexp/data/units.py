"""Which rows vary together: clusters, the primary units of strata, or periods."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from rexp._typing import Bools, Columns, Floats, Ints
from rexp.data.checks import check_count, warn
from rexp.data.columns import holds_labels, is_missing, plain, to_codes
from rexp.data.covariates import describe_cell
from rexp.data.ids import check_clusters, cluster_codes, cluster_name, id_codes
from rexp.data.persistence import choose_block_length, degrees_of_freedom
from rexp.data.rows import Dropped, align, keep_rows, usable_rows

#: Below these, simulated tests on time series rejected well over their level.
FEW_PERIODS, FEW_DEGREES = 50, 8
_ORDERED = ("date", "datetime", "period", "timedelta")


@dataclass(frozen=True)
class Units:
    """
    ``codes`` gives each row's unit.

    With ``strata``, which gives each unit's, there are also the survey's units that have no row
    here. If ``timed``, the units are periods in order, and move in blocks of ``block_length``.
    """

    codes: Ints
    name: str
    strata: Ints | None = None
    timed: bool = False
    block_length: int | None = None

    @property
    def size(self) -> int:
        return int(self.codes.max()) + 1 if self.strata is None else len(self.strata)

    @property
    def are_clusters(self) -> bool:
        return self.strata is None and not self.timed

    def take(self, rows: Bools | Ints) -> "Units":
        """Some rows' units. A part of a stratified survey keeps the whole survey's design."""
        codes = self.codes[rows]
        if self.strata is None:
            codes = (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
        return replace(self, codes=codes)

    def checked(self, probes: Floats, *sides: slice) -> tuple["Units", list[str]]:
        """
        Refuse too few units in any of the ``sides``, and warn of few. Also gives the warnings.

        A block length is chosen, if need be, from ``probes``: rows × terms like those tested.
        """
        fewest = min(
            int(np.count_nonzero(np.bincount(self.codes[s]))) for s in sides or [slice(None)]
        )
        if not self.timed:
            spare = fewest if self.strata is None else self.size - int(self.strata.max())
            check_clusters(min(fewest, spare), self.name)
            return self, []
        if fewest < 3:
            raise ValueError(
                f"Column {self.name!r} gives a sample {fewest} period(s), and time needs three or "
                "more. For one or two waves, leave it out and allow for a shock."
            )
        length = self.block_length
        if length is None:
            sums = np.column_stack([np.bincount(self.codes, probe) for probe in probes.T])
            length = choose_block_length(sums.astype(float))
        elif length > max(self.size // 2, 1):
            raise ValueError(
                f"block_length={length} is over half of the {self.size:,} periods in "
                f"{self.name!r}. Lower it, or leave it out to have it chosen."
            )
        degrees, messages = degrees_of_freedom(fewest, length), []
        if fewest < FEW_PERIODS or degrees < FEW_DEGREES:
            messages.append(
                f"Column {self.name!r} gives only {fewest:,} periods, worth about "
                f"{max(degrees, 0) + 1:.0f} independent ones. That is too few to trust a p-value "
                "or an interval."
            )
            warn(messages[-1])
        return replace(self, block_length=length), messages


def describe_units(units: Units | None) -> tuple[str, str]:
    """A line of a summary."""
    if units is None:
        return "Clusters", "no"
    if units.timed:
        return "Periods, block length", f"{units.size:,}, {units.block_length}"
    if units.strata is None:
        return "Clusters", f"{units.size:,}"
    return "Clusters, strata", f"{units.size:,}, {units.strata.max() + 1:,}"


class Rows(NamedTuple):
    """The usable rows of each input. ``keep`` marks them among the rows given."""

    frames: dict[str, pd.DataFrame]
    dropped: Dropped
    keep: Bools
    units: Units | None


def read_rows(inputs: Mapping[str, Columns], missing: str, block_length: int | None = None) -> Rows:
    """
    Align the inputs, drop the rows that cannot be used, and find the units of the others.

    ``cluster`` may be the `Units` of a model that these rows were taken from.
    """
    given = inputs.get("cluster")
    units = given if isinstance(given, Units) else None
    frames = align({**inputs, "cluster": None} if units else inputs)
    if "time" in frames:
        for other in {"cluster", "strata"} & set(frames):
            raise ValueError(
                f"time cannot be combined with {other}. With time alone, all rows of a period "
                "move together, which covers a panel of forecasters."
            )
    elif block_length is not None:
        raise ValueError("block_length goes with time. Give the column of periods too.")
    keep, dropped = usable_rows(frames, missing)
    kept = keep_rows(frames, keep)
    if units:
        units = units.take(keep)
    elif "strata" in frames:
        units = _stratified(frames["strata"], frames.get("cluster")).take(keep)
    elif "time" in frames:
        length = None if block_length is None else check_count("block_length", block_length, 1)
        units = Units(_periods(kept["time"]), cluster_name(kept["time"]), None, True, length)
    elif "cluster" in frames:
        units = Units(cluster_codes(kept["cluster"]), cluster_name(kept["cluster"]))
    return Rows(kept, dropped, keep, units)


def _stratified(strata: pd.DataFrame, clusters: pd.DataFrame | None) -> Units:
    """Found before rows are dropped: a unit with no usable row is still part of the design."""
    columns = [c for frame in (strata, clusters) if frame is not None for _, c in frame.items()]
    known = ~np.any([is_missing(column) for column in columns], axis=0)
    stratum, labels = to_codes(strata.loc[known])
    own = np.arange(len(stratum)) if clusters is None else id_codes(clusters.loc[known])
    pairs, unit = np.unique(stratum * (own.max() + 1) + own, return_inverse=True)
    of_units = pairs // (own.max() + 1)
    if len(lonely := np.flatnonzero(np.bincount(of_units) == 1)):
        more = f", as do {len(lonely) - 1:,} more" * (len(lonely) > 1)
        raise ValueError(
            f"The stratum {describe_cell(labels, lonely[0])} has one primary unit{more}, so its "
            "variance cannot be estimated. Merge it with a similar stratum. If you took a "
            "subsample, keep all rows and give the others a weight of zero."
        )
    codes = np.zeros(len(known), np.intp)
    codes[known] = unit
    return Units(codes, cluster_name(strata if clusters is None else clusters), of_units)


def _periods(frame: pd.DataFrame) -> Ints:
    """Only the order of the periods counts, so gaps and codes such as 201503 do no harm."""
    for _, column in frame.items():
        column = plain(column)
        if isinstance(column.dtype, pd.CategoricalDtype) and not column.cat.ordered:
            raise ValueError(
                f"Column {column.name!r} is an unordered categorical, so it does not say which "
                "period comes first. Convert it to dates or numbers, or list the periods in "
                "order with .cat.reorder_categories(periods, ordered=True)."
            )
        text = holds_labels(column) and not isinstance(column.dtype, pd.CategoricalDtype)
        if text and types.infer_dtype(column) not in _ORDERED:
            raise ValueError(
                f"Column {column.name!r} holds text such as {column.iloc[0]!r}, which may not "
                "sort in the order of time. Convert it with pandas.to_datetime or PeriodIndex."
            )
    codes, labels = to_codes(frame)
    if frame.shape[1] > 1 or isinstance(frame.dtypes.iloc[0], pd.CategoricalDtype):
        _check_years(labels, cluster_name(frame))
    return codes


def _check_years(labels: pd.Index, name: str) -> None:
    """Where the labels show a year, it must not go back and forth, as it does after Q1 1970."""
    for level in range(labels.nlevels):
        text = labels.get_level_values(level).astype(str)
        years = text.str.extract(r"(?<![\d.])((?:19|20)\d\d)(?!\d)", expand=False).astype(float)
        if not (years.hasnans or years.is_monotonic_increasing or years.is_monotonic_decreasing):
            raise ValueError(
                f"The periods of {name!r} sort as {', '.join(map(str, labels[:3]))}, …, which is "
                "not the order of time. Put the year first, or convert them to dates."
            )
