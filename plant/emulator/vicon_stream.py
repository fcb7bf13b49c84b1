"""Emulates Vicon Tracker's UDP object stream, with noise, occlusions and flips."""

import math
import struct
from collections.abc import Collection, Sequence
from random import Random

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.scenario.model import Pair
from sparseswarm.site.model import RobotSite, TrackerSite

from .robot_dynamics import Body, rotated

RATE = 100  # Frames a second.
BLOCK = 256  # Bytes in a datagram.
HEAD = struct.Struct("<IB")
ITEM = struct.Struct("<BH24s6d")
ITEMS = (BLOCK - HEAD.size) // ITEM.size
HEIGHT = 0.25  # Metres, of the markers.
MAX_TILT = math.radians(2)
ANGLE_NOISE = math.radians(0.1)
OCCLUSION_EVERY = 5.0  # Mean seconds between two, for each subject.
OCCLUSION_LENGTHS = 0.01, 0.06  # The shortest and the longest, in seconds.
FLIP_EVERY = 20.0  # The same for flips.
FLIP_LENGTHS = 0.01, 0.15
Y_UP = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])

ViconPose = tuple[float, ...]  # Millimetres, then intrinsic XYZ angles.
HIDDEN: ViconPose = (0.0,) * 6


class RandomIntervals:
    """Short intervals of time, with exponentially distributed gaps between them."""

    def __init__(self, every: float, lengths: Pair, random: Random, now: float) -> None:
        self._every = every
        self._lengths = lengths
        self._random = Random(random.random())
        self._begin = self._end = now
        self.count = 0

    def covers(self, now: float) -> bool:
        while now >= self._end:
            self._begin = self._end + self._random.expovariate(1 / self._every)
            self._end = self._begin + self._random.uniform(*self._lengths)
            self.count += 1
        return now >= self._begin


class Subject:
    """The markers on one robot."""

    def __init__(self, robot: RobotSite, body: Body, random: Random, quirks: bool, now: float) -> None:
        self.name = robot.subject.encode()
        self.measured: Pair = (body.x, body.y)  # The body's centre as last reported, or NaN.
        self.last_pose: ViconPose | None = None  # The last that was not hidden.
        self._robot = robot
        self._body = body
        self._random = random
        self._quirks = quirks
        self._tilt = [random.uniform(-MAX_TILT, MAX_TILT) * quirks for _ in "xy"]
        self._occlusions = RandomIntervals(OCCLUSION_EVERY, OCCLUSION_LENGTHS, random, now)
        self._flips = RandomIntervals(FLIP_EVERY, FLIP_LENGTHS, random, now)

    def pose(self, tracker: TrackerSite, noise: float, hidden: bool, now: float) -> ViconPose | None:
        """An occluded subject is left out and sent as all zeros by turns."""
        body = self._body
        gauss = self._random.gauss
        if (self._quirks and self._occlusions.covers(now)) or hidden:
            self.measured = (math.nan, math.nan)
            return HIDDEN if self._occlusions.count % 2 else None
        self.measured = x, y = body.x + gauss(0, noise), body.y + gauss(0, noise)
        dx, dy = rotated(self._robot.marker_offset, body.yaw)
        x, y = rotated((x + dx - tracker.translation[0], y + dy - tracker.translation[1]), -tracker.rotation)
        flip = math.pi * (self._quirks and self._flips.covers(now))
        yaw = body.yaw + self._robot.marker_yaw - tracker.rotation + flip
        rotation = _rotation(*(angle + gauss(0, ANGLE_NOISE) * self._quirks for angle in (*self._tilt, yaw)))
        position = 1000 * np.array([x, y, HEIGHT + gauss(0, noise)])
        if tracker.up == "y":
            position = Y_UP @ position
            rotation = Y_UP @ rotation @ Y_UP.T
        self.last_pose = (*position.tolist(), *_angles(rotation))
        return self.last_pose


class ViconStream:
    def __init__(
        self, tracker: TrackerSite, subjects: Sequence[Subject], noise: float, random: Random, shuffled: bool
    ) -> None:
        self._subjects = subjects
        self._tracker = tracker
        self._noise = noise
        self._random = random
        self._shuffled = shuffled
        self._first = random.randrange(10**5, 10**6)  # Tracker has been running for a while.

    def restart(self, frame: int) -> None:
        self._first = 1 - frame

    def datagrams(
        self, frame: int, hidden: Collection[int], held: Collection[int], seen_as: Sequence[int], now: float
    ) -> list[bytes]:
        """Subject n goes under the name of subject `seen_as[n]`."""
        tracker = self._tracker
        noise = self._noise
        items = [
            ITEM.pack(0, ITEM.size - 3, self._subjects[seen_as[n]].name, *pose)
            for n, subject in enumerate(self._subjects)
            if (pose := (n in held and subject.last_pose) or subject.pose(tracker, noise, n in hidden, now))
        ]
        if self._shuffled:
            self._random.shuffle(items)
        blocks = [items[start : start + ITEMS] for start in range(0, len(items) or 1, ITEMS)]
        number = (self._first + frame) % 2**32
        return [(HEAD.pack(number, len(block)) + b"".join(block)).ljust(BLOCK, b"\0") for block in blocks]


def _rotation(roll: float, pitch: float, yaw: float) -> Floats:
    """Rz(yaw)·Ry(pitch)·Rx(roll), whose x axis points along `yaw` whatever the tilt."""
    (cr, sr), (cp, sp), (cy, sy) = ((math.cos(angle), math.sin(angle)) for angle in (roll, pitch, yaw))
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )


def _angles(rotation: Floats) -> ViconPose:
    """Those for which Rx·Ry·Rz is the rotation."""
    (xx, xy, xz), (_, _, yz), (_, _, zz) = rotation.tolist()
    return math.atan2(-yz, zz), math.atan2(xz, math.hypot(xx, xy)), math.atan2(-xy, xx)
