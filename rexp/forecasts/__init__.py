"""Forecasts of one target, made at several horizons."""
