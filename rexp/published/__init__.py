"""Beliefs against a published table of rates or means."""
