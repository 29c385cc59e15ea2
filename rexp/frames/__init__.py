"""Any library's frames and dtypes, as plain columns."""
