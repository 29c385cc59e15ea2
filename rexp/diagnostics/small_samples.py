"""A handful of rows against a large sample, or a cell in which one sample has none."""

import numpy as np

from rexp._cautions import Advice, Caution, DesignWarning
from rexp.diagnostics.case import Case
from rexp.samples.sample import Sample
from rexp.samples.units import is_census

#: A handful is at most this many rows, against a sample of at least that many.
_HANDFUL, _LARGE = 15, 100


def small_sample(case: Case) -> Caution | None:
    """Report a sample too small for inference. Weighted outcomes are likely a table of shares."""
    outcomes, beliefs = len(case.outcomes), len(case.beliefs)
    if is_census(case.units) or (case.units and case.units.calendar):
        return None
    if beliefs <= _HANDFUL and outcomes >= _LARGE:
        finding = f"There are only {beliefs} beliefs, too few to trust a p-value or an interval."
        return Caution("small sample", finding, category=DesignWarning)
    if outcomes > _HANDFUL or beliefs < _LARGE:
        return None
    finding = (
        f"There are only {outcomes} outcomes, and they count as a sample of {outcomes} people."
    )
    advice = "If they are a published rate or table, or a whole population, give census=True."
    is_table = case.weights is not None and case.weights[0].min() < case.weights[0].max()
    remedy, offer = {"census": True} if is_table else None, Advice(advice, ("census",))
    return Caution("small sample", finding, "", DesignWarning, remedy, _if_offered=offer)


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
