"""Distributed guidance: each robot works out its own cell of the target, from what its peers tell it."""
