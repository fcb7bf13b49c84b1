"""The log of an agent's holds. A bad link makes them flicker, so those within a lifetime count as one."""

import math

from sparseswarm.recording.topics import Log

LASTING = 2.0  # The operator should hear of a hold that lasts this many seconds.


class Holds:
    def __init__(self, lifetime: float, log: Log) -> None:
        self._lifetime, self._log = lifetime, log
        self._holding, self._named = False, ""
        self._logged_at = self._held_at = -math.inf

    def note(self, reason: str | None, t: float) -> None:
        if reason and t > self._lifetime:  # Every run opens with a short hold, which is no news.
            if not self._holding:
                self._log("holds", f"holds, as {reason}.")
                self._named, self._logged_at = "", t
            elif reason != self._named and t > self._logged_at + LASTING:
                self._log("still holds", f"still holds, as {reason}.")
                self._named, self._logged_at = reason, t
            self._holding, self._held_at = True, t
        elif self._holding and t > self._held_at + self._lifetime:
            self._log("drives on", "drives on.")
            self._holding = False
