"""From frames and formulas to checked samples."""
