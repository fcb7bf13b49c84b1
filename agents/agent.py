"""One robot's controller: its pose and its neighbours' states in, one command out."""

import numpy as np
from msgspec.structs import replace

from sparseswarm.control.pilot import Pilot
from sparseswarm.control.problem import Problem, Solution
from sparseswarm.control.shares import Shares
from sparseswarm.control.tuning import prepared
from sparseswarm.recording.topics import AGENTS, Belief
from sparseswarm.scenario.model import Mission
from sparseswarm.wire.member import Member
from sparseswarm.wire.messages import (
    AGENT,
    COORDINATOR,
    PLANT,
    Command,
    Envelope,
    Goal,
    Joint,
    Pose,
    Row,
    Share,
    State,
)

from .neighbourhood import Neighbourhood


class Agent(Member):
    """In lockstep it waits for all that a tick needs. In real time it acts at once on what it has."""

    def prepare(self, mission: Mission) -> None:
        self._scenario, self._realtime = mission.scenario, mission.realtime
        self._names = [AGENT + name for name in self._scenario.robots.names]
        self._robots = {name: robot for robot, name in enumerate(self._names)}
        (world, self._tuning), robots = prepared(self._scenario), np.array([self._robots[self.name]])
        rehearsal = Pilot(world, self._tuning, robots)  # Loads the kernels, which would overrun a tick.
        rehearsal.observe(self._scenario.robots.positions[robots], 0.0)
        rehearsal.command(rehearsal.pose(0.0))
        self._pilot = Pilot(world, self._tuning, robots)
        self._neighbourhood = Neighbourhood(self._pilot)
        self._new_pose: Pose | None = None
        self._pose: Pose | None = None  # Observed, and not yet acted on.
        self._problem: Problem | None = None
        self._joint: Joint | None = None
        self._joint_t = 0.0
        self._goal_tick, self._told = -1, 0
        self._reason: str | None = None

    def note(self, envelope: Envelope) -> None:
        match envelope.body:
            case Pose() as pose if envelope.sender == PLANT:
                self._new_pose = pose
            case State() as state if envelope.sender in self._robots:
                self._neighbourhood.hear(self._robots[envelope.sender], state)
            case Goal() as goal if envelope.sender == COORDINATOR:
                self._pilot.set_routes([goal.route], goal.t)
                self._goal_tick = goal.tick
            case Joint() as joint if envelope.sender == COORDINATOR:
                self._joint = joint

    def work(self) -> None:
        pose, self._new_pose = self._new_pose, None
        if pose and not self._is_stale(pose.t):
            self._observe(pose)
        if self._pose and (self._realtime or self._has_all_for(self._pose.tick)):
            pose, self._pose = self._pose, None
            self._decide(pose)
        joint, self._joint = self._joint, None
        if joint and self._problem and not self._is_stale(joint.t):
            self._joint_t = joint.t
            solution = self._pilot.apply(Solution(np.array([joint.velocity]), np.array([joint.feasible])))
            self._command(joint.tick, joint.t, self._problem, solution)

    def _is_stale(self, t: float) -> bool:
        stale = (
            self._realtime and self.mission_time() - self.clock.error(self.now) > t + self._scenario.lifetime
        )
        if stale:
            self.dropped["stale"] += 1
        return stale

    def _is_plan_tick(self, tick: int) -> bool:
        return self._scenario.control.guidance and tick % self._tuning.plan_ticks == 0

    def _has_all_for(self, tick: int) -> bool:
        return self._neighbourhood.caught_up(tick) and (
            self._goal_tick >= tick or not self._is_plan_tick(tick)
        )

    def _observe(self, pose: Pose) -> None:
        self._pose, self.t = pose, pose.t
        self._pilot.observe(np.array([pose.position or (np.nan, np.nan)]), pose.t)
        state = self._neighbourhood.state(pose.tick, pose.t, pose.tick + self._tuning.plan_ticks)
        if pose.tick % self._tuning.plan_ticks == 0:
            self.send(COORDINATOR, state)
        listeners = self._neighbourhood.listeners(pose.tick, pose.t)
        for robot, due in listeners:
            self.send(self._names[robot], replace(state, due=due))
        self._told = len(listeners)

    def _decide(self, pose: Pose) -> None:
        if not self._neighbourhood.complete:
            return  # With no command, the robot stays parked.
        self._neighbourhood.age(pose.t, 2 * self.clock.error(self.now) if self._realtime else 0.0)
        joint = self._scenario.control.coupling == "joint"
        holding = self._realtime and (
            not self.leased or (joint and pose.t - self._joint_t > self._scenario.lifetime)
        )
        problem = self._problem = self._pilot.pose(pose.t, holding)
        unsure = "it cannot tell where a neighbour or an edge is" if self._pilot.held[0] else None
        self._report("the coordinator is silent" if holding else unsure)
        if joint:
            rows = _row(problem.lyapunov), _row(problem.barrier)
            state, preferred = self._neighbourhood.state(pose.tick, pose.t, 0), problem.preferred[0].tolist()
            self.send(
                COORDINATOR, Share(pose.tick, pose.t, state.position, state.located, tuple(preferred), *rows)
            )
        if holding or not joint:
            self._command(pose.tick, pose.t, problem, self._pilot.command(problem))

    def _report(self, reason: str | None) -> None:
        if reason != self._reason:
            self.log(f"holds, as {reason}." if reason else "drives on.")
            self._reason = reason

    def _command(self, tick: int, t: float, problem: Problem, solution: Solution) -> None:
        (ux, uy), feasible = solution.velocities[0].tolist(), bool(solution.feasible[0])
        self.send(PLANT, Command(tick, t + self._scenario.lifetime, (ux, uy), feasible))
        tracks, me = self._pilot.tracks, self._robots[self.name]
        x, y = tracks.positions[me].tolist()
        shares = float(problem.lyapunov.values[0]), float(problem.barrier.values[0])
        belief = Belief(self.t, x, y, float(tracks.spreads[me]), ux, uy, feasible, *shares, self._told)
        self.record(AGENTS + self.name.removeprefix(AGENT), self.t, belief)


def _row(shares: Shares) -> Row:
    x, y = shares.slopes[0].tolist()
    return x, y, float(shares.offsets[0])
