"""Pseudo-beliefs, and the sensitivity of a structural model to them."""
