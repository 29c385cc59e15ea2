"""Simulated samples, and the readers of the SCE and the SPF."""

from rexp.datasets.forecasts import simulate_forecasts
from rexp.datasets.papers import simulate_dgm, simulate_fhhps
from rexp.datasets.sce import read_sce
from rexp.datasets.spf import read_spf
from rexp.datasets.survey import simulate_survey

__all__ = [
    "read_sce",
    "read_spf",
    "simulate_dgm",
    "simulate_fhhps",
    "simulate_forecasts",
    "simulate_survey",
]
