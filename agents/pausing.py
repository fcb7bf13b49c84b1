"""A paused robot in a zone leaves by its route, since the guard's nearest way out may end at a wall."""

from sparseswarm.control.pilot import Pilot
from sparseswarm.world.hazards import zone_distances


class Pausing:
    def __init__(self, pilot: Pilot) -> None:
        self._pilot, self._leaving = pilot, False
        self.must_leave(0.0)  # Loads the kernel.

    def must_leave(self, t: float) -> bool:
        """From when half of its margin is gone, until all of it is back."""
        pilot, limits = self._pilot, self._pilot.tuning.limits
        [distance] = zone_distances(pilot.world.hazards, pilot.tracks.positions[pilot.robots], t)
        self._leaving = bool(distance < limits.radius + limits.margin * (1.0 if self._leaving else 0.5))
        return self._leaving
