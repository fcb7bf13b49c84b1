"""Moves one robot a little along each of its own axes and back, and notes what the tracker saw."""

import time
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from sparseswarm.arrays import Floats

from ..drivers.fleet import Fleet
from .trails import XY, Trails

SPEED, PUSH = 0.1, 0.6  # The slowest speed that a RoboMaster follows smoothly, and the seconds of a leg.
ROOM = 2.5 * SPEED * PUSH  # A robot must have this much all round, and is stopped at two thirds of it.
LEAST_PAUSE, LONGEST_PAUSE = 0.6, 4.0
WINDOW = 0.25  # Seconds of readings whose mean is taken for a place.
AT_REST = 0.002  # Metres between two such places, besides their noise.
AXES = (1.0, 0.0), (0.0, 1.0)
LOST = "the tracker lost {!r}. Check its markers, and try again."


class Halt(Exception):
    """It is not safe to go on."""


class Leg(NamedTuple):
    begin: float
    end: float  # By which all was at rest again.
    shifts: dict[str, Floats]  # For each subject that was seen before and after.


class Nudger:
    def __init__(self, fleet: Fleet, trails: Trails, subjects: Collection[str], speed: float) -> None:
        """`subjects` are those of the site's robots, which must all stay in sight."""
        self._fleet, self._trails, self._subjects, self._speed = fleet, trails, subjects, speed

    def there_and_back(self, robot: int, axis: tuple[float, float]) -> tuple[Leg, Leg]:
        """The way back is the opposite command, so it works for a wrong sign or a wrong robot too."""
        return self._leg(robot, self._speed * np.array(axis)), self._leg(robot, -self._speed * np.array(axis))

    def rest(self, earliest: float = 0.0) -> dict[str, Floats]:
        """Each subject's place, once all robots are seen to stand still."""
        deadline = max(time.monotonic(), earliest) + LONGEST_PAUSE
        time.sleep(max(earliest - time.monotonic(), 0.0))
        while reason := next(filter(None, map(self._unrest_of, self._subjects)), None):
            if time.monotonic() > deadline:
                raise Halt(reason)
            time.sleep(0.02)
        return self._places()

    def _leg(self, robot: int, velocity: Floats) -> Leg:
        origins, begin = self.rest(), time.monotonic()
        try:
            # With a heading of zero the command is in the body's own axes, whatever the tracker believes.
            self._fleet.drive(robot, velocity.tolist(), 0.0, begin + PUSH)
            while time.monotonic() < begin + PUSH:
                self._watch(origins)
                time.sleep(0.01)
        finally:
            self._fleet.park(robot)
        places = self.rest(begin + PUSH + LEAST_PAUSE)
        self._watch(origins)
        shifts = {subject: places[subject] - origins[subject] for subject in places if subject in origins}
        return Leg(begin, time.monotonic(), shifts)

    def _watch(self, origins: dict[str, Floats]) -> None:
        for subject in self._subjects:
            if not len(lately := self._lately(subject, 2 * WINDOW)):
                raise Halt(LOST.format(subject))
            if np.hypot(*(lately[-3:].mean(axis=0) - origins.get(subject, np.inf))) > 2 / 3 * ROOM:
                raise Halt(
                    f"{subject!r} went too far. Check that it has stopped, and the units of its speed."
                )

    def _unrest_of(self, subject: str) -> str | None:
        before, after = self._lately(subject, WINDOW, ago=WINDOW), self._lately(subject, WINDOW)
        if min(len(before), len(after)) < 2:
            return LOST.format(subject)
        # Second differences leave the noise, and nothing of a steady motion.
        noise = np.sqrt((np.diff(np.vstack([before, after]), 2, axis=0) ** 2).mean() / 6)
        slack = AT_REST + 3 * noise * np.sqrt(1 / len(before) + 1 / len(after))
        if np.hypot(*(after.mean(axis=0) - before.mean(axis=0))) > slack:
            return (
                f"{subject!r} does not come to rest. Switch it off if it is still moving, and check its link."
            )
        return None

    def _places(self) -> dict[str, Floats]:
        found = {subject: self._lately(subject, WINDOW) for subject in self._trails.subjects}
        return {subject: points.mean(axis=0) for subject, points in found.items() if len(points)}

    def _lately(self, subject: str, seconds: float, ago: float = 0.0) -> Floats:
        end = time.monotonic() - ago
        return self._trails.between(subject, end - seconds, end)[:, XY]
