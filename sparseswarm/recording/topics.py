"""What a recording holds. `docs/reference/recordings.md` has the table of topics."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

from msgspec import Struct

FORMAT = 1

RECORDING = "run.mcap"
PARTS = "parts"

MISSION = "/mission"
SWARM = "/swarm"
AGENTS = "/agents/"
CELLS = "/cells/"
EVENTS = "/events"
HEALTH = "/health"
AMENDMENTS = "/amendments"
TIMING = "/timing"


def part_path(folder: Path, name: str) -> Path:
    """Where one process records, until the parts are merged."""
    return folder / PARTS / f"{name}.mcap"


def next_part_path(folder: Path, name: str) -> Path:
    """The same for a process that may be a restart, whose earlier parts must stay."""
    paths = (part_path(folder, f"{name}~{n}" if n else name) for n in itertools.count())
    return next(path for path in paths if not path.exists())


class Record(NamedTuple):
    topic: str
    t: float
    value: Struct


# Programs go by these words, so none may change. A recording of a later release may hold others.
EventKind = Literal[
    "waiting", "joined", "silent", "heard", "refused", "died", "restarted", "resumed", "failed", "killed",
    "holds", "still holds", "drives on",
    "driven", "parked", "absent", "stuck", "dark", "linked", "runaway", "astray", "unleased",
    "unseen", "seen", "battery",
    "started", "ordered", "stopped", "armed", "retired", "paused", "unpaused", "amended",
    "warning", "paced", "connected", "late", "on time",
]  # fmt: skip
Log = Callable[[EventKind, str], None]  # Records an event: its kind, and its text for people.


class Event(Struct, frozen=True):
    """A change of state, in plain words."""

    t: float
    source: str
    kind: str
    text: str

    def __str__(self) -> str:
        return f"At {self.t:.2f} s, {self.source}: {self.text}"


class Health(Struct, frozen=True):
    t: float
    source: str
    incarnation: int
    clock_offset: float  # Swarm time less the process's own.
    clock_error: float  # A bound on the error of that.
    dropped: dict[str, int]  # The messages that it has dropped so far, by the reason.


class Belief(Struct, frozen=True):
    """What an agent knew and did."""

    t: float
    x: float
    y: float
    spread: float
    ux: float
    uy: float
    feasible: bool
    lyapunov: float  # Its term of V.
    barrier: float  # Its term of h.
    told: int  # How many other agents it sent its state to.
    compute: float = 0.0  # The seconds that it spent on this step.
    delay: float = 0.0  # The seconds from the measurement's tick to the command. Zero in lockstep.


class Timing(Struct, frozen=True):
    """The processor seconds of one step of the whole swarm, where one process makes it."""

    t: float
    compute: float
