"""The formula language: from text to columns."""
