"""Frames in, a view of the robots out. It has no socket and no clock."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.formatting import listed
from sparseswarm.scenario.formats.text_files import nearest
from sparseswarm.site.model import RobotSite, TrackerSite

from .base import Frame
from .transforms import Place, body_of, on_floor

BRIDGE = 0.15  # Seconds for which a robot's last reading stands in for the next.
MAX_SUBJECTS = 1000  # Of those that are no robot's.
NOWHERE = (math.nan, math.nan, math.nan)

# A heading may differ from the last by this much, and more as time passes. Real misfits begin near 60°.
JITTER = math.radians(20)
TURN_RATE = math.radians(300)
WIDEST = math.radians(40)
# Seconds of readings: the most that one counts for, that a new heading needs, and that an old one can hold.
MAX_WEIGHT = 0.15
CONVINCING = 0.25
MAX_CREDIT = 3.0
REMEMBERED = 64
# Numbers that run on behind the newest for this many frames and seconds are a new count, and not late.
RESTART_FRAMES = 3
RESTART_SECONDS = 0.05


class View(NamedTuple):
    """A row for each of the site's robots. One that is lost has NaN for its position and heading."""

    positions: Floats  # Of the bodies' centres, in the scenario's frame.
    yaws: Floats
    numbers: Ints  # Each robot's count of readings.
    ages: Floats  # Seconds since the last of them.


class Reading(NamedTuple):
    subject: str
    at: float
    markers: Place
    trusted: bool


class Compass:
    """A running majority vote: readings that agree earn the heading credit, and the others use it up.

    So a flip is outvoted, and a heading that was wrong from the start, or has really changed, gives way.
    """

    def __init__(self, heading: float, at: float) -> None:
        self._heading = heading
        self._agreed_at = at
        self._read_at = at
        self._credit = 0.0
        self._settled = True

    def trusts(self, heading: float, at: float) -> bool:
        weight = min(at - self._read_at, MAX_WEIGHT)
        self._read_at = at
        if abs(wrapped(heading - self._heading)) <= min(JITTER + TURN_RATE * (at - self._agreed_at), WIDEST):
            self._heading = heading
            self._agreed_at = at
            self._credit = min(self._credit + weight, MAX_CREDIT)
            self._settled |= self._credit >= CONVINCING
            return self._settled
        self._credit -= weight
        if self._credit <= 0:
            self._heading = heading
            self._agreed_at = at
            self._credit = 0.0
            self._settled = False
        return False


class Stamp(NamedTuple):
    place: tuple[int, int]  # The count of restarts, and the frame's number. It orders all frames.
    at: float  # The frame was taken no later than this.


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
        self._tracker = tracker
        self._robots = robots
        self._aliases = aliases or {}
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
            if name not in self.subjects and (name in self._wanted or len(self.subjects) < MAX_SUBJECTS):
                self.subjects[name] = Subject()
            subject = self.subjects.get(name)
            markers = on_floor(pose, self._tracker) if pose else None
            if subject and markers and stamp.place > subject.seen.place:
                subject.seen = stamp
                heading = markers[2]
                subject.compass = subject.compass or Compass(heading, stamp.at)
                # A misfit moves the markers' origin too, so its position goes with its heading.
                if trusted := subject.compass.trusts(heading, stamp.at):
                    subject.markers = markers
                    subject.trusted_at = stamp.at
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


def wrapped(angle: float) -> float:
    return math.remainder(angle, math.tau)


class Numbering:
    def __init__(self) -> None:
        self._restarts = 0
        self._newest: deque[tuple[int, float]] = deque(maxlen=REMEMBERED)  # Each with its first arrival.
        self._behind: list[tuple[int, float]] = []

    def stamp(self, number: int | None, now: float) -> Stamp | None:
        """A frame may come in several parts, so a number that is known is dated and not dropped."""
        newest = self._newest[-1][0] if self._newest else None
        if number is None:
            number = (newest or 0) + 1
        if newest is not None and number < newest and self._restarted(number, now):
            self._restarts = self._restarts + 1
            newest = None
            self._newest.clear()
        if newest is None or number > newest:
            self._newest.append((number, now))
            self._behind.clear()
            return Stamp((self._restarts, number), now)
        if number < self._newest[0][0]:
            return None
        return Stamp((self._restarts, number), next(at for known, at in self._newest if known >= number))

    def _restarted(self, number: int, now: float) -> bool:
        if self._behind and number < self._behind[-1][0] - REMEMBERED:
            self._behind.clear()
        if self._behind and number <= self._behind[-1][0]:
            return False
        self._behind.append((number, now))
        return len(self._behind) >= RESTART_FRAMES and now - self._behind[0][1] >= RESTART_SECONDS
