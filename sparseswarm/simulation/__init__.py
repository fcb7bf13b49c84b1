"""Missions in one process: simulated robots, the virtual network, and fault injection."""
