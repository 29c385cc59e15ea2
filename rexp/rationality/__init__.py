"""The tests on two samples, their results, and studies of their power."""
