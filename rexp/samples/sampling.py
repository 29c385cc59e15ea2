"""How the rows were sampled, from the user's options to the units of the usable rows."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from rexp._checks import Refusal, check_choice, check_count
from rexp._options import UNIT_COLUMNS
from rexp._typing import Bools, Columns
from rexp.frames.alignment import align, side_by_side
from rexp.frames.columns import complete, to_codes
from rexp.samples.calendars import read_calendar
from rexp.samples.covariates import describe_cell
from rexp.samples.ids import cluster_codes, cluster_name, id_codes, people_among
from rexp.samples.imputations import matched_copies
from rexp.samples.replicates import read_replicates
from rexp.samples.units import Copies, Units, is_census


@dataclass(frozen=True)
class Sampling:
    """
    The options that say which rows count, and which vary together.

    Once `aligned`, each column is a frame.
    """

    cluster: Columns = None
    strata: Columns = None
    time: Columns = None
    block_length: int | None = None
    replicates: Columns = None
    replicate_scale: Any = None
    imputations: Columns = None
    census: bool = False
    balance: bool = False
    missing: str = "drop"
    #: If each sample has its own replicates, how many of the first columns are the outcomes'.
    of_outcomes: int | None = None
    #: By position: dates that the fit ignores, which only serve to warn.
    dates: pd.DataFrame | None = None
    #: The units of these rows in a larger sample, from which they were taken.
    inherited: Units | None = None
    #: The positions, among the rows given, of those that a refit does without.
    left_out: tuple[int, ...] = ()

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Sampling":
        """Return those among a model's arguments."""
        return cls(**{own.name: given[own.name] for own in fields(cls) if own.name in given})

    @property
    def columns(self) -> dict[str, Columns]:
        given = {name: getattr(self, name) for name in UNIT_COLUMNS}
        return {name: column for name, column in given.items() if column is not None}

    def aligned(self, inputs: Mapping[str, Columns]) -> tuple[dict[str, pd.DataFrame], "Sampling"]:
        """Return a model's other inputs, and these columns, as frames of the same rows."""
        if is_pair_of_tables(self.replicates):
            own_sets = (align({**inputs, "replicates": own}) for own in self.replicates)
            tables = [
                own.get("replicates", next(iter(own.values())).iloc[:, :0]) for own in own_sets
            ]
            both = side_by_side(tables, tables[0].index)
            return replace(self, replicates=both, of_outcomes=tables[0].shape[1]).aligned(inputs)
        frames = align({**inputs, **self.columns})
        own: dict[str, Any] = {role: frames.pop(role) for role in self.columns}
        return frames, replace(self, **own)

    def take(self, rows: Bools) -> "Sampling":
        return replace(self, **{role: frame.loc[rows] for role, frame in self.columns.items()})

    @property
    def has_own_replicates(self) -> bool:
        """Whether replicates or their scale are given for each sample."""
        return self.of_outcomes is not None or _is_pair(self.replicate_scale)

    def with_replicates_of(self, side: int) -> "Sampling":
        """Return the options with the replicates and scale of the outcomes, 0, or the beliefs."""
        table, scale = self.replicates, self.replicate_scale
        if self.of_outcomes is not None:
            table = table.iloc[:, self.of_outcomes :] if side else table.iloc[:, : self.of_outcomes]
            table = table if table.shape[1] else None
        scale = None if table is None else scale[side] if _is_pair(scale) else scale
        return replace(self, replicates=table, replicate_scale=scale, of_outcomes=None)

    def linked_by(self, ids: pd.DataFrame) -> "Sampling":
        """Return the options for rows that ``ids`` pair up. People are the default cluster."""
        for name in (name for name in ("census", "balance") if getattr(self, name)):
            raise Refusal(
                f"{name} cannot be combined with id, whose pairs share a design and a weight. "
                "Leave out id, and give the people as cluster."
            )
        if self.cluster is not None or self.inherited:
            return self
        return replace(self, cluster=people_among(ids, self.time))

    def check(self) -> None:
        if self.time is None and self.block_length is not None:
            raise Refusal("block_length goes with time. Give the column of periods too.")
        if self.time is not None and self.strata is not None:
            raise Refusal(
                "time cannot be combined with strata. Leave out the strata, which errs on the safe "
                "side, and keep the primary units as cluster."
            )
        check_choice("census", self.census, (False, True))
        check_choice("balance", self.balance, (False, True))
        if self.balance and self.time is None and not (self.inherited and self.inherited.calendar):
            raise Refusal("balance weights the periods equally, so it needs time. Give that too.")
        if (self.replicates is None) != (self.replicate_scale is None):
            raise Refusal(
                "replicates and replicate_scale go together. The survey's documentation gives the "
                "scale: 'bootstrap', 'brr', 'sdr' as in the CPS and ACS, 'jk1', 'fay', or a number."
            )
        if self.time is not None and self.replicates is not None:
            raise Refusal(
                "time cannot be combined with replicates, which know nothing of shocks to periods. "
                "Leave out replicates and replicate_scale, and give the people as cluster."
            )
        if self.census and self.inherited and not is_census(self.inherited):
            raise Refusal("census applies to the whole table. Refit that, not one group.")
        if self.census and self.time is not None:
            raise Refusal(
                "time cannot be combined with census: it treats each period's outcome as a draw, "
                "even a national one. Leave out census."
            )

    def units(self, keep: Bools, weights: pd.Series | None = None) -> Units | None:
        """Return those of the rows that are kept; None if the rows are independent."""
        if self.inherited:
            return self.inherited.take(keep)
        if self.has_own_replicates:
            raise Refusal(
                "replicates or replicate_scale is a pair, but these rows are of one survey. Give "
                "one list of columns, and one scale."
            )
        if self.replicates is not None:  # they hold the strata and the clusters
            return read_replicates(self.replicates, self.replicate_scale, weights, keep)
        if self.imputations is not None and self.cluster is None and self.time is None:
            copies = matched_copies(self.imputations, self.strata)
            if self.strata is not None:
                return _stratified(self.strata, copies, keep)
            return Copies(id_codes(copies.loc[keep]), cluster_name(copies))
        if self.strata is not None:
            return _stratified(self.strata, self.cluster, keep)
        kept, length = self if keep.all() else self.take(keep), self.block_length
        people = None
        if self.cluster is not None:
            people = Units(cluster_codes(kept.cluster), cluster_name(kept.cluster))
        if self.time is None:
            return people
        length = None if length is None else check_count("block_length", length, 1)
        codes, calendar = read_calendar(kept.time)
        return Units(codes, cluster_name(kept.time), None, calendar, length, people)


