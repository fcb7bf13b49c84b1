"""One robot's controller: its pose and its neighbours' states in, one command out."""

import math

import numpy as np
from msgspec.structs import replace

from sparseswarm.control.amending import Amender
from sparseswarm.control.pilot import Pilot
from sparseswarm.control.problem import Problem, Solution
from sparseswarm.control.shares import Shares
from sparseswarm.control.tuning import prepared
from sparseswarm.recording.topics import AGENTS, Belief
from sparseswarm.scenario.model import AGENT, COORDINATOR, Mission
from sparseswarm.wire.member import Member
from sparseswarm.wire.messages import Command, Envelope, Goal, Joint, Pose, Row, Share, State
from sparseswarm.words import listed

from .holds import Holds
from .lag import Lag
from .neighbourhood import Neighbourhood
from .pausing import Pausing

WAIT = 0.25  # The share of a tick for which an agent waits for its neighbours in real time.
PAUSED = "the swarm is paused"


class Agent(Member):
    """In lockstep it waits for all that a tick needs. In real time it soon acts on what it has."""

    def prepare(self, mission: Mission) -> None:
        self._scenario, self._names = mission.scenario, mission.scenario.agents
        self._robots = {name: robot for robot, name in enumerate(self._names)}
        self._me, self._plant = self._robots[self.name], mission.plant_of(self.name.removeprefix(AGENT))
        self._plant_life, self._sole_plant = 0, not mission.onboard
        (world, self._tuning), robots = prepared(self._scenario), np.array([self._me])
        _rehearse(Pilot(world, self._tuning, robots))
        self._pilot = Pilot(world, self._tuning, robots)
        self._neighbourhood, self._lag = Neighbourhood(self._pilot), Lag(self._tuning.limits)
        self.first_peers = [self._plant, *(self._names[robot] for robot in self._neighbourhood.at_start())]
        self._new_pose: Pose | None = None
        self._pose: Pose | None = None  # Observed, and not yet acted on.
        self._deadline = math.inf  # When to act on it, whatever is missing.
        self._posed: tuple[Pose, Problem] | None = None  # Waits for the joint solution.
        self._joint: Joint | None = None
        self._odometer: np.ndarray | None = None
        self._joint_t, self._goal_tick, self._told = 0.0, -1, 0
        self._holds = Holds(self._scenario.lifetime, self.log)
        self._amender, self._pausing = Amender(world, self._tuning), Pausing(self._pilot)

    def note(self, envelope: Envelope) -> None:
        match envelope.body:
            case Pose() as pose if envelope.sender == self._plant:
                if envelope.incarnation != self._plant_life:  # A new plant's odometer starts from zero.
                    self._plant_life, self._odometer = envelope.incarnation, None
                self._new_pose, self.origin = pose, pose.origin
            case State() as state if envelope.sender in self._robots:
                self._neighbourhood.hear(self._robots[envelope.sender], state)
            case Goal() as goal if envelope.sender == COORDINATOR:
                self._pilot.set_routes([goal.route], goal.t)
                self._goal_tick = goal.tick
            case Joint() as joint if envelope.sender == COORDINATOR:
                self._joint = joint

    def work(self) -> None:
        if self.origin is None and self.start:
            self.origin = self.start.origin
        if self._amender.is_behind(self.standing.amendments):
            self._pilot.enter(*self._amender.prepared(self.standing.amendments))
        pose, self._new_pose = self._new_pose, None
        if pose and not self._is_stale(pose.t):
            self._observe(pose)
        if self._pose and (self.now >= self._deadline or self._has_all_for(self._pose)):
            pose, self._pose = self._pose, None
            self._decide(pose)
        elif self._pose:
            self.wake_at = min(self.wake_at, self._deadline)
        joint, self._joint = self._joint, None
        if joint and not self._is_stale(joint.t):
            self._joint_t = joint.t
            if self._posed:
                solution = self._pilot.apply(Solution(np.array([joint.velocity]), np.array([joint.feasible])))
                self._command(*self._posed, solution, holding=False)
                self._posed = None

    def _is_stale(self, t: float) -> bool:
        age = self.mission_time() - self.clock_error() - t
        stale = self.origin is not None and age > self._scenario.lifetime
        if stale:
            self.dropped["stale"] += 1
        return stale

    def _has_all_for(self, pose: Pose) -> bool:
        planned = self._scenario.control.guidance and pose.tick % self._tuning.plan_ticks == 0
        routed = self._goal_tick >= pose.tick or not planned or pose.origin is not None
        return routed and self._neighbourhood.caught_up

    def _observe(self, pose: Pose) -> None:
        realtime = pose.origin is not None
        if not self._pose or self._deadline == math.inf:  # Poses that come in a burst do not put it off.
            self._deadline = self.now + WAIT * self._scenario.dt if realtime else math.inf
        self._pose, self.t = pose, pose.t
        # Commands come late or never in real time, so the estimate goes by those that the plant obeyed.
        odometer, last = np.array([pose.odometer]), self._odometer
        self._odometer, driven = odometer, 0 * odometer if last is None else odometer - last
        measured = np.array([pose.position or (np.nan, np.nan)])
        self._pilot.observe(measured, pose.t, driven if realtime else None)
        self._neighbourhood.begin(pose)
        state, period = self._neighbourhood.state(pose), self._tuning.plan_ticks
        if pose.tick % period == 0 or (realtime and pose.tick % math.ceil(period / 3) == 0):
            self.send(COORDINATOR, state)
        listeners = self._neighbourhood.listeners(pose)
        for robot, due, asks in listeners:
            self.send(self._names[robot], replace(state, due=due, asks=asks))
        self._told = len(listeners)

    def _decide(self, pose: Pose) -> None:
        pilot, realtime = self._pilot, pose.origin is not None
        joint = self._scenario.control.coupling == "joint"
        error = 2 * self.clock_error() if realtime else 0.0
        self._neighbourhood.age(pose.t, error)
        astray = self._lag.doubt(pose.tick, pose.obeyed) + pilot.filters.coasted[0]
        pilot.tracks.ages[self._me] = astray / self._tuning.limits.top_speed
        reason = self._reason_to_hold(pose.t, error) if realtime else None
        problem = pilot.pose(pose.t, reason is not None)
        if realtime and pilot.held[0]:
            reason = reason or "it cannot tell on which side of an edge it is"
        self._holds.note(None if reason == PAUSED else reason, pose.t)
        self.hold = (reason or "")[:1000]
        self._posed = (pose, problem) if joint and not reason else None
        if joint:
            state, preferred = self._neighbourhood.state(pose), problem.preferred[0].tolist()
            rows = _row(problem.lyapunov), _row(problem.barrier)
            self.send(
                COORDINATOR, Share(pose.tick, pose.t, state.position, state.located, tuple(preferred), *rows)
            )
        if reason and not pilot.fleeing()[0]:
            self._command(pose, problem, Solution(np.zeros((1, 2)), np.ones(1, bool)), holding=True)
        elif reason or not joint:
            self._command(pose, problem, pilot.command(problem), holding=reason is not None)

    def _reason_to_hold(self, t: float, clock_error: float) -> str | None:
        scenario = self._scenario
        if not self._pilot.tracks.located[self._me]:
            return "its own position is unknown"
        if silent := self._neighbourhood.silent(t, clock_error):
            return f"there is no word of where {listed([scenario.robots.names[n] for n in silent])} may be"
        unanswered = scenario.control.coupling == "joint" and t - self._joint_t > scenario.lifetime
        if unanswered or not self.leased:
            return "the coordinator is silent"
        if self.behind:
            return "it has yet to hear of a change to the mission"
        return PAUSED if self.standing.paused and not self._pausing.must_leave(t) else None

    def _command(self, pose: Pose, problem: Problem, solution: Solution, holding: bool) -> None:
        (ux, uy), feasible = solution.velocities[0].tolist(), bool(solution.feasible[0])
        missed = () if self._sole_plant else self._neighbourhood.missed()
        expires = pose.t + self._scenario.lifetime
        self.send(self._plant, Command(pose.tick, expires, (ux, uy), feasible, holding, missed))
        self._lag.sent(pose.tick, math.hypot(ux, uy))
        tracks = self._pilot.tracks
        x, y = tracks.positions[self._me].tolist()
        shares = float(problem.lyapunov.values[0]), float(problem.barrier.values[0])
        belief = Belief(pose.t, x, y, float(tracks.spreads[self._me]), ux, uy, feasible, *shares, self._told)
        delay = 0.0 if pose.origin is None else max(self.mission_time() - pose.t, 0.0)
        self.record(AGENTS + self.name.removeprefix(AGENT), pose.t, replace(belief, delay=delay))


def _rehearse(pilot: Pilot) -> None:
    """Load the kernels, which would overrun a tick. Some are first called at the second."""
    for _ in range(2):
        pilot.observe(pilot.tracks.positions[pilot.robots], 0.0)
        pilot.command(pilot.pose(0.0))


def _row(shares: Shares) -> Row:
    x, y = shares.slopes[0].tolist()
    return x, y, float(shares.offsets[0])
