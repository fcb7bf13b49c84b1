"""A site's robots, driven in world velocities."""

import math
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from msgspec import Struct

from sparseswarm.site.model import RobotSite

from .kinematics import twist
from .registry import check_hookups
from .worker_client import Child
from .worker_messages import Hookup, Order, Report, Setup

SILENCE = 0.3  # Seconds without an answer, after which a robot is not linked.
REST = 2.0  # Seconds at rest after which a robot takes a new heading, as it may have been turned by hand.


class Status(Struct, frozen=True):
    linked: bool
    battery: int | None  # Per cent, as last heard.
    trouble: str | None  # Why it is not linked. After `close`, only that it may still be moving.


def check_drivers(robots: Sequence[RobotSite], folder: Path | None = None) -> None:
    """Raise InputError for a bad driver, address or option. Nothing is dialled."""
    check_hookups(_hookups(robots), folder)


class Fleet:
    """The links live in a child process, which parks the robots even if this one is killed or hangs.

    Only `close` blocks. `folder` is the site file's, where a user's driver may lie.
    """

    def __init__(self, robots: Sequence[RobotSite], armed: bool, folder: Path | None = None) -> None:
        check_drivers(robots, folder)
        self._robots = robots
        self._armed = armed
        self._closed = False
        self._held: dict[int, tuple[float, float]] = {}  # Each robot's heading, and when it last drove.
        home = str(folder) if folder else None
        self._child = Child(Setup(_hookups(robots), bool(armed), home, [str(entry) for entry in sys.path]))

    def drive(self, robot: int, velocity: Sequence[float], heading: float, until: float) -> None:
        """Move until a time of `time.monotonic()`. Anything that is not finite parks the robot."""
        robot = self._index(robot)
        vx, vy, heading, until = numbers = [float(number) for number in (*velocity, heading, until)]
        if not self._armed or not all(map(math.isfinite, numbers)):
            self.park(robot)
            return
        held, since = self._held.get(robot, (0.0, -math.inf))
        if time.monotonic() > since + REST:
            held = heading
        self._held[robot] = held, until
        self._child.send(Order(robot, twist((vx, vy), heading, held), until))

    def park(self, robot: int) -> None:
        self._child.send(Order(self._index(robot)))

    def status(self) -> list[Status]:
        now = time.monotonic()
        return [self._status(report, now) for report in self._child.reports()]

    def close(self) -> None:
        """Park every robot, and wait until each has confirmed it or a few seconds have passed."""
        self._child.close()
        self._closed = True

    def _index(self, robot: int) -> int:
        """A plain int, in range: the child would die of any other."""
        return range(len(self._robots))[robot]

    def _status(self, report: Report, now: float) -> Status:
        if self._closed:
            runaway = "it did not confirm the last stop, and may still be moving. Switch it off."
            return Status(False, report.battery, runaway if report.moving else None)
        where = self._robots[report.robot].address or "the robot"
        trouble = report.trouble
        if report.answered is not None and report.delay > SILENCE:
            trouble = f"{where} answers {report.delay:.1f} s late. Check its network's signal and load."
        elif report.answered is None or now - report.answered > SILENCE:
            trouble = trouble or f"{where} does not answer. Check the robot's power and its network."
        return Status(not trouble, report.battery, trouble)


def _hookups(robots: Sequence[RobotSite]) -> list[Hookup]:
    return [Hookup(robot.name, robot.driver, robot.address, robot.options) for robot in robots]
