"""From formulas and frames to checked samples, and the adjustments made to them."""