def is_pair_of_tables(given: Any) -> bool:
    """Say whether replicates are given as those of the outcomes and those of the beliefs."""
    return _is_pair(given) and all(own is None or np.ndim(own) for own in given)


def _is_pair(given: Any) -> bool:
    return isinstance(given, tuple | list) and len(given) == 2


def _stratified(strata: pd.DataFrame, clusters: pd.DataFrame | None, keep: Bools) -> Units:
    """Number the primary units and strata, including units none of whose rows is used."""
    known = complete(strata) & (clusters is None or complete(clusters))
    stratum, labels = to_codes(strata.loc[known])
    own = np.arange(len(stratum)) if clusters is None else id_codes(clusters.loc[known])
    pairs, unit = np.unique(stratum * (own.max() + 1) + own, return_inverse=True)
    of_units, codes = pairs // (own.max() + 1), unit[keep[known]]
    single, used = np.bincount(of_units) == 1, np.bincount(of_units[codes], None, len(labels)) > 0
    if len(lonely := np.flatnonzero(single & used)):
        more = f", as do {len(lonely) - 1:,} more" * (len(lonely) > 1)
        raise Refusal(
            f"The stratum {describe_cell(labels, lonely[0])} has one primary unit{more}, so its "
            "variance cannot be estimated. Merge it with a similar stratum. If you took a "
            "subsample, keep all rows and give the others a weight of zero."
        )
    # A stratum of one unit, none of whose rows is used, adds nothing to any sum.
    varied = ~single[of_units]
    codes, of_units = (np.cumsum(varied) - 1)[codes], (np.cumsum(~single) - 1)[of_units[varied]]
    return Units(codes, cluster_name(strata if clusters is None else clusters), of_units)
