"""One robot's controller: its measurement and its neighbours' states in, one command out."""

import math
from concurrent.futures import Executor
from typing import TYPE_CHECKING

import numpy as np

from sparseswarm._util.formatting import listed
from sparseswarm.comms.client_node import ClientNode, Role
from sparseswarm.comms.messages import (
    AgentState,
    CellBids,
    DriveCommand,
    Envelope,
    Measurement,
    QpSolution,
    QpTerms,
    RouteUpdate,
    Row,
    Vector,
)
from sparseswarm.control.density.clf_cbf_terms import ConstraintTerms
from sparseswarm.control.lag_estimator import lag_warning
from sparseswarm.control.law import ControlLaw
from sparseswarm.control.params import build_world_and_params
from sparseswarm.control.qp.problem import Problem, Solution
from sparseswarm.control.reconfigure import WorldRebuilder
from sparseswarm.recording.topics import AGENTS, Belief
from sparseswarm.scenario.model import AGENT, COORDINATOR, Mission

from .hold import HoldLog, ZoneExit
from .neighbour_table import NeighbourTable
from .stopping_point import StoppingPoint

if TYPE_CHECKING:
    from .self_guidance import SelfGuidance

WAIT = 0.25  # The share of a tick for which an agent waits for its neighbours in real time.
JOINT_TIMEOUT = 2.0  # Lifetimes for which a joint solution will do, while the coordinator is still heard.
PAUSED = "the swarm is paused"


