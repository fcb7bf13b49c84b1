"""The `ros2` driver. A plant's robots share one bridge, and a spare that parks them if that one fails."""

import math
import threading
import time
from collections.abc import Mapping
from functools import cache

from ..drivers.base import Driver
from .bridge.messages import Command, Link, Message
from .bridge_process import STARTING, BridgeProcess

MAX_AGE = 0.3  # Seconds, of a robot's odometry and of a bridge's report.
ZERO = (0.0, 0.0, 0.0)

_sharing = threading.Lock()


class RobotBridge:
    """A bridge, with its last report of each robot."""

    def __init__(self, python: str) -> None:
        self.links: dict[str, Link] = {}  # By topic.
        self.reported = threading.Condition()
        self.process = BridgeProcess(python, "robots", self._on_message)

    def trouble_of(self, topic: str) -> str | None:
        link = self.links.get(topic)
        return self.process.trouble or (link.trouble if link else STARTING)

    def _on_message(self, message: Message | None) -> None:
        with self.reported:
            if message is None:
                self.links = {}
            elif isinstance(message, Link):
                self.links[message.topic] = message
            self.reported.notify_all()


@cache
def _bridges(python: str) -> tuple[RobotBridge, RobotBridge]:
    """They end with this process. A new bridge takes seconds to find the robots, hence the spare."""
    return RobotBridge(python), RobotBridge(python)


class Ros2Driver(Driver):
    """Publishing succeeds even if the robot is long gone, so its odometry stands for its answers."""

    def __init__(self, address: str, options: Mapping[str, str]) -> None:
        super().__init__(address, options)
        with _sharing:
            self._main, self._spare = _bridges(options["python"])
        self._odometry = options.get("odometry", "")
        self._driven_at = time.monotonic()

    def connect(self) -> None:
        """The bridges look for a robot from its first command on."""

    def drive(self, forward: float, left: float, turn: float) -> None:
        self._check_link()
        self._driven_at = now = time.monotonic()
        self._main.process.send(Command(self.address, self._odometry, (forward, left, turn), now))

    def park(self) -> None:
        now = time.monotonic()
        self._main.process.send(Command(self.address, self._odometry, ZERO, now))
        failed = self._main.process.trouble or self._is_silent(self._main.links.get(self.address))
        self._spare.process.send(Command(self.address, None, ZERO if failed else None, now))
        with self._main.reported:
            while self._check_link().parked < self._driven_at:
                if time.monotonic() > now + MAX_AGE:
                    raise ConnectionError(f"{self.address} has not confirmed its stop. Check its network.")
                self._main.reported.wait(MAX_AGE / 10)

    def battery(self) -> int | None:
        link = self._main.links.get(self.address)
        return None if not link or link.battery is None else round(link.battery)

    def _check_link(self) -> Link:
        link = self._main.links.get(self.address)
        if (trouble := self._main.trouble_of(self.address)) or not link:
            raise ConnectionError(trouble or STARTING)
        if self._is_silent(link):
            raise ConnectionError("the ROS 2 bridge does not answer. Check this host's load.")
        if (age := time.monotonic() - link.heard_at) > MAX_AGE:
            what = f"is {age:.1f} s old" if age < math.inf else "has not come"
            remedy = "Check the robot's node, its power and its network."
            raise ConnectionError(f"the odometry on {link.odometry} {what}. {remedy}")
        if trouble := self._spare.trouble_of(self.address):
            raise ConnectionError(trouble)
        return link

    @staticmethod
    def _is_silent(link: Link | None) -> bool:
        return not link or time.monotonic() - link.at > MAX_AGE
