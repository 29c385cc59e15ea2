"""Numeric covariates as cells: one for each of a few values, or else groups cut at quantiles."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from rexp._typing import Floats
from rexp.base.prepared import Prepared
from rexp.frames.columns import is_numeric, plain, row_codes, to_flags, to_floats

#: A covariate is cut into this many groups, or into fewer if a cell would lack these rows.
_MOST_GROUPS, _ROWS_IN_CELL = 4, 50
#: By a numeric covariate's name: where it is cut, or None if each value is a cell.
Cuts = Mapping[str, Floats | None]


def quantile_cuts(covariates: pd.DataFrame, count: int = _MOST_GROUPS) -> tuple[Cuts, list[str]]:
    """Return where to cut each numeric covariate into so many groups, and a note for each."""
    numeric = (item for item in covariates.items() if is_numeric(plain(item[1])))
    cuts = {name: _cuts(to_floats(column), count) for name, column in numeric}
    notes = [
        f"{name} is cut at its quantiles into {len(edges) + 1} groups. For others, write "
        f"C({name}) or use pandas.cut."
        for name, edges in cuts.items()
        if edges is not None
    ]
    return cuts, notes


def in_cells(prepared: Prepared) -> tuple[Prepared, Cuts]:
    """Return the record with every covariate categorical, and how the numeric ones were cut."""
    frames = prepared.rows.frames
    exog, source = frames.get("exog", pd.DataFrame()), to_flags(frames["source"].iloc[:, 0])
    copies = frames["imputations"].iloc[:, 0].nunique() if "imputations" in frames else 1
    for count in range(_MOST_GROUPS, 1, -1):
        cuts, notes = quantile_cuts(exog, count)
        if not cuts:
            return prepared, {}
        cells = row_codes(grouped := as_cells(exog, cuts))
        if (
            min(np.bincount(cells, rows).min() for rows in (source, ~source))
            >= _ROWS_IN_CELL * copies
        ):
            break
    rows = prepared.rows._replace(
        frames=frames | {"exog": grouped}, dropped=prepared.rows.dropped.remarking(notes)
    )
    return replace(prepared, rows=rows), cuts


def as_cells(covariates: pd.DataFrame, cuts: Cuts) -> pd.DataFrame:
    """Return the covariates, with each numeric one as the label of its value or of its group."""
    grouped = covariates.copy()
    for name, edges in cuts.items():
        values = to_floats(covariates[name])
        if edges is None:
            grouped[name] = pd.Categorical(pd.Series(values).convert_dtypes())
        else:
            ends = [
                f"{edge:.6g}" if len({f"{e:.6g}" for e in edges}) == len(edges) else repr(edge)
                for edge in edges.tolist()
            ]
            labels = [
                f"up to {ends[0]}",
                *(f"{a} to {b}" for a, b in pairwise(ends)),
                f"over {ends[-1]}",
            ]
            codes = np.where(np.isnan(values), -1, np.searchsorted(edges, values))
            grouped[name] = pd.Categorical.from_codes(codes, labels, ordered=True)
    return grouped


def _cuts(values: Floats, count: int) -> Floats | None:
    if len(np.unique(values)) <= _MOST_GROUPS:
        return None
    cuts = np.quantile(values, np.arange(1, count) / count, method="inverted_cdf")
    return np.unique(np.minimum(cuts, values[values < values.max()].max()))
