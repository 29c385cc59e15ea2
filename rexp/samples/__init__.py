"""From columns to a checked sample: rows, units, calendars and stacking."""
