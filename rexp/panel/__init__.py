"""Correlated random coefficients in a two-period panel."""

from rexp.panel.model import RandomCoefficients
from rexp.panel.results import RandomCoefficientsResults

__all__ = ["RandomCoefficients", "RandomCoefficientsResults"]
