"""Frames in, a view of the robots out. It has no socket and no clock."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparseswarm.arrays import Floats, Ints
from sparseswarm.scenario.text import nearest
from sparseswarm.site.model import RobotSite, TrackerSite
from sparseswarm.words import listed

from .compass import Compass
from .floor import Place, body_of, on_floor
from .interface import Frame
from .numbering import Numbering, Stamp

BRIDGE = 0.15  # Seconds for which a robot's last reading stands in for the next.
MOST_SUBJECTS = 1000  # Of those that are no robot's.
NOWHERE = (math.nan, math.nan, math.nan)


class View(NamedTuple):
    """A row for each of the site's robots. One that is lost has NaN for its position and heading."""

    positions: Floats  # Of the bodies' centres, in the scenario's frame.
    headings: Floats
    numbers: Ints  # Each robot's count of readings.
    ages: Floats  # Seconds since the last of them.


class Reading(NamedTuple):
    subject: str
    at: float
    markers: Place
    trusted: bool


@dataclass
class Subject:
    compass: Compass | None = None
    seen: Stamp = Stamp((-1, 0), -math.inf)  # noqa: RUF009
    markers: Place = NOWHERE
    trusted_at: float = -math.inf
    readings: int = 0


class Filter:
    def __init__(
        self, tracker: TrackerSite, robots: Sequence[RobotSite], aliases: Mapping[str, str] | None = None
    ) -> None:
        """`aliases` gives the subject for each name that the tracker cuts short."""
        self._tracker, self._robots, self._aliases = tracker, robots, aliases or {}
        self._wanted = {robot.subject for robot in robots}
        self._numbering = Numbering()
        self.subjects: dict[str, Subject] = {}
        self.heard_at = self.advanced_at = -math.inf  # The last frame, and the last new one.

    def hear(self, frame: Frame, now: float) -> list[Reading]:
        """Returns what is new in the frame."""
        self.heard_at = now
        if not (stamp := self._numbering.stamp(frame.number, now)):
            return []
        self.advanced_at = max(self.advanced_at, stamp.at)
        readings = []
        for alias, pose in frame.poses.items():
            name = self._aliases.get(alias, alias)
            if name not in self.subjects and (name in self._wanted or len(self.subjects) < MOST_SUBJECTS):
                self.subjects[name] = Subject()
            subject = self.subjects.get(name)
            markers = on_floor(pose, self._tracker) if pose else None
            if subject and markers and stamp.place > subject.seen.place:
                subject.seen, heading = stamp, markers[2]
                subject.compass = subject.compass or Compass(heading, stamp.at)
                # A misfit moves the markers' origin too, so its position goes with its heading.
                if trusted := subject.compass.trusts(heading, stamp.at):
                    subject.markers, subject.trusted_at = markers, stamp.at
                    subject.readings += 1
                readings.append(Reading(name, stamp.at, markers, trusted))
        return readings

    def view(self, now: float) -> View:
        subjects = [self.subjects.get(robot.subject) or Subject() for robot in self._robots]
        bodies = [
            body_of(subject.markers, robot) for subject, robot in zip(subjects, self._robots, strict=True)
        ]
        ages = np.array([max(now - subject.trusted_at, 0.0) for subject in subjects])
        places = np.where((ages <= BRIDGE)[:, None], np.reshape(bodies, (-1, 3)), np.nan)
        numbers = np.array([subject.readings for subject in subjects], np.int64)
        return View(places[:, :2].copy(), places[:, 2].copy(), numbers, ages)

    def trouble_of(self, robot: RobotSite, now: float) -> str | None:
        """Why a robot is lost although frames come in."""
        name = f"{robot.name}'s subject {robot.subject!r}"
        if not (subject := self.subjects.get(robot.subject)):
            spare = [other for other in self.subjects if other not in self._wanted]
            if near := nearest(robot.subject, spare):
                return f"{name} has never been heard. Did you mean {near!r}?"
            others = f", or give it one of {listed([repr(other) for other in spare])}" if spare else ""
            return f"{name} has never been heard. Enable it in the tracker and put it in view{others}."
        if now - subject.trusted_at <= BRIDGE:
            return None
        if now - subject.seen.at <= BRIDGE:
            return f"the heading of {name} jumps. Give it a pattern of markers with no symmetry."
        return f"{name} is hidden. Put it in view of the cameras, and check its markers."
