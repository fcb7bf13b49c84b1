"""What a recording holds.

| Topic         | Type    | From                  |
|---------------|---------|-----------------------|
| /mission      | Mission | The plant, once       |
| /swarm        | Tick    | The plant, each tick  |
| /agents/NAME  | Belief  | An agent, each tick   |
| /events       | Event   | Any process           |
"""

from pathlib import Path
from typing import NamedTuple

from msgspec import Struct

FORMAT = 1

RECORDING, PARTS = "run.mcap", "parts"

MISSION, SWARM, AGENTS, EVENTS = "/mission", "/swarm", "/agents/", "/events"


def part_path(folder: Path, name: str) -> Path:
    """Where one process records, until the parts are merged."""
    return folder / PARTS / f"{name}.mcap"


class Record(NamedTuple):
    topic: str
    t: float
    value: Struct


class Event(Struct, frozen=True):
    """A change of state, in plain words."""

    t: float
    source: str
    text: str


class Belief(Struct, frozen=True):
    """What an agent knew and did."""

    t: float
    x: float
    y: float
    spread: float
    ux: float
    uy: float
    feasible: bool
    lyapunov: float  # Its share of V.
    barrier: float  # Its share of h.
    told: int  # How many other agents it sent its state to.
