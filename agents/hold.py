"""Holds, in which an agent keeps its robot still: their log, and when a paused robot must move."""

import math

from sparseswarm.control.law import ControlLaw
from sparseswarm.recording.topics import Log
from sparseswarm.world.walls_and_zones import zone_distances

LASTING = 2.0  # The operator should hear of a hold that lasts this many seconds.


class HoldLog:
    """A bad link makes holds flicker, so those within a lifetime count as one."""

    def __init__(self, lifetime: float, log: Log) -> None:
        self._lifetime = lifetime
        self._log = log
        self._holding = False
        self._named = ""
        self._logged_at = self._held_at = -math.inf

    def update(self, reason: str | None, t: float) -> None:
        if reason and t > self._lifetime:  # Every run opens with a short hold, which is no news.
            if not self._holding:
                self._log("holds", f"holds, as {reason}.")
                self._named = ""
                self._logged_at = t
            elif reason != self._named and t > self._logged_at + LASTING:
                self._log("still holds", f"still holds, as {reason}.")
                self._named = reason
                self._logged_at = t
            self._holding = True
            self._held_at = t
        elif self._holding and t > self._held_at + self._lifetime:
            self._log("drives on", "drives on.")
            self._holding = False


class ZoneExit:
    """A paused robot in a zone leaves by its route, since the nearest way out may end at a wall."""

    def __init__(self, law: ControlLaw) -> None:
        self._law = law
        self._leaving = False
        self.must_leave(0.0)  # Loads the kernel.

    def must_leave(self, t: float) -> bool:
        """From when half of its margin is gone, until all of it is back."""
        law = self._law
        limits = law.params.limits_for(law.robots[0])
        [distance] = zone_distances(law.hazards, law.swarm.positions[law.robots], t)
        self._leaving = bool(distance < limits.radius + limits.margin * (1.0 if self._leaving else 0.5))
        return self._leaving
