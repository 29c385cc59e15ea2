"""The moment inequalities, on arrays: what all methods share, and their two engines."""
