"""Simulated samples, and the readers of the SCE and the SPF."""

from rexp.datasets.sce import read_sce
from rexp.datasets.simulated import (
    simulate_dgm,
    simulate_fhhps,
    simulate_forecasts,
    simulate_survey,
)
from rexp.datasets.spf import read_spf

__all__ = [
    "read_sce",
    "read_spf",
    "simulate_dgm",
    "simulate_fhhps",
    "simulate_forecasts",
    "simulate_survey",
]
