"""Commands out, to real robots."""
