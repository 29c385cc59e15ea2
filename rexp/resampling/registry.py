"""Which design a sample's units call for."""

from collections.abc import Sequence

import numpy as np

from rexp._typing import Floats
from rexp.resampling.designs import Design, MovingBlocks, Stratified
from rexp.resampling.imputed import Imputed
from rexp.resampling.replicates import Replicated
from rexp.resampling.separate import Census, Separate
from rexp.resampling.two_way import TwoWay, Waves
from rexp.samples.sample import Sample
from rexp.samples.units import Replicates, TwoSurveys, Units


def design_of(
    units: Units | None, n_rows: int, shares: Floats | None = None, sides: Sequence[slice] = ()
) -> Design:
    if units and units.imputations is not None:
        return Imputed(design_of(units.as_if_complete, n_rows, shares, sides), units.imputations)
    if units is None or units.are_clusters:
        return Design(n_rows, units, shares)
    if isinstance(units, Replicates):
        return Replicated(n_rows, units, shares, sides)
    if isinstance(units, TwoSurveys):  # whose outcomes come first
        sizes = int(units.is_outcome.sum()), int((~units.is_outcome).sum())
        own_shares = [None, None] if shares is None else np.split(shares, sizes[:1])
        designs = list(map(design_of, units.own, sizes, own_shares))
        if units.census:
            designs[0] = Census(sizes[0])
        return Separate(n_rows, units, designs)
    if units.calendar is None:
        return Stratified(n_rows, units)
    if units.people:
        return TwoWay(n_rows, units, shares)
    return MovingBlocks(n_rows, units) if units.own_share is None else Waves(n_rows, units)


def design_for(sample: Sample) -> Design:
    return design_of(
        sample.units, sample.nobs, sample.shares if sample.units else None, sample.sides
    )
