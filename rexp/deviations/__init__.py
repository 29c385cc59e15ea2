"""Minimal deviations from rational expectations."""
