"""The tests of rational expectations, their results, and studies of their power."""
