"""Turns tracker frames into robot poses, less late frames, flips and held poses. It has no I/O or clock."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm._util.formatting import listed
from sparseswarm.scenario.formats.text_files import nearest
from sparseswarm.site.model import RobotSite, TrackerSite

from .base import Frame
from .transforms import PlanarPose, body_pose, to_world, wrap_angle

MAX_POSE_AGE = 0.15  # Seconds for which a robot's last reading stands in for the next.
MAX_SUBJECTS = 1000  # Of those that are no robot's.
NO_POSE = (math.nan, math.nan, math.nan)

YAW_JITTER = math.radians(20)  # A yaw may differ from the last by this much,
MAX_YAW_RATE = math.radians(300)  # and by this much more each second,
MAX_YAW_JUMP = math.radians(40)  # up to this. Real misfits begin near 60°.
MAX_WEIGHT = 0.15  # Seconds of credit that one reading can earn or use up.
MIN_CREDIT = 0.25  # Seconds of credit that a new yaw needs.
MAX_CREDIT = 3.0  # Seconds of credit that an old yaw can hold.
REMEMBERED_FRAMES = 64  # Frames.
RESTART_FRAMES = 3  # Numbers that run on behind the newest for this many frames,
RESTART_SECONDS = 0.05  # and for this long, are a new count and not late.
NOISE_READINGS = 40  # A subject's first readings, taken before its robot drives, show whether it has noise.


class PoseView(NamedTuple):
    """A row for each of the site's robots. One that is lost has NaN for its position and yaw."""

    positions: Floats  # (N, 2) of the bodies' centres, in metres in the world frame.
    yaws: Floats  # (N,) in radians, counter-clockwise from the world's x axis.
    numbers: Ints  # (N,) each robot's count of trusted readings.
    ages: Floats  # (N,) seconds since the last of them.
    held: Bools  # (N,) True for one that is lost because the tracker repeats its last pose.


class Reading(NamedTuple):
    subject: str
    at: float  # By `time.monotonic()`.
    markers: PlanarPose  # In the world frame.
    trusted: bool  # False for a flip.


class FlipDetector:
    """Tells a turn from a flip, in which a tracker fits the markers the wrong way round.

    It is a running majority vote: readings that agree earn the yaw credit, and the others use it up.
    So a flip is outvoted, and a yaw that was wrong from the start, or has really changed, gives way.
    """

    def __init__(self, yaw: float, at: float) -> None:
        self._yaw = yaw
        self._agreed_at = at
        self._read_at = at
        self._credit = 0.0
        self._settled = True

    def trusts(self, yaw: float, at: float) -> bool:
        weight = min(at - self._read_at, MAX_WEIGHT)
        self._read_at = at
        tolerance = min(YAW_JITTER + MAX_YAW_RATE * (at - self._agreed_at), MAX_YAW_JUMP)
        if abs(wrap_angle(yaw - self._yaw)) <= tolerance:
            self._yaw = yaw
            self._agreed_at = at
            self._credit = min(self._credit + weight, MAX_CREDIT)
            self._settled |= self._credit >= MIN_CREDIT
            return self._settled
        self._credit -= weight
        if self._credit <= 0:
            self._yaw = yaw
            self._agreed_at = at
            self._credit = 0.0
            self._settled = False
        return False


class RepeatDetector:
    """Tells a held pose from a true one at rest, if the tracker has noise: then no two readings are alike.

    A simulator has none, and a coarse tracker only flickers among a few values. Their repeats may be true.
    """

    def __init__(self) -> None:
        self._first: list[tuple[float, float]] = []
        self._last: tuple[float, float] | None = None
        self._noisy = False
        self.held = False  # Whether the last reading was.

    def holds(self, x: float, y: float) -> bool:
        self.held = self._noisy and (x, y) == self._last
        if len(self._first) < NOISE_READINGS:
            self._first.append((x, y))
            self._noisy = len(self._first) == NOISE_READINGS and _jitters(self._first)
        self._last = x, y
        return self.held


def _jitters(positions: list[tuple[float, float]]) -> bool:
    """Whether many are distinct, and they often turn back, as motion does not."""
    steps = np.diff(list(dict.fromkeys(positions)), axis=0)
    reversals = ((steps[1:] * steps[:-1]).sum(axis=1) < 0).sum()
    return bool(len(steps) >= len(positions) / 2 and reversals >= len(steps) / 5)


class Stamp(NamedTuple):
    order: tuple[int, int]  # The count of restarts, and the frame's number. It orders all frames.
    at: float  # The frame was taken no later than this.


