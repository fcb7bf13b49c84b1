"""Noisy motion, the one-process loop, and the measures of a run."""
