"""Beliefs stated as the chances of bins: their moments, and a test of their distribution."""
