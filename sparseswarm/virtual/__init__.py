"""Missions in one process: the plain loop, or the three programs on a virtual clock and network."""
