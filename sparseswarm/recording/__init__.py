"""Recordings: writing and reading MCAP, and exporting it."""
