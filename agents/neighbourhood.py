"""What an agent hears of the robots in earshot, and when it must speak to each."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from sparseswarm.control.estimator import FARTHEST, vouched_spreads
from sparseswarm.control.guard import OVERDUE_TICKS
from sparseswarm.control.pilot import Pilot
from sparseswarm.wire.earshot import NOTICE, earshot_of
from sparseswarm.wire.messages import Pose, Sighting, State, Vector

LONGEST_SILENCE = 1.0  # Seconds between two states to a robot in earshot.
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
            self.vouched, self.vouched_until = position, until


class Neighbourhood:
    """Near robots hear from this one every tick, and others just often enough that it arrives announced.

    The plant names the robots in earshot. The rest cost nothing, so the swarm's size does not matter.
    """

    def __init__(self, pilot: Pilot) -> None:
        self._pilot, self._tracks, self._limits = pilot, pilot.tracks, pilot.tuning.limits
        self._me, self._earshot = int(pilot.robots[0]), earshot_of(pilot.world.scenario, pilot.tuning)
        self._tick, self._clear_until = 0, -math.inf
        starts = pilot.tracks.positions.tolist()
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
        here, reach = self._here(), HAILED * self._earshot.radius
        return [robot for robot, one in self._neighbours.items() if math.dist(one.vouched, here) < reach]

    def begin(self, pose: Pose) -> None:
        """Take the plant's word on who is in earshot, and on those that are not on their way."""
        self._tick, near = pose.tick, self._others.intersection(pose.near)
        for robot in self._neighbours.keys() - near:
            self._forget(robot)
        for robot in near.difference(self._neighbours):
            self._admit(robot)
        self._clear_until = pose.t + NOTICE * self._limits.lifetime  # For those that the next pose adds.
        for sighting in pose.sightings:
            if sighting.robot in near:
                self._see(sighting)
        self._awaited = {  # No state is due from a parked robot.
            robot
            for robot, neighbour in self._neighbours.items()
            if neighbour.their_due <= pose.tick and neighbour.vouched_until <= pose.t
        }

    def hear(self, robot: int, state: State) -> None:
        if robot == self._me:
            return
        neighbour, tracks = self._admit(robot), self._tracks
        neighbour.their_due = state.due
        if state.due > self._tick:
            self._awaited.discard(robot)
        if state.asks:
            self._asking.add(robot)
        # A robot that has not been seen yet, or not since its agent started, has only a guess to tell.
        if state.located:
            neighbour.vouch(state.position, state.t)
            if state.t >= neighbour.known_until:
                tracks.positions[robot], tracks.spreads[robot] = state.position, state.spread
                tracks.located[robot], tracks.headings[robot] = True, state.heading
                tracks.claims[robot], tracks.escapes[robot] = state.claim, state.escape
                neighbour.known_until, tracks.drifts[robot] = state.t, 0.0

    def age(self, t: float, clock_error: float) -> None:
        ages = self._tracks.ages
        for robot, neighbour in self._neighbours.items():
            if neighbour.known_until > -math.inf:
                ages[robot] = max(t + clock_error - neighbour.known_until, 0.0)

    def silent(self, t: float, clock_error: float) -> list[int]:
        """The robots that are silent and could have reached this one, or that were not heard in time at all.

        News that is merely late leaves the guard able to steer, until the robot could be on any side.
        """
        limits, here, silent = self._limits, self._here(), []
        overdue, bodies = OVERDUE_TICKS * limits.dt, 2 * self._pilot.tuning.clearance
        for robot, neighbour in self._neighbours.items():
            age = t - neighbour.vouched_until
            if age > overdue and t + clock_error > neighbour.clear_until:
                disc = limits.top_speed * (age + clock_error) + (bodies if age > limits.lifetime else 0.0)
                if math.dist(neighbour.vouched, here) < disc:
                    silent.append(robot)
        return sorted(silent)

    def missed(self) -> tuple[int, ...]:
        """The robots whose own word is overdue."""
        return tuple(robot for robot, neighbour in self._neighbours.items() if self._is_overdue(neighbour))

    def state(self, pose: Pose) -> State:
        pilot, tracks, me = self._pilot, self._tracks, self._me
        spread = float(tracks.spreads[me])
        if pilot.filters.coasted[0]:
            spread = float(vouched_spreads(pilot.filters, self._limits, tracks.spreads[[me]])[0])
        position, heading, claim, escape = (
            tuple(rows[me].tolist())
            for rows in (tracks.positions, tracks.headings, tracks.claims, tracks.escapes)
        )
        return State(pose.tick, pose.t, position, spread, bool(tracks.located[me]), heading, claim, escape)

    def listeners(self, pose: Pose) -> list[Listener]:
        """The robots to tell now. Each is booked for its next state."""
        limits, here = self._limits, self._here()
        reach = self._earshot.exact if pose.origin is None else self._earshot.urgent
        for robot in self._asking:  # Even one that this robot's plant does not name.
            self._admit(robot).my_due = 0
        self._asking.clear()
        listeners = []
        for robot, neighbour in self._neighbours.items():
            unheard = neighbour.vouched_until == -math.inf and self._is_overdue(neighbour)
            if neighbour.my_due <= pose.tick or unheard:
                age = max(pose.t - max(neighbour.vouched_until, 0.0), 0.0)  # A start was true at t = 0.
                room = max(math.dist(neighbour.vouched, here) - limits.top_speed * age - reach, 0.0)
                silence = min(room / (2 * limits.top_speed) + limits.dt, LONGEST_SILENCE)
                neighbour.my_due = pose.tick + max(math.floor(silence / limits.dt), 1)
                listeners.append(Listener(robot, neighbour.my_due, self._is_overdue(neighbour)))
        return listeners

    def _here(self) -> Vector:
        return tuple(self._tracks.positions[self._me].tolist())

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
        tracks = self._tracks
        tracks.positions[robot] = FARTHEST
        tracks.spreads[robot] = tracks.ages[robot] = tracks.drifts[robot] = 0.0

    def _see(self, sighting: Sighting) -> None:
        robot, tracks = sighting.robot, self._tracks
        neighbour = self._neighbours[robot]
        if not sighting.holding:
            neighbour.vouch(sighting.position, sighting.until)
        if sighting.until > neighbour.known_until:
            tracks.positions[robot], tracks.spreads[robot] = sighting.position, sighting.spread
            neighbour.known_until, tracks.drifts[robot] = sighting.until, sighting.drift
            if not sighting.holding:
                tracks.headings[robot] = tracks.claims[robot] = tracks.escapes[robot] = 0.0
