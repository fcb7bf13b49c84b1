"""One robot's controller: its pose and its neighbours' states in, one command out."""

import math

import numpy as np
from msgspec.structs import replace

from sparseswarm._util.formatting import listed
from sparseswarm.comms.client_node import ClientNode
from sparseswarm.comms.messages import (
    AgentState,
    Envelope,
    Measurement,
    QpSolution,
    QpTerms,
    RouteUpdate,
    Row,
    VelocityCommand,
)
from sparseswarm.control.density.clf_cbf_terms import ConstraintTerms
from sparseswarm.control.law import ControlLaw
from sparseswarm.control.params import build_world_and_params
from sparseswarm.control.qp.problem import Problem, Solution
from sparseswarm.control.reconfigure import WorldRebuilder
from sparseswarm.recording.topics import AGENTS, Belief
from sparseswarm.scenario.model import AGENT, COORDINATOR, Mission

from .hold import HoldLog, ZoneExit
from .in_flight_commands import InFlightCommands
from .neighbour_table import NeighbourTable

WAIT = 0.25  # The share of a tick for which an agent waits for its neighbours in real time.
PAUSED = "the swarm is paused"


class Agent(ClientNode):
    """In lockstep it waits for all that a tick needs. In real time it soon acts on what it has."""

    def prepare(self, mission: Mission) -> None:
        self._scenario = mission.scenario
        self._names = mission.scenario.agents
        self._robots = {name: robot for robot, name in enumerate(self._names)}
        self._me = self._robots[self.name]
        self._plant = mission.plant_of(self.name.removeprefix(AGENT))
        self._plant_life = 0
        self._sole_plant = not mission.onboard
        world, self._params = build_world_and_params(self._scenario)
        robots = np.array([self._me])
        _rehearse(ControlLaw(world, self._params, robots))
        self._law = ControlLaw(world, self._params, robots)
        self._neighbours = NeighbourTable(self._law)
        self._lag = InFlightCommands(self._params.limits)
        self.first_peers = [self._plant, *(self._names[robot] for robot in self._neighbours.at_start())]
        self._new_measurement: Measurement | None = None
        self._measurement: Measurement | None = None  # Observed, and not yet acted on.
        self._deadline = math.inf  # When to act on it, whatever is missing.
        self._posed: tuple[Measurement, Problem] | None = None  # Waits for the joint solution.
        self._joint: QpSolution | None = None
        self._odometer: np.ndarray | None = None
        self._joint_t = 0.0
        self._goal_tick = -1
        self._told = 0
        self._holds = HoldLog(self._scenario.lifetime, self.log)
        self._rebuilder = WorldRebuilder(world, self._params)
        self._pausing = ZoneExit(self._law)

    def on_mission_message(self, envelope: Envelope) -> None:
        match envelope.body:
            case Measurement() as measurement if envelope.sender == self._plant:
                if envelope.incarnation != self._plant_life:  # A new plant's odometer starts from zero.
                    self._plant_life = envelope.incarnation
                    self._odometer = None
                self._new_measurement = measurement
                self.origin = measurement.origin
            case AgentState() as state if envelope.sender in self._robots:
                self._neighbours.hear(self._robots[envelope.sender], state)
            case RouteUpdate() as goal if envelope.sender == COORDINATOR:
                self._law.set_routes([goal.route], goal.t)
                self._goal_tick = goal.tick
            case QpSolution() as joint if envelope.sender == COORDINATOR:
                self._joint = joint

    def update_mission(self) -> None:
        if self.origin is None and self.start:
            self.origin = self.start.origin
        if self._rebuilder.is_behind(self.live_config.amendments):
            self._law.set_world(*self._rebuilder.rebuild(self.live_config.amendments))
        measurement = self._new_measurement
        self._new_measurement = None
        if measurement and not self._is_stale(measurement.t):
            self._observe(measurement)
        if self._measurement and (self.now >= self._deadline or self._has_all_for(self._measurement)):
            measurement = self._measurement
            self._measurement = None
            self._decide(measurement)
        elif self._measurement:
            self.wake_at = min(self.wake_at, self._deadline)
        joint = self._joint
        self._joint = None
        if joint and not self._is_stale(joint.t):
            self._joint_t = joint.t
            if self._posed:
                solution = self._law.apply(Solution(np.array([joint.velocity]), np.array([joint.feasible])))
                self._command(*self._posed, solution, holding=False)
                self._posed = None

    def _is_stale(self, t: float) -> bool:
        age = self.mission_time() - self.clock_error() - t
        stale = self.origin is not None and age > self._scenario.lifetime
        if stale:
            self.dropped["stale"] += 1
        return stale

    def _has_all_for(self, measurement: Measurement) -> bool:
        planned = self._scenario.control.guidance and measurement.tick % self._params.plan_ticks == 0
        routed = self._goal_tick >= measurement.tick or not planned or measurement.origin is not None
        return routed and self._neighbours.caught_up

    def _observe(self, measurement: Measurement) -> None:
        realtime = measurement.origin is not None
        if (
            not self._measurement or self._deadline == math.inf
        ):  # Poses that come in a burst do not put it off.
            self._deadline = self.now + WAIT * self._scenario.dt if realtime else math.inf
        self._measurement = measurement
        self.t = measurement.t
        # Commands come late or never in real time, so the estimate goes by those that the plant obeyed.
        odometer = np.array([measurement.odometer])
        last = self._odometer
        self._odometer = odometer
        driven = 0 * odometer if last is None else odometer - last
        measured = np.array([measurement.position or (np.nan, np.nan)])
        self._law.observe(measured, measurement.t, driven if realtime else None)
        self._neighbours.begin(measurement)
        state = self._neighbours.state(measurement)
        period = self._params.plan_ticks
        if measurement.tick % period == 0 or (realtime and measurement.tick % math.ceil(period / 3) == 0):
            self.send(COORDINATOR, state)
        listeners = self._neighbours.listeners(measurement)
        for robot, due, asks in listeners:
            self.send(self._names[robot], replace(state, next_tick=due, wants_reply=asks))
        self._told = len(listeners)

    def _decide(self, measurement: Measurement) -> None:
        law = self._law
        realtime = measurement.origin is not None
        joint = self._scenario.control.coupling == "joint"
        error = 2 * self.clock_error() if realtime else 0.0
        self._neighbours.age(measurement.t, error)
        astray = self._lag.doubt(measurement.tick, measurement.last_accepted_tick) + law.filters.coasted[0]
        law.swarm.ages[self._me] = astray / self._params.limits.max_true_speed
        reason = self._reason_to_hold(measurement.t, error) if realtime else None
        problem = law.build_qp(measurement.t, reason is not None)
        if realtime and law.held[0]:
            reason = reason or "it cannot tell on which side of an edge it is"
        self._holds.note(None if reason == PAUSED else reason, measurement.t)
        self.hold = (reason or "")[:1000]
        self._posed = (measurement, problem) if joint and not reason else None
        if joint:
            state = self._neighbours.state(measurement)
            preferred = problem.preferred[0].tolist()
            rows = _row(problem.lyapunov), _row(problem.barrier)
            self.send(
                COORDINATOR,
                QpTerms(
                    measurement.tick, measurement.t, state.position, state.valid, tuple(preferred), *rows
                ),
            )
        if reason and not law.fleeing()[0]:
            self._command(measurement, problem, Solution(np.zeros((1, 2)), np.ones(1, bool)), holding=True)
        elif reason or not joint:
            self._command(measurement, problem, law.command(problem), holding=reason is not None)

    def _reason_to_hold(self, t: float, clock_error: float) -> str | None:
        scenario = self._scenario
        if not self._law.swarm.valid[self._me]:
            return "its own position is unknown"
        if silent := self._neighbours.silent(t, clock_error):
            return f"there is no word of where {listed([scenario.robots.names[n] for n in silent])} may be"
        unanswered = scenario.control.coupling == "joint" and t - self._joint_t > scenario.lifetime
        if unanswered or not self.leased:
            return "the coordinator is silent"
        if self.behind:
            return "it has yet to hear of a change to the mission"
        return PAUSED if self.live_config.paused and not self._pausing.must_leave(t) else None

    def _command(self, measurement: Measurement, problem: Problem, solution: Solution, holding: bool) -> None:
        ux, uy = solution.velocities[0].tolist()
        feasible = bool(solution.feasible[0])
        missed = () if self._sole_plant else self._neighbours.missed()
        expires = measurement.t + self._scenario.lifetime
        self.send(
            self._plant, VelocityCommand(measurement.tick, expires, (ux, uy), feasible, holding, missed)
        )
        self._lag.sent(measurement.tick, math.hypot(ux, uy))
        swarm = self._law.swarm
        x, y = swarm.positions[self._me].tolist()
        shares = float(problem.lyapunov.values[0]), float(problem.barrier.values[0])
        belief = Belief(
            measurement.t, x, y, float(swarm.position_stds[self._me]), ux, uy, feasible, *shares, self._told
        )
        delay = 0.0 if measurement.origin is None else max(self.mission_time() - measurement.t, 0.0)
        self.record(AGENTS + self.name.removeprefix(AGENT), measurement.t, replace(belief, delay=delay))


def _rehearse(law: ControlLaw) -> None:
    """Load the kernels, which would overrun a tick. Some are first called at the second."""
    for _ in range(2):
        law.observe(law.swarm.positions[law.robots], 0.0)
        law.command(law.build_qp(0.0))


def _row(shares: ConstraintTerms) -> Row:
    x, y = shares.slopes[0].tolist()
    return x, y, float(shares.offsets[0])
