"""Each robot's pose and command as plain numbers, since a path in Foxglove takes only one index."""

from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from sparseswarm.recording.topics import Record
from sparseswarm.run import Run

TOPIC = "/robots"
MAX_ROBOTS = 200


class RobotSample(Struct, frozen=True, gc=False):
    name: str
    x: float
    y: float
    ux: float
    uy: float
    yaw: float


class Robots(Struct, frozen=True):
    """One message for all, as a message for each robot would take far longer to write and to read."""

    t: float
    robots: list[RobotSample]


def robot_records(run: Run) -> Iterator[Record]:
    """One for each tick, or none for a large swarm."""
    names = run.scenario.robots.names
    for tick, t in enumerate(run.times.tolist() if len(names) <= MAX_ROBOTS else ()):
        columns = np.column_stack([run.positions[tick], run.velocities[tick], run.yaws[tick]]).T.tolist()
        yield Record(TOPIC, t, Robots(t, list(map(RobotSample, names, *columns))))