class Agent(Role):
    """In lockstep it waits for all that a tick needs. In real time it soon acts on what it has."""

    def __init__(self, node: ClientNode, mission: Mission, executor: Executor | None = None) -> None:
        """Under distributed guidance, the slow part of planning runs on `executor` in real time."""
        self._node = node
        self._scenario = mission.scenario
        self._names = mission.scenario.agents
        self._robots = {name: robot for robot, name in enumerate(self._names)}
        self._me = self._robots[node.name]
        self._plant = mission.plant_of(node.name.removeprefix(AGENT))
        self._plant_incarnation = 0
        self._topic = AGENTS + node.name.removeprefix(AGENT)
        self._joint = self._scenario.control.coupling == "joint"
        self._lifetime = self._scenario.lifetime
        self._sole_plant = not mission.onboard
        world, self._params = build_world_and_params(self._scenario, mission.hold)
        _warm_up(ControlLaw(world, self._params, np.array([self._me])))
        self._law = ControlLaw(world, self._params, np.array([self._me]))
        self._neighbours = NeighbourTable(self._law)
        self._stop = StoppingPoint(self._params.limits_for(self._me), self._params.fleet[self._me])
        self._arrived: Measurement | None = None  # Not yet observed.
        self._observed: Measurement | None = None  # Not yet acted on.
        self._deadline = math.inf  # When to act on it, whatever is missing.
        self._unsolved: tuple[Measurement, Problem] | None = None  # Waits for the joint solution.
        self._solution: QpSolution | None = None  # Not yet looked at.
        self._last_solution: QpSolution | None = None
        self._odometer: tuple[float, float, float] | None = None
        self._driven, self._measured = np.zeros((2, 1, 3))  # As the law takes them.
        self._solved_at = 0.0  # In mission time.
        self._answered_at = 0.0  # In uptime. A solution that came too late counts too.
        self._route_tick = -1
        self._states_sent = 0
        self._hold_log = HoldLog(self._scenario.lifetime, node.log)
        self._rebuilder = WorldRebuilder(world, self._params)
        self._zone_exit = ZoneExit(self._law)
        node.first_peers = [self._plant, *(self._names[robot] for robot in self._neighbours.at_start())]
        self._guidance: SelfGuidance | None = None
        if self._scenario.control.distributed:  # Other agents are spared the planner's imports.
            from . import self_guidance

            self._guidance = self_guidance.SelfGuidance(node, self._law, executor)
            node.first_peers += self._guidance.first_peers()

    def on_message(self, envelope: Envelope) -> None:
        match envelope.body:
            case AgentState() as state if envelope.sender in self._robots:
                self._neighbours.on_state(self._robots[envelope.sender], state)
            case Measurement() as measurement if envelope.sender == self._plant:
                if envelope.incarnation != self._plant_incarnation:  # A new one's odometer starts from zero.
                    self._plant_incarnation = envelope.incarnation
                    self._odometer = None
                    self._stop.reset()
                self._arrived = measurement
                self._node.origin = measurement.origin
            case CellBids() as bids if self._guidance and envelope.sender in self._robots:
                self._guidance.on_bids(self._robots[envelope.sender], bids)
            case RouteUpdate(tick, t, route) if envelope.sender == COORDINATOR:
                self._law.set_routes([route], t)
                self._route_tick = tick
            case QpSolution() as solution if envelope.sender == COORDINATOR:
                self._solution = solution
                self._answered_at = self._node.uptime

    def update(self) -> None:
        node = self._node
        if node.origin is None and node.start:
            node.origin = node.start.origin
        if self._rebuilder.is_behind(node.live_config.amendments):
            self._law.set_world(*self._rebuilder.rebuild(node.live_config.amendments))
            if self._guidance:
                self._guidance.set_world()
        if self._arrived and not self._is_stale(self._arrived.t):
            self._observe(self._arrived)
        if self._observed and (node.now >= self._deadline or self._has_all_for(self._observed)):
            self._decide(self._observed)
            self._observed = None
        elif self._observed:
            node.wake_at = min(node.wake_at, self._deadline)
        # A solution waits while a newer state is out, as neighbours go by that.
        if self._joint and not self._observed:
            self._follow_joint_solution()
        self._arrived = None
        node.awaits_states = self._observed is not None

    def _follow_joint_solution(self) -> None:
        """On a slow link the last one will do until the next, since the safety filter goes by this tick."""
        node = self._node
        fresh = self._solution is not None and not self._is_stale(self._solution.t)
        if fresh:
            self._last_solution = self._solution
            self._solved_at = node.t
        self._solution = None
        if (joint := self._last_solution) and self._unsolved:
            overdue = node.origin is not None and joint.tick < self._unsolved[0].tick - 1
            if fresh or (overdue and self._scenario.control.guard):
                solution = self._law.apply(Solution(np.array([joint.velocity]), np.array([joint.feasible])))
                self._command(*self._unsolved, solution, holding=False)
                self._unsolved = None

    def _is_stale(self, t: float) -> bool:
        age = self._node.mission_time() - self._node.clock_error() - t
        stale = self._node.origin is not None and age > self._lifetime
        if stale:
            self._node.dropped["stale"] += 1
        return stale

    def _has_all_for(self, measurement: Measurement) -> bool:
        if self._guidance:
            return self._guidance.has_all_for(measurement) and self._neighbours.caught_up
        planned = self._scenario.control.guidance and measurement.tick % self._params.plan_ticks == 0
        routed = self._route_tick >= measurement.tick or not planned or measurement.origin is not None
        return routed and self._neighbours.caught_up

    def _observe(self, measurement: Measurement) -> None:
        node = self._node
        realtime = measurement.origin is not None
        if not self._observed or self._deadline == math.inf:  # A burst of measurements does not put it off.
            self._deadline = node.now + WAIT * self._scenario.dt if realtime else math.inf
        self._observed = measurement
        node.t = measurement.t
        # Commands come late or never in real time, so the estimate goes by those that the plant obeyed.
        odometer = measurement.odometer
        last = self._odometer or odometer
        self._odometer = odometer
        driven, measured = self._driven, self._measured
        driven[0] = odometer[0] - last[0], odometer[1] - last[1], odometer[2] - last[2]
        x, y = measurement.position or (math.nan, math.nan)
        measured[0] = x, y, math.nan if measurement.yaw is None else measurement.yaw
        leads = self._stop.on_measurement(measurement)
        guarded = realtime and self._scenario.control.guard
        self._law.observe(measured, measurement.t, driven if realtime else None, leads if guarded else None)
        self._neighbours.on_measurement(measurement)
        recipients, next_ticks, asking = self._neighbours.recipients(measurement)
        state = self._neighbours.own_state(measurement, self._stop, next_ticks, asking)
        period = self._params.plan_ticks
        if measurement.tick % period == 0 or (realtime and measurement.tick % math.ceil(period / 3) == 0):
            node.send(COORDINATOR, state)
        if measurement.tick % period == 0 and self._law.estimator.too_slow():
            node.log("warning", lag_warning(node.name.removeprefix(AGENT), self._params.fleet[self._me]))
        node.send_to_all(map(self._names.__getitem__, recipients), state)
        self._states_sent = len(recipients)
        if self._guidance:
            self._guidance.on_measurement(measurement)
            if measurement.tick % period == 0:
                self._guidance.report_cell()

    def _decide(self, measurement: Measurement) -> None:
        law = self._law
        t = measurement.t
        realtime = measurement.origin is not None
        joint = self._joint
        clock_error = 2 * self._node.clock_error() if realtime else 0.0
        self._neighbours.update_swarm(t)
        reason = self._reason_to_hold(t, clock_error) if realtime else None
        problem = law.build_qp(t, reason is not None)
        if realtime and law.held[0]:
            reason = reason or "it cannot tell on which side of an edge it is"
        self._hold_log.update(None if reason == PAUSED else reason, t)
        self._node.hold_reason = (reason or "")[:1000]
        self._unsolved = (measurement, problem) if joint and not reason else None
        if joint:
            position = tuple(law.swarm.positions[self._me].tolist())
            valid = law.swarm.valid.item(self._me)
            terms = tuple(problem.preferred[0].tolist()), _row(problem.lyapunov), _row(problem.barrier)
            self._node.send(COORDINATOR, QpTerms(measurement.tick, t, position, valid, *terms))
        if reason and not law.fleeing()[0]:
            self._command(measurement, problem, law.stand_still(), holding=True)
        elif reason or not joint:
            self._command(measurement, problem, law.command(problem), holding=reason is not None)

    def _reason_to_hold(self, t: float, clock_error: float) -> str | None:
        scenario = self._scenario
        if not self._law.swarm.valid[self._me]:
            return "its own position is unknown"
        if silent := self._neighbours.silent(t, clock_error):
            return f"there is no word of where {listed([scenario.robots.names[n] for n in silent])} may be"
        if (self._joint and self._lacks_joint_solution(t)) or not self._node.leased:
            return "the coordinator is silent"
        if self._node.config_outdated:
            return "it has yet to hear of a change to the mission"
        return PAUSED if self._node.live_config.paused and not self._zone_exit.must_leave(t) else None

    def _lacks_joint_solution(self, t: float) -> bool:
        scenario = self._scenario
        node = self._node
        heard = min(node.silence, node.uptime - self._answered_at) <= scenario.lifetime
        lifetimes = JOINT_TIMEOUT if heard and scenario.control.guard else 1.0
        return t - self._solved_at > lifetimes * scenario.lifetime

    def _command(self, measurement: Measurement, problem: Problem, solution: Solution, holding: bool) -> None:
        node = self._node
        t = measurement.t
        ux, uy = solution.velocities[0].tolist()
        command: Vector = tuple(self._law.commands[0].tolist())
        feasible = solution.feasible.item(0)
        missed = () if self._sole_plant else self._neighbours.missed()
        stop = None
        if self._scenario.control.guard:
            parks = holding and not any(command)
            speed = max(math.hypot(ux, uy), self._law.steering.speeds.item(0))
            stop = (
                self._stop.withdraw(measurement) if parks else self._stop.steer(measurement, *command, speed)
            )
        bid_to = self._guidance.bid_to if self._guidance else ()
        expires = t + self._lifetime
        node.send(
            self._plant,
            DriveCommand(measurement.tick, expires, command, stop, feasible, holding, missed, bid_to),
        )
        x, y = self._law.swarm.positions[self._me].tolist()
        std = self._law.swarm.position_stds.item(self._me)
        values = problem.lyapunov.values.item(0), problem.barrier.values.item(0)
        delay = 0.0 if measurement.origin is None else max(node.mission_time() - t, 0.0)
        belief = Belief(t, x, y, std, ux, uy, feasible, *values, self._states_sent, delay=delay)
        node.record(self._topic, t, belief)


def _warm_up(law: ControlLaw) -> None:
    """Load the kernels, which would overrun a tick. Some are first called at the second."""
    for t in (0.0, law.params.limits.dt):
        law.observe(np.pad(law.swarm.positions[law.robots], ((0, 0), (0, 1))), t)
        law.command(law.build_qp(t))
    table = NeighbourTable(law)
    table.on_measurement(measurement := Measurement(0, 0.0, None, None, (0.0, 0.0, 0.0), -1, -1, (), ()))
    table.recipients(measurement)
    table.update_swarm(0.0)
    table.silent(0.0, 0.0)


def _row(terms: ConstraintTerms) -> Row:
    x, y = terms.slopes[0].tolist()
    return x, y, float(terms.offsets[0])
