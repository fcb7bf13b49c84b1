"""What a fleet and its child process tell each other, as lines of JSON.

A null dismisses the child. From the child, it says that the child is alive.
"""

import os
from contextlib import suppress

import msgspec
from msgspec import Struct

from .kinematics import Twist

STILL: Twist = (0.0, 0.0, 0.0)


class Hookup(Struct, frozen=True):
    name: str
    driver: str
    address: str
    options: dict[str, str]


class Setup(Struct, frozen=True):
    robots: list[Hookup]
    armed: bool
    folder: str | None
    python_path: list[str]
    driven: list[int] = []  # The robots that an earlier child may have left moving.


class Order(Struct, frozen=True, array_like=True):
    robot: int
    twist: Twist = STILL
    until: float = 0.0  # Every process of a host reads the same monotonic clock.


class Report(Struct, array_like=True):
    robot: int
    answered: float | None = None  # When it last did, unless the link has failed since.
    delay: float = 0.0  # How long the last order took.
    battery: int | None = None
    trouble: str | None = None
    moving: bool = False  # It has confirmed no stop since it was last driven.


def line(message: Struct | None) -> bytes:
    return msgspec.json.encode(message) + b"\n"


def offer(pipe: int, message: Struct | None) -> None:
    """Drop the message if the reader is gone or stuck. A pipe takes a short one whole or not at all."""
    with suppress(BlockingIOError, BrokenPipeError):
        os.write(pipe, line(message))


class Lines:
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
