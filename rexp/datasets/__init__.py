"""The papers' simulation designs."""

from rexp.datasets.designs import simulate_dgm

__all__ = ["simulate_dgm"]
