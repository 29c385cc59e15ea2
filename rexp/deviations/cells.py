"""The rows of each cell of the covariates."""

from typing import NamedTuple

import numpy as np

from rexp._typing import Ints
from rexp.samples.sample import Sample


class Cell(NamedTuple):
    """The rows of one cell's outcomes, and of its beliefs."""

    outcomes: slice | Ints
    beliefs: slice | Ints


def cells_of(sample: Sample) -> list[Cell]:
    """Return the sample's cells. Without covariates there is one."""
    cells = sample.covariates.cells
    if cells is None:
        return [Cell(*sample.sides)]
    outcomes, beliefs = (
        np.split(side.start + np.argsort(cells[side], kind="stable"), np.cumsum(sizes)[:-1])
        for side, sizes in zip(sample.sides, sample.cell_sizes(sample.covariates), strict=True)
    )
    return list(map(Cell, outcomes, beliefs))
