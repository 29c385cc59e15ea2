"""The papers' simulation designs, and a simulated survey."""

from rexp.datasets.designs import simulate_dgm
from rexp.datasets.survey import simulate_survey

__all__ = ["simulate_dgm", "simulate_survey"]
