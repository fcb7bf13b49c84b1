"""The plant's safety supervisor: it parks whoever must not drive, and tells the others where they stand."""

import dataclasses

import numpy as np
from msgspec.structs import replace

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.comms.messages import RobotStatus, TrackedObstacle
from sparseswarm.control.interaction_radius import interaction_radius
from sparseswarm.control.params import build_world_and_params
from sparseswarm.robot_state import RobotState, out_of_service
from sparseswarm.scenario.model import Mission

from ..backends.base import TrackerReading
from .estop import EStop
from .held_poses import RESOLUTION, HeldPoseMonitor
from .jogs import Jogs
from .measurement_gate import SEEN, MeasurementGate
from .motion_monitors import DeviationMonitor, StallMonitor, TurnMonitor
from .watchdog import Watchdog

SETTLING = 2.5  # In lags, of the slowest kind.


class SafetySupervisor:
    """It sees every robot, and answers for those that are its watchdog's own."""

    def __init__(self, mission: Mission, watchdog: Watchdog, estop: EStop) -> None:
        scenario = self._scenario = mission.scenario
        self._watchdog = watchdog
        self._estop = estop
        self._foreign = set(np.flatnonzero(~watchdog.own).tolist())  # The robots of other plants.
        world, self.params = build_world_and_params(scenario, mission.hold)
        self.gate = MeasurementGate(scenario, self.params, starts_known=mission.mode != "hardware")
        self._poses = HeldPoseMonitor(self.gate, world.hazards, self.params)
        self.jogs = Jogs(self._poses, self.gate.estimator, self.params)
        self._settling = SETTLING * self.params.limits.max_lag + scenario.lifetime
        self.deviations = DeviationMonitor(scenario, self.params)
        self._stalls = StallMonitor(scenario, self.params)
        self._turns = TurnMonitor(scenario, self.params)
        self._interaction = interaction_radius(scenario, self.params).radius
        self.obstacles: dict[int, TrackedObstacle] = {}
        self._lost: dict[int, TrackedObstacle] = {}
        self.states = np.full(scenario.count, RobotState.DRIVING)
        self._dark_at = np.full(scenario.count, -np.inf)
        nothing = TrackerReading(np.full((scenario.count, 2), np.nan), np.zeros(scenario.count, np.int64))
        rehearsal = MeasurementGate(scenario, self.params, True)  # Loads the kernels.
        rehearsal.accept(nothing, watchdog.leads(), ~watchdog.own, scenario.dt)
        rehearsal.within(0.0)

    @property
    def unverified(self) -> Bools:
        """The robots that a held pose may keep from being where the estimates have them."""
        poses = self._poses
        far = poses.drifts > RESOLUTION * self.params.fleet_limits["radius"]
        return poses.strayed | poses.hidden | (poses.confirmed & (far | (self.jogs.tries > 1)))

    def update_measurements(self, frame: TrackerReading, dark: Bools, t: float) -> Floats:
        """The positions that the agents may be given."""
        watchdog = self._watchdog
        estop = self._estop
        gate = self.gate
        uncontrolled = (dark | ~watchdog.own) & ~estop.retired
        leads = watchdog.leads()
        gate.advance(watchdog.odometers)
        frame = dataclasses.replace(frame, held=self._poses.detect(frame, gate.odometers, uncontrolled, t))
        measured = gate.accept(frame, leads, uncontrolled, t)
        self._poses.anchor(gate.odometers, gate.estimator.in_world(leads))
        self._stalls.update(measured, gate.odometers, gate.pending, t)
        if self._scenario.robots.differential and frame.yaws is not None:
            self._turns.update(np.where(gate.verdicts == SEEN, frame.yaws, np.nan), watchdog.odometers, t)
        self._dark_at[dark] = t
        # One that was dark or jogged has yet to come to rest, and people may move robots that they stop.
        coasting = t < np.maximum(self._dark_at, self.jogs.jogged_at) + self._settling
        exempt = uncontrolled | coasting | estop.retired | estop.stopped
        self.deviations.update(measured, gate.odometers, exempt, t)
        return measured

    def update_states(self, dark: Bools, leased: bool, paused: bool, t: float) -> None:
        """A dark robot is beyond the plant's control, so nothing can be promised or inferred of it."""
        watchdog = self._watchdog
        gate = self.gate
        own = self._watchdog.own
        states = np.full_like(self.states, RobotState.DRIVING)
        states[own & (t >= watchdog.expiries)] = RobotState.PARKED
        states[own & (t >= watchdog.expiries + self._scenario.lifetime)] = RobotState.NO_AGENT
        states[t < np.maximum(self._stalls.retry_at, self._turns.stalls.retry_at)] = RobotState.STUCK
        held = own & self._poses.confirmed
        states[held | (t < self.jogs.jogged_at + self.params.limits.max_lag)] = RobotState.STUCK
        states[held & self._poses.hidden] = RobotState.POSE_HELD
        # One that strays may be following another's commands, so all wait.
        states[own & self.deviations.suspects.any()] = RobotState.STOPPED
        states[self.deviations.suspects] = RobotState.OUT_OF_CONTROL
        watchdog.soft_start_distances[self.deviations.suspects] = 0.0
        states[own & (not leased)] = RobotState.LEASE_EXPIRED
        states[own & self._estop.stopped] = RobotState.STOPPED
        states[dark] = RobotState.DARK
        states[self._estop.retired] = RobotState.RETIRED
        watchdog.inhibit(out_of_service(states) & (states != RobotState.DARK), t)
        watchdog.park(watchdog.parked(t) | dark)
        self.jogs.update(held & (states == RobotState.STUCK) & (t < watchdog.expiries) & (not paused), t)
        still_inhibited = (t < watchdog.inhibited_until) & ~out_of_service(states)
        self.states = states = np.where(still_inhibited, self.states, states)

        known = np.where(states == RobotState.DARK, gate.verdicts == SEEN, np.isfinite(gate.filters.unseen))
        told = ((states != RobotState.DRIVING) | watchdog.holding) & (known | (states == RobotState.RETIRED))
        self.obstacles = self._as_obstacles(np.flatnonzero(told).tolist(), t)
        self._lost = self._last_seen(t)

    def neighbour_lists(self) -> list[tuple[int, ...]]:
        """For each robot, the others that may be in range."""
        return self.gate.within(self._interaction)

    def obstacle_lists(
        self, neighbours: list[tuple[int, ...]], t: float
    ) -> list[tuple[TrackedObstacle, ...]]:
        """Among each one's neighbours. Only one that holds, and so may flee, hears of the lost and holding.

        Another plant's robot is included when its states to this one's agent are overdue.
        """
        watchdog = self._watchdog
        overdue = [
            other
            for other in self._foreign & set().union(*watchdog.missed)
            if self.gate.verdicts[other] == SEEN and other not in self.obstacles
        ]
        if not (self.obstacles or self._lost or overdue):
            return [()] * len(neighbours)
        for_all = self._lost | self.obstacles
        if_missed = self._as_obstacles(overdue, t)
        lists = []
        for near, missed, holding in zip(neighbours, watchdog.missed, watchdog.holding.tolist(), strict=True):
            nearby = ((other in missed and if_missed.get(other)) or for_all.get(other) for other in near)
            lists.append(tuple(one for one in nearby if one and (holding or not one.holding)))
        return lists

    def statuses(
        self, batteries: dict[int, int], troubles: dict[int, str], t: float
    ) -> tuple[RobotStatus, ...]:
        watchdog = self._watchdog
        holding = (self.states == RobotState.DRIVING) & watchdog.holding
        states = np.where(holding, RobotState.HOLDING, self.states).tolist()
        seen = (self.gate.verdicts == SEEN).tolist()
        velocities = watchdog.velocities.tolist()
        feasible = watchdog.feasible.tolist()
        parked = watchdog.parked(t).tolist()
        unverified = self.unverified.tolist()
        return tuple(
            RobotStatus(
                robot,
                RobotState(states[robot]),
                seen[robot],
                batteries.get(robot),
                (velocities[robot][0], velocities[robot][1]),
                feasible[robot],
                parked[robot],
                troubles.get(robot, "")[:1000],
                unverified[robot],
            )
            for robot in np.flatnonzero(watchdog.own).tolist()
        )

    def _as_obstacles(self, robots: list[int], t: float) -> dict[int, TrackedObstacle]:
        if not robots:
            return {}
        gate = self.gate
        watchdog = self._watchdog
        limits = self.params.limits
        holding = (self.states == RobotState.DRIVING) & watchdog.own & gate.swarm.valid
        as_of = (watchdog.ticks + 1) * limits.dt
        as_of[self.states == RobotState.DARK] = t
        # Another plant's robot may have been commanded for all this time, and show nothing of it yet.
        as_of[~watchdog.own] = t - limits.lifetime - limits.max_lag
        as_of = np.where(t < watchdog.inhibited_until, watchdog.inhibited_until, as_of)
        return {
            robot: TrackedObstacle(
                robot,
                tuple(gate.swarm.positions[robot].tolist()),
                gate.estimator.extent(robot),
                float(as_of[robot]),
                max(float(watchdog.inhibited_until[robot]), t),
                bool(holding[robot]),
                tuple(gate.swarm.runaway_velocities[robot].tolist()),
            )
            for robot in robots
        }

    def _last_seen(self, t: float) -> dict[int, TrackedObstacle]:
        """Where the robots that are out of sight were, and when. They may have moved since."""
        unseen = self.gate.filters.unseen
        obstacles = self._as_obstacles(np.flatnonzero((unseen > 0) & (unseen < np.inf)).tolist(), t)
        for robot, obstacle in obstacles.items():
            seen_at = max(t - float(unseen[robot]), 0.0)
            obstacles[robot] = replace(
                obstacle, as_of=min(obstacle.as_of, seen_at), valid_until=seen_at, holding=True
            )
        return obstacles
