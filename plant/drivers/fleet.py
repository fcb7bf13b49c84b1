"""Drives a site's robots by velocities in the world frame, and reports the state of their links."""

import math
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from msgspec import Struct

from sparseswarm.errors import InputError
from sparseswarm.site.model import RobotSite

from ..plugins import explained
from .kinematics import body_twist
from .registry import driver_class
from .worker_client import DriverProcess
from .worker_messages import DriverConfig, LinkReport, TwistCommand, WorkerConfig

LINK_TIMEOUT = 0.3  # Seconds without an answer, after which a robot is not linked.
YAW_HOLD_TIMEOUT = 2.0  # Seconds at rest after which a robot holds a new yaw, as it may have been turned.


class LinkStatus(Struct, frozen=True):
    linked: bool
    battery: int | None  # Per cent, as last heard.
    trouble: str | None  # Why it is not linked. After `close`, only that it may still be moving.


def check_drivers(robots: Sequence[RobotSite], folder: Path | None = None) -> None:
    """Raise InputError for a bad driver, address or option. Nothing is dialled."""
    for robot in _configs(robots):
        driver = driver_class(robot, folder)
        try:
            driver.check(robot.address, robot.options)
        except ValueError as error:
            raise InputError(f"robot {robot.name}: {error}") from None
        except Exception as error:
            text = f"{robot.driver}.check raised {explained(error)}. Check its options."
            raise InputError(f"robot {robot.name}: {text}") from None


class Fleet:
    """The links live in a worker process, which parks the robots even if this one is killed or hangs.

    A robot is an index into `robots`. Only `close` blocks.
    `folder` is the site file's, where a user's driver may lie.
    """

    def __init__(self, robots: Sequence[RobotSite], armed: bool, folder: Path | None = None) -> None:
        check_drivers(robots, folder)
        self._robots = robots
        self._armed = armed
        self._closed = False
        self._held: dict[int, tuple[float, float]] = {}  # Each robot's held yaw, and when it last drove.
        home = str(folder) if folder else None
        config = WorkerConfig(_configs(robots), bool(armed), home, [str(entry) for entry in sys.path])
        self._worker = DriverProcess(config)

    def drive(self, robot: int, velocity: Sequence[float], yaw: float, until: float) -> None:
        """Move at `velocity`, (vx, vy) in m/s in the world frame, until a time of `time.monotonic()`.

        `yaw` is the robot's, in radians counter-clockwise. Anything that is not finite parks the robot.
        """
        robot = self._index(robot)
        vx, vy, yaw, until = numbers = [float(number) for number in (*velocity, yaw, until)]
        if not self._armed or not all(map(math.isfinite, numbers)):
            self.park(robot)
            return
        held, since = self._held.get(robot, (0.0, -math.inf))
        if time.monotonic() > since + YAW_HOLD_TIMEOUT:
            held = yaw
        self._held[robot] = held, until
        self._worker.send(TwistCommand(robot, body_twist((vx, vy), yaw, held), until))

    def drive_twist(self, robot: int, forward: float, turn: float, until: float) -> None:
        """Drive a differential robot, in m/s and rad/s, until a time of `time.monotonic()`."""
        forward, turn, until = numbers = float(forward), float(turn), float(until)
        if self._armed and all(map(math.isfinite, numbers)):
            self._worker.send(TwistCommand(self._index(robot), (forward, 0.0, turn), until))
        else:
            self.park(robot)

    def park(self, robot: int) -> None:
        self._worker.send(TwistCommand(self._index(robot)))

    def status(self) -> list[LinkStatus]:
        now = time.monotonic()
        return [self._status(report, now) for report in self._worker.reports()]

    def close(self) -> None:
        """Park every robot, and wait until each has confirmed it or a few seconds have passed."""
        self._worker.close()
        self._closed = True

    def _index(self, robot: int) -> int:
        """A plain int, in range: the worker would die of any other."""
        return range(len(self._robots))[robot]

    def _status(self, report: LinkReport, now: float) -> LinkStatus:
        if self._closed:
            runaway = "it did not confirm the last stop, and may still be moving. Switch it off."
            return LinkStatus(False, report.battery, runaway if report.moving else None)
        where = self._robots[report.robot].address or "the robot"
        trouble = report.trouble
        if report.answered is not None and report.delay > LINK_TIMEOUT:
            trouble = f"{where} answers {report.delay:.1f} s late. Check its network's signal and load."
        elif report.answered is None or now - report.answered > LINK_TIMEOUT:
            trouble = trouble or f"{where} does not answer. Check the robot's power and its network."
        return LinkStatus(not trouble, report.battery, trouble)


def _configs(robots: Sequence[RobotSite]) -> list[DriverConfig]:
    return [DriverConfig(robot.name, robot.driver, robot.address, robot.options) for robot in robots]
