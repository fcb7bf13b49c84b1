"""The messages between a plant and a bridge, as lines of JSON. Times are those of `time.monotonic()`."""

import json
from typing import NamedTuple


class Command(NamedTuple):
    """To the bridge. Without a twist, the robot is only looked for."""

    topic: str
    odometry: str | None  # Empty to have it found, and None to do without.
    twist: tuple[float, float, float] | None = None  # Forward, left and turn.
    sent: float = 0.0


class Heartbeat(NamedTuple):
    pass


class Link(NamedTuple):
    """The state of the link to one robot."""

    topic: str
    at: float
    trouble: str | None  # Why commands cannot reach it, with a remedy.
    heard_at: float  # When its newest odometry was taken. Without any, this is `at`.
    parked: float  # The `sent` of the last zero twist after which it was heard.
    battery: float | None  # Per cent.
    kind: str  # Twist or TwistStamped.
    odometry: str  # The topic by which it is judged, if there is one.
    base: str  # The name of the node that takes its commands.
    watchdog: bool
    rivals: list[str]  # The other nodes that publish commands to it.


class Sighting(NamedTuple):
    """A subject's pose in the site's frame."""

    subject: str
    at: float
    position: tuple[float, float, float]
    rotation: tuple[float, float, float, float]


class Missing(NamedTuple):
    """Why a subject gives no pose, with a remedy."""

    subject: str
    trouble: str


class Stop(NamedTuple):
    """The state of the stop topic."""

    stops: int  # It grows with every true.
    held: bool
    publishers: int
    trouble: str | None


Message = Command | Heartbeat | Link | Sighting | Missing | Stop
KINDS = {kind.__name__: kind for kind in (Command, Heartbeat, Link, Sighting, Missing, Stop)}


def encode(message: Message) -> bytes:
    return json.dumps([type(message).__name__, *message]).encode() + b"\n"


def decode(line: bytes) -> Message | None:
    """None for anything else, as an interpreter may print while it starts."""
    try:
        kind, *fields = json.loads(line)
        return KINDS[kind](*fields)
    except (ValueError, TypeError, KeyError):
        return None
