"""Tests of rational expectations."""
