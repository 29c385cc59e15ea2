"""Whether the mean error is zero in each of many groups at once. This works on arrays alone."""
