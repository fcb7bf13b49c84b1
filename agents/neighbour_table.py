"""What an agent knows of the robots within its interaction radius, and when it must next write to each."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from sparseswarm.comms.messages import AgentState, Measurement, TrackedObstacle, Vector
from sparseswarm.control.interaction_radius import NOTICE, interaction_radius
from sparseswarm.control.law import ControlLaw

from .stopping_point import StoppingPoint, reach

OVERDUE_TICKS = 2.5  # A near neighbour's state is normally one tick old at most.
MAX_SILENCE = 1.0  # Seconds between two states to a robot in range.
LINK_RANGE = 1.5  # In interaction radii. Links to the robots that start so near are opened beforehand.


class Recipient(NamedTuple):
    robot: int
    next_tick: int  # The tick at which it will be told next.
    wants_reply: bool  # As in a State.


@dataclass(slots=True)
class Neighbour:
    # A position that a driving robot may rely on, or else a guess. That of a holding obstacle never is.
    confirmed: Vector
    confirmed_until: float = -math.inf
    known_until: float = -math.inf  # Its row of the swarm state has all its commands before this time.
    speed: float = 0.0  # These two are as in its state.
    overdue: float = 0.0
    clear_until: float = -math.inf  # It was out of range, and cannot matter before then.
    their_next_tick: int = 0  # The tick of its next state.
    my_next_tick: int = 0  # The tick of this robot's next state to it.

    def confirm(self, position: Vector, until: float) -> None:
        if until >= self.confirmed_until:
            self.confirmed = position
            self.confirmed_until = until


class NeighbourTable:
    """Near robots hear from this one every tick, and others just often enough that it arrives announced.

    The plant names the robots in range. The rest cost nothing, so the swarm's size does not matter.
    """

    def __init__(self, law: ControlLaw) -> None:
        self._estimator = law.estimator
        self._clearance = law.params.clearance
        self._swarm = law.swarm
        self._extents = law.extents
        self._limits = law.params.limits
        self._me = int(law.robots[0])
        self._interaction = interaction_radius(law.world.scenario, law.params)
        self._tick = 0
        self._clear_until = -math.inf
        starts = law.swarm.positions.tolist()
        self._others = frozenset(range(len(starts))) - {self._me}
        self._neighbours = {robot: Neighbour(tuple(starts[robot])) for robot in self._others}
        self._awaited: set[int] = set()
        self._asking: set[int] = set()

    @property
    def caught_up(self) -> bool:
        """Whether every state that was promised for this tick is in."""
        return not self._awaited

    def at_start(self) -> list[int]:
        """The robots that start in range, or soon may be."""
        here = self._here()
        reach = LINK_RANGE * self._interaction.radius
        return [robot for robot, one in self._neighbours.items() if math.dist(one.confirmed, here) < reach]

    def on_measurement(self, measurement: Measurement) -> None:
        """Take the plant's list of the robots in range, and of those among them that are obstacles."""
        self._tick = measurement.tick
        near = self._others.intersection(measurement.near)
        for robot in self._neighbours.keys() - near:
            del self._neighbours[robot]
            self._estimator.forget(robot)
        for robot in near.difference(self._neighbours):
            self._admit(robot)
        # For those that the next measurement adds.
        self._clear_until = measurement.t + NOTICE * self._limits.lifetime
        for obstacle in measurement.obstacles:
            if obstacle.robot in near:
                self._on_obstacle(obstacle)
        self._awaited = {  # No state is due from a parked robot.
            robot
            for robot, neighbour in self._neighbours.items()
            if neighbour.their_next_tick <= measurement.tick and neighbour.confirmed_until <= measurement.t
        }

    def on_state(self, robot: int, state: AgentState) -> None:
        if robot == self._me:
            return
        neighbour = self._admit(robot)
        neighbour.their_next_tick = state.next_tick
        if state.next_tick > self._tick:
            self._awaited.discard(robot)
        if state.wants_reply:
            self._asking.add(robot)
        # A robot that has not been seen yet, or not since its agent started, has only a guess to tell.
        if state.valid:
            neighbour.confirm(state.position, state.t)
            if state.t >= neighbour.known_until:
                self._estimator.set_neighbour(robot, state.position, state.extent)
                intent = state.nominal_velocity, state.yielded_velocity, state.escape_velocity
                self._estimator.set_intent(robot, *intent)
                self._estimator.set_velocity(robot, state.velocity)
                neighbour.known_until = state.t
                neighbour.speed = state.speed
                neighbour.overdue = state.overdue

    def update_ages(self, t: float) -> None:
        """By ticks, not by clocks: each robot allows for all that the other decided at earlier ones."""
        dt = self._limits.dt
        for robot, neighbour in self._neighbours.items():
            if neighbour.known_until > -math.inf:
                late = t - neighbour.known_until
                age = late + dt + neighbour.overdue if late > 1e-6 * dt else 0.0
                self._estimator.set_age(robot, age, reach(self._limits, neighbour.speed, age))

    def silent(self, t: float, clock_error: float) -> list[int]:
        """The robots that are silent and could have reached this one, or that were not heard in time at all.

        A state that is merely late will do, until the robot could be on any side.
        """
        limits = self._limits
        here = self._here()
        silent = []
        overdue = OVERDUE_TICKS * limits.dt
        bodies = 2 * self._clearance
        for robot, neighbour in self._neighbours.items():
            age = t - neighbour.confirmed_until
            if age > overdue and t + clock_error > neighbour.clear_until:
                disc = limits.max_true_speed * (age + clock_error) + bodies * (age > limits.lifetime)
                if math.dist(neighbour.confirmed, here) < disc:
                    silent.append(robot)
        return sorted(silent)

    def missed(self) -> tuple[int, ...]:
        """The robots whose own state is overdue."""
        return tuple(robot for robot, neighbour in self._neighbours.items() if self._is_overdue(neighbour))

    def own_state(self, measurement: Measurement, stop: StoppingPoint) -> AgentState:
        swarm = self._swarm
        intents = (
            swarm.nominal_velocities,
            swarm.yielded_velocities,
            swarm.escape_velocities,
            swarm.velocities,
        )
        nominal, yielded, escape, velocity = (tuple(rows[self._me].tolist()) for rows in intents)
        valid = bool(swarm.valid[self._me])
        extent = self._estimator.extent(self._me)
        motion = stop.speed, stop.overdue(measurement.t), valid, nominal, yielded, escape, velocity
        return AgentState(measurement.tick, measurement.t, self._here(), extent, *motion)

    def recipients(self, measurement: Measurement) -> list[Recipient]:
        """The robots to tell now. Each is booked for its next state."""
        limits = self._limits
        here = self._here()
        extents = self._extents
        for robot in self._asking:  # Even one that this robot's plant does not name.
            self._admit(robot).my_next_tick = 0
        self._asking.clear()
        recipients = []
        for robot, neighbour in self._neighbours.items():
            unheard = neighbour.confirmed_until == -math.inf and self._is_overdue(neighbour)
            if neighbour.my_next_tick <= measurement.tick or unheard:
                # A start was true at t = 0.
                age = max(measurement.t - max(neighbour.confirmed_until, 0.0), 0.0)
                urgent = self._interaction.urgent + float(extents[self._me] + extents[robot])
                within = self._interaction.exact if measurement.origin is None else urgent
                room = max(math.dist(neighbour.confirmed, here) - limits.max_true_speed * age - within, 0.0)
                silence = min(room / (2 * limits.max_true_speed) + limits.dt, MAX_SILENCE)
                neighbour.my_next_tick = measurement.tick + max(math.floor(silence / limits.dt), 1)
                recipients.append(Recipient(robot, neighbour.my_next_tick, self._is_overdue(neighbour)))
        return recipients

    def _here(self) -> Vector:
        return tuple(self._swarm.positions[self._me].tolist())

    def _is_overdue(self, neighbour: Neighbour) -> bool:
        return neighbour.their_next_tick + OVERDUE_TICKS < self._tick

    def _admit(self, robot: int) -> Neighbour:
        if robot not in self._neighbours:  # With no better guess, it is told at every tick.
            self._neighbours[robot] = Neighbour(
                self._here(), clear_until=self._clear_until, their_next_tick=self._tick
            )
        return self._neighbours[robot]

    def _on_obstacle(self, obstacle: TrackedObstacle) -> None:
        neighbour = self._neighbours[obstacle.robot]
        if not obstacle.holding:
            neighbour.confirm(obstacle.position, obstacle.valid_until)
        if obstacle.as_of > neighbour.known_until or any(obstacle.velocity):  # A runaway ignores its agent.
            neighbour.known_until = max(obstacle.as_of, neighbour.known_until)
            neighbour.speed = self._limits.max_true_speed
            neighbour.overdue = 0.0
            self._estimator.set_neighbour(
                obstacle.robot, obstacle.position, obstacle.extent, obstacle.velocity
            )
            if not obstacle.holding:
                self._estimator.set_intent(obstacle.robot, 0.0, 0.0, 0.0)
