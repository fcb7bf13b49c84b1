"""Drivers for DJI's RoboMaster."""
