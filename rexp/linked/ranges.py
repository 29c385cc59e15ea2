"""The ranges of beliefs in which calibration is tested, in the whole sample and within groups."""

import numpy as np
import pandas as pd
from scipy import sparse

from rexp._checks import check_limit
from rexp._typing import Floats, Ints
from rexp.errors.groups import Groups, importance
from rexp.errors.spreads import midranks, pieces_of
from rexp.frames.columns import row_codes, to_codes
from rexp.samples.covariates import describe_cell

_PIECES, _MOST_GROUPS = 32, 1000
#: The halves, quarters, eighths and sixteenths of the ranks, each also shifted by half its width.
_RANGES = np.array(
    [(0, _PIECES)]
    + [
        (start, start + width)
        for width in (16, 8, 4, 2)
        for start in range(0, _PIECES - width + 1, width // 2)
    ]
)
#: Within a group of the covariates, the first so many are used: down to the quarters.
_WITHIN_GROUPS = 11
ALL = "All"


def ranges_of(
    beliefs: Floats, weights: Floats, covariates: pd.DataFrame
) -> tuple[Groups, pd.DataFrame]:
    """
    Return the groups to test, and a frame with the label, the beliefs and the rows of each.

    They are the whole sample, the ranges of beliefs, the wider ranges within each level of each
    covariate and of their crossing, and last the slope on the beliefs' ranks. Ties stay together.
    """
    ranks = midranks(beliefs)
    pieces = pieces_of(ranks, _PIECES)
    crossed = row_codes(covariates)
    keys, first, cells = np.unique(
        crossed * _PIECES + pieces, return_index=True, return_inverse=True
    )
    inside = (_RANGES[:, :1] <= keys % _PIECES) & (keys % _PIECES < _RANGES[:, 1:])
    found: dict[bytes, tuple[str, Ints, int]] = {}
    for label, members in [(ALL, np.arange(len(keys))), *_levels(covariates.iloc[first])]:
        is_whole = len(members) == len(keys)
        for j, line in enumerate(inside[: None if is_whole else _WITHIN_GROUPS, members]):
            if line.any():  # a set of rows is tested once, under its first name
                family = int(j > 0) if is_whole else 2 + (j > 0)
                found.setdefault(members[line].tobytes(), (label, members[line], family))
    labels, lines, families = map(list, zip(*found.values(), strict=True))
    entries, mass = [np.ones(len(line)) for line in lines], np.bincount(cells, weights)
    if np.ptp(pieces):
        middles = np.bincount(cells, weights * ranks) / mass
        entries.append(middles - np.average(middles, weights=mass))
        labels, lines, families = [*labels, ALL], [*lines, lines[0]], [*families, 0]
    starts = np.cumsum([0, *map(len, lines)])
    members = sparse.csr_array((np.concatenate(entries), np.concatenate(lines), starts))
    # Ranges overlap, so they count as half as many.
    counts = np.bincount(families, minlength=4)
    weight = importance(counts / [1, 2, 1, 2], np.array([2, 3, 1, 1]) * (counts > 0) + 1e-9)[
        families
    ]
    low, high = np.full(len(keys), np.inf), np.full(len(keys), -np.inf)
    np.minimum.at(low, cells, beliefs)
    np.maximum.at(high, cells, beliefs)
    by_line = {
        "low": (np.minimum, low),
        "high": (np.maximum, high),
        "nobs": (np.add, np.bincount(cells)),
    }
    columns = {
        name: how.reduceat(values[members.indices], starts[:-1])
        for name, (how, values) in by_line.items()
    }
    groups = Groups(cells, weights, members, weight)
    columns |= {"belief": groups.means(beliefs), "is_slope": groups.is_slope}
    return groups, pd.DataFrame({"group": labels, **columns})


def _levels(covariates: pd.DataFrame) -> list[tuple[str, Ints]]:
    """Return the label and the rows of each level of each covariate, and of their crossing."""
    width = covariates.shape[1]
    levels: list[tuple[str, Ints]] = []
    tables = [covariates.iloc[:, [j]] for j in range(width)]
    if width > 1 and row_codes(covariates).max() < _MOST_GROUPS / 2:
        tables.append(covariates)
    for table in tables:
        codes, labels = to_codes(table)
        fix = f"Merge levels of {table.columns[-1]!r}, or use fewer covariates."
        check_limit(len(levels) + len(labels), _MOST_GROUPS, "groups", fix)
        for code in range(len(labels)):
            levels.append((describe_cell(labels, code), np.flatnonzero(codes == code)))
    return levels
