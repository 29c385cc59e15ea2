"""Cells of the covariates that only one of the two samples covers."""

import numpy as np

from rexp._cautions import Caution, DesignWarning
from rexp.samples.sample import Sample


def one_sided_cells(sample: Sample) -> Caution | None:
    """Report the cells that hold only outcomes or only beliefs."""
    lopsided = np.flatnonzero((sample.cell_sizes(sample.covariates) == 0).any(axis=0))
    if not len(lopsided):
        return None
    return Caution(
        "one-sided cells",
        f"{len(lopsided):,} cell(s), such as {sample.covariates.describe(lopsided[0])}, hold only "
        "outcomes or only beliefs. The published test counts the absent sample as zero there, "
        "which weighs against the null.",
        "Merge small cells, or drop those that one survey does not cover.",
        DesignWarning,
    )
