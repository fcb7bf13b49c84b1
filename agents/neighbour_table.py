"""What an agent knows of the robots within its interaction radius, and when it must next write to each."""

import math
import struct
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from sparseswarm.comms.messages import AgentState, Measurement, TrackedObstacle, Vector
from sparseswarm.control import neighbour_reports as reports
from sparseswarm.control.interaction_radius import NOTICE, interaction_radius
from sparseswarm.control.law import ControlLaw
from sparseswarm.control.neighbour_reports import (
    COLUMNS,
    CONFIRMED,
    CONFIRMED_UNTIL,
    KNOWN_UNTIL,
    MY_NEXT_TICK,
    NOMINAL,
    SPEED,
    THEIR_NEXT_TICK,
    VELOCITY,
)

from .stopping_point import StoppingPoint, ramp

LINK_RANGE = 1.5  # In interaction radii. Links to the robots that start so near are opened beforehand.

Row: TypeAlias = "memoryview[Any]"  # Of the table. Python reads and writes one far quicker than an array.

_pack_state = struct.Struct(f"{COLUMNS - CONFIRMED}d").pack


class NeighbourTable:
    """Near robots hear from this one every tick, and others just often enough that it arrives announced.

    The plant names the robots in range. The rest cost nothing, so the swarm's size does not matter.
    """

    def __init__(self, law: ControlLaw) -> None:
        self._estimator = law.estimator
        self._clearance = law.params.clearance
        swarm = self._swarm = law.swarm
        self._extents = law.extents
        self._limits = law.params.limits
        self._ramp = ramp(self._limits)
        me = self._me = int(law.robots[0])
        self._here = swarm.positions[me]
        self._intents = (
            swarm.nominal_velocities[me],
            swarm.yielded_velocities[me],
            swarm.escape_velocities[me],
            swarm.velocities[me],
        )
        self._interaction = interaction_radius(law.world.scenario, law.params)
        self._tick = 0
        self._clear_until = -math.inf
        self._others = frozenset(range(len(swarm.positions))) - {me}
        self._table = np.zeros((len(swarm.positions), COLUMNS))
        self._table[:, CONFIRMED : CONFIRMED + 2] = swarm.positions
        self._table[:, [CONFIRMED_UNTIL, reports.CLEAR_UNTIL, KNOWN_UNTIL]] = -math.inf
        self._rows = {robot: self._table[robot].data for robot in self._others}  # Of those in range.
        self._listed = np.fromiter(self._rows, np.int64)
        self._named: tuple[int, ...] | None = None  # The plant's list, while that is just who is listed.
        self._awaited: set[int] = set()
        self._asking: set[int] = set()

    @property
    def caught_up(self) -> bool:
        """Whether every state that was promised for this tick is in."""
        return not self._awaited

    def at_start(self) -> list[int]:
        """The robots that start in range, or soon may be."""
        distances = np.linalg.norm(self._table[self._listed, CONFIRMED : CONFIRMED + 2] - self._here, axis=1)
        return self._listed[distances < LINK_RANGE * self._interaction.radius].tolist()

    def on_measurement(self, measurement: Measurement) -> None:
        """Take the plant's list of the robots in range, and of those among them that are obstacles."""
        self._tick = measurement.tick
        if measurement.near != self._named:
            self._relist(measurement.near)
        # For those that the next measurement adds.
        self._clear_until = measurement.t + NOTICE * self._limits.lifetime
        for obstacle in measurement.obstacles:
            if obstacle.robot in self._rows:
                self._on_obstacle(obstacle)
        self._awaited = set(reports.awaited(self._table, self._listed, self._tick, measurement.t))

    def on_state(self, robot: int, state: AgentState) -> None:
        if robot == self._me:
            return
        row = self._rows.get(robot) or self._admit(robot)
        next_tick = row[THEIR_NEXT_TICK] = state.next_ticks.get(self._me, state.tick + 1)
        if next_tick > self._tick:
            self._awaited.discard(robot)
        if self._me in state.asking:
            self._asking.add(robot)
        # A robot that has not been seen yet, or not since its agent started, has only a guess to tell.
        if not state.valid:
            return
        t = state.t
        begin = CONFIRMED if t >= row[CONFIRMED_UNTIL] else KNOWN_UNTIL
        end = COLUMNS if t >= row[KNOWN_UNTIL] else KNOWN_UNTIL
        columns = _columns_of(state)
        row[begin:end] = (
            columns if end - begin == len(columns) else columns[begin - CONFIRMED : end - CONFIRMED]
        )

    def update_swarm(self, t: float) -> None:
        """Give the control law what has been heard, and how old it is."""
        reports.update_swarm(self._table, self._listed, self._swarm, t, self._limits.dt, *self._ramp)

    def silent(self, t: float, clock_error: float) -> list[int]:
        """The robots that are silent and could have reached this one, or that were not heard in time at all.

        A state that is merely late will do, until the robot could be on any side.
        """
        limits = self._limits
        bounds = limits.dt, limits.lifetime, limits.max_true_speed, 2 * self._clearance
        return sorted(reports.silent(self._table, self._listed, self._here, t, clock_error, *bounds))

    def missed(self) -> tuple[int, ...]:
        """The robots whose own state is overdue."""
        return tuple(robot for robot in self._rows if reports.is_overdue(self._table, robot, self._tick))

    def own_state(
        self,
        measurement: Measurement,
        stop: StoppingPoint,
        next_ticks: dict[int, int],
        asking: tuple[int, ...],
    ) -> AgentState:
        nominal, yielded, escape, velocity = self._intents
        return AgentState(
            measurement.tick,
            measurement.t,
            _vector(self._here),
            self._estimator.extent(self._me),
            stop.speed,
            stop.overdue(measurement.t),
            self._swarm.valid.item(self._me),
            _vector(nominal),
            _vector(yielded),
            _vector(escape),
            _vector(velocity),
            next_ticks,
            asking,
        )

    def recipients(self, measurement: Measurement) -> tuple[list[int], dict[int, int], tuple[int, ...]]:
        """The robots to tell now, and the state's `next_ticks` and `asking`."""
        while self._asking:  # Even one that this robot's plant does not name.
            robot = self._asking.pop()
            (self._rows.get(robot) or self._admit(robot))[MY_NEXT_TICK] = 0
        realtime = measurement.origin is not None
        interaction = self._interaction
        near = interaction.urgent + self._extents.item(self._me) if realtime else interaction.exact
        now = measurement.tick, measurement.t, self._limits.dt, self._limits.max_true_speed
        recipients, next_ticks, asking = reports.book_recipients(
            self._table, self._listed, self._here, self._extents, near, realtime, *now
        )
        return recipients, dict(next_ticks), tuple(asking)

    def _relist(self, named: tuple[int, ...]) -> None:
        near = self._others.intersection(named)
        for robot in self._rows.keys() - near:
            del self._rows[robot]
            self._estimator.forget(robot)
        for robot in near.difference(self._rows):
            self._admit(robot)
        self._listed = np.fromiter(self._rows, np.int64)
        self._named = named

    def _admit(self, robot: int) -> Row:
        """With no better guess of where it is, it is told at every tick."""
        row = self._rows[robot] = self._table[robot].data
        self._table[robot, :SPEED] = self._clear_until, self._tick, 0, *self._here, -math.inf, -math.inf
        self._listed = np.append(self._listed, robot)
        self._named = None
        return row

    def _on_obstacle(self, obstacle: TrackedObstacle) -> None:
        row = self._table[obstacle.robot]
        if not obstacle.holding and obstacle.valid_until >= row[CONFIRMED_UNTIL]:
            row[CONFIRMED:KNOWN_UNTIL] = *obstacle.position, obstacle.valid_until
        if obstacle.as_of > row[KNOWN_UNTIL] or any(obstacle.velocity):  # A runaway ignores its agent.
            (a, b, c, d), std, width = obstacle.extent
            motion = max(obstacle.as_of, row[KNOWN_UNTIL]), self._limits.max_true_speed, 0.0
            place = *obstacle.position, *a, *b, *c, *d, std, width
            row[KNOWN_UNTIL:NOMINAL] = *motion, *place, *obstacle.velocity
            if not obstacle.holding:
                row[NOMINAL:VELOCITY] = 0.0


@lru_cache(maxsize=256)  # On the virtual network, all the receivers of a state are in this process.
def _columns_of(state: AgentState) -> Row:
    """Those from CONFIRMED on."""
    hull, std, width = state.extent
    motion = state.t, state.t, state.speed, state.overdue
    place = state.position + hull[0] + hull[1] + hull[2] + hull[3] + (std, width, 0.0, 0.0)
    intent = state.nominal_velocity + state.yielded_velocity + state.escape_velocity + state.velocity
    return memoryview(_pack_state(*(state.position + motion + place + intent))).cast("d")


def _vector(row: np.ndarray) -> Vector:
    return tuple(row.tolist())
