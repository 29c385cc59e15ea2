"""Which design a sample's units call for."""

from rexp._typing import Floats
from rexp.resampling.designs import Design, Serial, Stratified
from rexp.resampling.two_way import TwoWay
from rexp.samples.sample import Sample
from rexp.samples.units import Units


def design_of(units: Units | None, n_rows: int, shares: Floats | None = None) -> Design:
    if units is None or units.are_clusters:
        return Design(n_rows, units, shares)
    if units.calendar is None:
        return Stratified(n_rows, units)
    return TwoWay(n_rows, units, shares) if units.people else Serial(n_rows, units)


def design_for(sample: Sample) -> Design:
    return design_of(sample.units, sample.nobs, sample.shares if sample.units else None)
