"""The papers' simulation designs, a simulated survey, and the reader of the SCE."""

from rexp.datasets.papers import simulate_dgm, simulate_fhhps
from rexp.datasets.sce import read_sce
from rexp.datasets.survey import simulate_survey

__all__ = ["read_sce", "simulate_dgm", "simulate_fhhps", "simulate_survey"]
