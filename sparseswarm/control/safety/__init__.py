"""The CBF safety filter, and right of way."""
