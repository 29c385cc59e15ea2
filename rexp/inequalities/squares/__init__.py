"""The engine of the published and centered methods: sums of squared violations."""
