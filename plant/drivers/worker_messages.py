"""The messages between a fleet and its worker process, as lines of JSON.

A null to the worker tells it to end. A null from the worker is a heartbeat.
"""

import os
from contextlib import suppress

import msgspec
from msgspec import Struct

from .kinematics import Twist

ZERO_TWIST: Twist = (0.0, 0.0, 0.0)


class DriverConfig(Struct, frozen=True):
    """What a driver needs of a `RobotSite`, which the worker cannot import without numpy."""

    name: str
    driver: str
    address: str
    options: dict[str, str]


class WorkerConfig(Struct, frozen=True):
    robots: list[DriverConfig]
    armed: bool
    folder: str | None
    python_path: list[str]
    driven: list[int] = []  # The robots that an earlier worker may have left moving.


class TwistCommand(Struct, frozen=True, array_like=True):
    robot: int
    twist: Twist = ZERO_TWIST
    until: float = 0.0  # Every process of a host reads the same monotonic clock.


class LinkReport(Struct, array_like=True):
    robot: int
    answered: float | None = None  # When the robot last answered, unless the link has failed since.
    delay: float = 0.0  # Seconds that the last command took.
    battery: int | None = None
    trouble: str | None = None
    moving: bool = False  # It has confirmed no stop since it was last driven.


def encode_line(message: Struct | None) -> bytes:
    return msgspec.json.encode(message) + b"\n"


def try_send(pipe: int, message: Struct | None) -> None:
    """Drop the message if the reader is gone or stuck. A pipe takes a short one whole or not at all."""
    with suppress(BlockingIOError, BrokenPipeError):
        os.write(pipe, encode_line(message))


class LineReader:
    """The whole lines that have come down a pipe so far."""

    def __init__(self, pipe: int) -> None:
        os.set_blocking(pipe, False)
        self.pipe = pipe
        self.ended = False
        self._rest = b""

    def take(self) -> list[bytes]:
        with suppress(BlockingIOError):
            while data := os.read(self.pipe, 65536):
                self._rest += data
            self.ended = True
        *lines, self._rest = self._rest.split(b"\n")
        return lines
