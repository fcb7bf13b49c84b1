"""What an agent hears of the robots in earshot, and when it must speak to each."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from sparseswarm.comms.messages import AgentState, Measurement, TrackedObstacle, Vector
from sparseswarm.control.estimator import FARTHEST, inflated_stds
from sparseswarm.control.interaction_radius import NOTICE, interaction_radius
from sparseswarm.control.law import ControlLaw
from sparseswarm.control.safety.cbf_filter import OVERDUE_TICKS

MAX_SILENCE = 1.0  # Seconds between two states to a robot in earshot.
HAILED = 1.5  # In earshots. Links to the robots that start so near are opened beforehand.


class Listener(NamedTuple):
    robot: int
    due: int  # The tick at which it will be told next.
    asks: bool  # As in a State.


@dataclass(slots=True)
class Neighbour:
    # Word that a driving robot may go by, or else a guess. A sighting of one that holds serves only to flee.
    vouched: Vector
    vouched_until: float = -math.inf
    known_until: float = -math.inf  # When its row of the tracks was true.
    clear_until: float = -math.inf  # It was out of earshot, and cannot matter before then.
    their_due: int = 0  # The tick of its next state.
    my_due: int = 0  # The tick of this robot's next state to it.

    def vouch(self, position: Vector, until: float) -> None:
        if until >= self.vouched_until:
            self.vouched = position
            self.vouched_until = until


class NeighbourTable:
    """Near robots hear from this one every tick, and others just often enough that it arrives announced.

    The plant names the robots in earshot. The rest cost nothing, so the swarm's size does not matter.
    """

    def __init__(self, law: ControlLaw) -> None:
        self._law = law
        self._swarm = law.swarm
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
        """The robots that start in earshot, or soon may be."""
        here = self._here()
        reach = HAILED * self._interaction.radius
        return [robot for robot, one in self._neighbours.items() if math.dist(one.vouched, here) < reach]

    def begin(self, measurement: Measurement) -> None:
        """Take the plant's word on who is in earshot, and on those that are not on their way."""
        self._tick = measurement.tick
        near = self._others.intersection(measurement.near)
        for robot in self._neighbours.keys() - near:
            self._forget(robot)
        for robot in near.difference(self._neighbours):
            self._admit(robot)
        self._clear_until = (
            measurement.t + NOTICE * self._limits.lifetime
        )  # For those that the next pose adds.
        for obstacle in measurement.obstacles:
            if obstacle.robot in near:
                self._see(obstacle)
        self._awaited = {  # No state is due from a parked robot.
            robot
            for robot, neighbour in self._neighbours.items()
            if neighbour.their_due <= measurement.tick and neighbour.vouched_until <= measurement.t
        }

    def hear(self, robot: int, state: AgentState) -> None:
        if robot == self._me:
            return
        neighbour = self._admit(robot)
        swarm = self._swarm
        neighbour.their_due = state.next_tick
        if state.next_tick > self._tick:
            self._awaited.discard(robot)
        if state.wants_reply:
            self._asking.add(robot)
        # A robot that has not been seen yet, or not since its agent started, has only a guess to tell.
        if state.valid:
            neighbour.vouch(state.position, state.t)
            if state.t >= neighbour.known_until:
                swarm.positions[robot] = state.position
                swarm.position_stds[robot] = state.position_std
                swarm.valid[robot] = True
                swarm.headings[robot] = state.nominal_velocity
                swarm.claims[robot] = state.yielded_velocity
                swarm.escapes[robot] = state.escape_velocity
                neighbour.known_until = state.t
                swarm.drifts[robot] = 0.0

    def age(self, t: float, clock_error: float) -> None:
        ages = self._swarm.ages
        for robot, neighbour in self._neighbours.items():
            if neighbour.known_until > -math.inf:
                ages[robot] = max(t + clock_error - neighbour.known_until, 0.0)

    def silent(self, t: float, clock_error: float) -> list[int]:
        """The robots that are silent and could have reached this one, or that were not heard in time at all.

        News that is merely late leaves the guard able to steer, until the robot could be on any side.
        """
        limits = self._limits
        here = self._here()
        silent = []
        overdue = OVERDUE_TICKS * limits.dt
        bodies = 2 * self._law.params.clearance
        for robot, neighbour in self._neighbours.items():
            age = t - neighbour.vouched_until
            if age > overdue and t + clock_error > neighbour.clear_until:
                disc = limits.max_true_speed * (age + clock_error) + (
                    bodies if age > limits.lifetime else 0.0
                )
                if math.dist(neighbour.vouched, here) < disc:
                    silent.append(robot)
        return sorted(silent)

    def missed(self) -> tuple[int, ...]:
        """The robots whose own word is overdue."""
        return tuple(robot for robot, neighbour in self._neighbours.items() if self._is_overdue(neighbour))

    def state(self, measurement: Measurement) -> AgentState:
        law = self._law
        swarm = self._swarm
        me = self._me
        spread = float(swarm.position_stds[me])
        if law.filters.coasted[0]:
            spread = float(inflated_stds(law.filters, self._limits, swarm.position_stds[[me]])[0])
        position, heading, claim, escape = (
            tuple(rows[me].tolist())
            for rows in (swarm.positions, swarm.headings, swarm.claims, swarm.escapes)
        )
        return AgentState(
            measurement.tick, measurement.t, position, spread, bool(swarm.valid[me]), heading, claim, escape
        )

    def listeners(self, measurement: Measurement) -> list[Listener]:
        """The robots to tell now. Each is booked for its next state."""
        limits = self._limits
        here = self._here()
        reach = self._interaction.exact if measurement.origin is None else self._interaction.urgent
        for robot in self._asking:  # Even one that this robot's plant does not name.
            self._admit(robot).my_due = 0
        self._asking.clear()
        listeners = []
        for robot, neighbour in self._neighbours.items():
            unheard = neighbour.vouched_until == -math.inf and self._is_overdue(neighbour)
            if neighbour.my_due <= measurement.tick or unheard:
                age = max(
                    measurement.t - max(neighbour.vouched_until, 0.0), 0.0
                )  # A start was true at t = 0.
                room = max(math.dist(neighbour.vouched, here) - limits.max_true_speed * age - reach, 0.0)
                silence = min(room / (2 * limits.max_true_speed) + limits.dt, MAX_SILENCE)
                neighbour.my_due = measurement.tick + max(math.floor(silence / limits.dt), 1)
                listeners.append(Listener(robot, neighbour.my_due, self._is_overdue(neighbour)))
        return listeners

    def _here(self) -> Vector:
        return tuple(self._swarm.positions[self._me].tolist())

    def _is_overdue(self, neighbour: Neighbour) -> bool:
        return neighbour.their_due + OVERDUE_TICKS < self._tick

    def _admit(self, robot: int) -> Neighbour:
        if robot not in self._neighbours:  # With no better guess, it is told at every tick.
            self._neighbours[robot] = Neighbour(
                self._here(), clear_until=self._clear_until, their_due=self._tick
            )
        return self._neighbours[robot]

    def _forget(self, robot: int) -> None:
        del self._neighbours[robot]
        swarm = self._swarm
        swarm.positions[robot] = FARTHEST
        swarm.position_stds[robot] = swarm.ages[robot] = swarm.drifts[robot] = 0.0

    def _see(self, obstacle: TrackedObstacle) -> None:
        robot = obstacle.robot
        swarm = self._swarm
        neighbour = self._neighbours[robot]
        if not obstacle.holding:
            neighbour.vouch(obstacle.position, obstacle.valid_until)
        if obstacle.valid_until > neighbour.known_until:
            swarm.positions[robot] = obstacle.position
            swarm.position_stds[robot] = obstacle.position_std
            neighbour.known_until = obstacle.valid_until
            swarm.drifts[robot] = obstacle.velocity
            if not obstacle.holding:
                swarm.headings[robot] = swarm.claims[robot] = swarm.escapes[robot] = 0.0
