"""How far beliefs are from rational ones, and what that does to a model."""