class FrameSequencer:
    """Tells new frames from repeated and late ones, and follows a tracker that starts to count afresh."""

    def __init__(self) -> None:
        self._restarts = 0
        self._newest = deque[tuple[int, float]](maxlen=REMEMBERED_FRAMES)  # Each with its first arrival.
        self._behind: list[tuple[int, float]] = []

    def stamp(self, number: int | None, now: float) -> Stamp | None:
        """A frame may come in several parts, so a number that is known is dated and not dropped."""
        newest = self._newest[-1][0] if self._newest else None
        if number is None:
            number = (newest or 0) + 1
        if newest is not None and number < newest and self._restarted(number, now):
            self._restarts += 1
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
        if self._behind and number < self._behind[-1][0] - REMEMBERED_FRAMES:
            self._behind.clear()
        if self._behind and number <= self._behind[-1][0]:
            return False
        self._behind.append((number, now))
        return len(self._behind) >= RESTART_FRAMES and now - self._behind[0][1] >= RESTART_SECONDS


@dataclass
class SubjectState:
    flips: FlipDetector | None = None
    repeats: RepeatDetector = field(default_factory=RepeatDetector)
    seen: Stamp = Stamp((-1, 0), -math.inf)  # noqa: RUF009
    markers: PlanarPose = NO_POSE
    trusted_at: float = -math.inf
    readings: int = 0

    @property
    def held(self) -> bool:
        """A server that is quicker than its cameras repeats each pose, but not for so long."""
        return self.repeats.held and self.seen.at - self.trusted_at > MAX_POSE_AGE


class PoseFilter:
    def __init__(
        self, tracker: TrackerSite, robots: Sequence[RobotSite], aliases: Mapping[str, str] | None = None
    ) -> None:
        """`aliases` gives the subject for each name that the tracker cuts short."""
        self._tracker = tracker
        self._robots = robots
        self._aliases = aliases or {}
        self._wanted = {robot.subject for robot in robots}
        self._sequencer = FrameSequencer()
        self.subjects: dict[str, SubjectState] = {}
        self._spare: list[str] = []  # The subjects that are no robot's.
        self._hints: dict[str, str] = {}  # For those that were never heard. Each searches the spare ones.
        self.heard_at = -math.inf  # When the last frame came.
        self.advanced_at = -math.inf  # When the last new one did.

    def on_frame(self, frame: Frame, now: float) -> list[Reading]:
        """Returns what is new in the frame."""
        self.heard_at = now
        if not (stamp := self._sequencer.stamp(frame.number, now)):
            return []
        self.advanced_at = max(self.advanced_at, stamp.at)
        readings = []
        for alias, pose in frame.poses.items():
            name = self._aliases.get(alias, alias)
            if name not in self.subjects and (name in self._wanted or len(self.subjects) < MAX_SUBJECTS):
                self.subjects[name] = SubjectState()
                if name not in self._wanted:
                    self._spare.append(name)
                    self._hints.clear()
            subject = self.subjects.get(name)
            markers = to_world(pose, self._tracker) if pose else None
            if subject and markers and stamp.order > subject.seen.order:
                subject.seen = stamp
                x, y, yaw = markers
                if subject.repeats.holds(x, y):
                    continue
                subject.flips = subject.flips or FlipDetector(yaw, stamp.at)
                # A misfit moves the markers' origin too, so its position goes with its yaw.
                if trusted := subject.flips.trusts(yaw, stamp.at):
                    subject.markers = markers
                    subject.trusted_at = stamp.at
                    subject.readings += 1
                readings.append(Reading(name, stamp.at, markers, trusted))
        return readings

    def view(self, now: float) -> PoseView:
        subjects = [self.subjects.get(robot.subject) or SubjectState() for robot in self._robots]
        bodies = list(map(body_pose, [subject.markers for subject in subjects], self._robots))
        ages = np.array([max(now - subject.trusted_at, 0.0) for subject in subjects])
        poses = np.where((ages <= MAX_POSE_AGE)[:, None], np.reshape(bodies, (-1, 3)), np.nan)
        numbers = np.array([subject.readings for subject in subjects], np.int64)
        held = np.array([subject.held for subject in subjects], bool)
        return PoseView(poses[:, :2].copy(), poses[:, 2].copy(), numbers, ages, held)

    def trouble_of(self, robot: RobotSite, now: float) -> str | None:
        """Why a robot is lost although frames come in."""
        name = f"{robot.name}'s subject {robot.subject!r}"
        if not (subject := self.subjects.get(robot.subject)):
            if robot.subject not in self._hints:
                self._hints[robot.subject] = _hint(robot.subject, self._spare)
            return f"{name} has never been heard. {self._hints[robot.subject]}"
        if now - subject.trusted_at <= MAX_POSE_AGE:
            return None
        if subject.held:
            return f"the tracker repeats the last pose of {name}. Put it in view, and check its markers."
        if now - subject.seen.at <= MAX_POSE_AGE:
            return f"the yaw of {name} jumps. Give it a pattern of markers with no symmetry."
        return f"{name} is hidden. Put it in view of the cameras, and check its markers."


def _hint(subject: str, spare: list[str]) -> str:
    if near := nearest(subject, spare):
        return f"Did you mean {near!r}?"
    others = f", or give it one of {listed([repr(other) for other in spare])}" if spare else ""
    return f"Enable it in the tracker and put it in view{others}."
