"""The tests that need each belief linked to its outcome."""
