"""The engine of the adaptive method: the largest t-ratio, with linear draws."""
