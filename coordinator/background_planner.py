"""Runs the planner in a thread, so that it never delays the clock or a joint solve."""

from concurrent.futures import Executor, Future

import numpy as np

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.comms.messages import AgentState, RouteUpdate, TrackedObstacles
from sparseswarm.control.params import MARGIN_SIGMAS, ControlParams
from sparseswarm.control.route import Route
from sparseswarm.planning.planner import Planner
from sparseswarm.world.world import World

MISSED_PLANS = 3  # After so many, the target is shared out without a silent robot.


class BackgroundPlanner:
    def __init__(
        self, world: World, params: ControlParams, executor: Executor, realtime: bool, resuming: bool
    ) -> None:
        self._planner = Planner(world, params)
        self._executor = executor
        self._next: tuple[World, ControlParams] | None = None  # For the next plan to take up.
        self._period = params.plan_ticks
        self._limits = params.limits
        self._positions = world.scenario.robots.positions.copy()
        count = world.scenario.count
        self._valid = np.ones(count, bool)
        self._position_stds = np.zeros(count)
        self._ticks = np.full(count, -1)
        self._parked: dict[str, TrackedObstacles] = {}  # By plant.
        self._planned = -1
        self._first = -1
        self._job: Future[list[Route]] | None = None
        if realtime:  # The first plan is the slow one, so it is made beforehand, from the starts.
            routes = self._planner.plan(self._positions, self._valid, 0.0)
            if not resuming:  # It goes out with the countdown, which leaves time to repair a lost packet.
                self._planned = 0
                self._job = Future()
                self._job.set_result(routes)

    @property
    def busy(self) -> bool:
        return self._job is not None

    def set_world(self, world: World, params: ControlParams) -> None:
        self._next = world, params

    def on_state(self, robot: int, state: AgentState) -> None:
        self._ticks[robot] = state.tick
        self._valid[robot] = state.valid
        self._first = state.tick if self._first < 0 else self._first
        if state.valid:
            self._positions[robot] = state.position
            self._position_stds[robot] = state.extent[1]

    def on_obstacles(self, plant: str, parked: TrackedObstacles) -> None:
        self._parked[plant] = parked

    def goals(self, realtime: bool) -> list[RouteUpdate]:
        """One goal a robot if a plan has just ended, else none. Starts the next plan when it is due."""
        tick = int(self._ticks.max())
        if self._job is None and tick > self._planned:
            if realtime:  # A coordinator that resumes a run first listens for a period.
                due = tick >= max(self._planned, self._first) + self._period
            else:
                due = (self._ticks == tick).all()
            if due:
                self._plan(tick)
        if self._job is None or not self._job.done():
            return []
        routes = self._job.result()
        self._job = None
        return [RouteUpdate(self._planned, self._planned * self._limits.dt, route) for route in routes]

    def _plan(self, tick: int) -> None:
        self._planned = tick
        t = tick * self._limits.dt
        driven = self._valid & (self._ticks >= max(tick - MISSED_PLANS * self._period, 0))
        for parked in sorted(self._parked.values(), key=lambda parked: parked.t):
            for obstacle in parked.obstacles:
                if (robot := obstacle.robot) < len(driven):
                    driven[robot] &= obstacle.valid_until <= parked.t
                    if not driven[robot]:
                        self._positions[robot] = obstacle.position
                        self._position_stds[robot] = obstacle.extent[1]
        errors = MARGIN_SIGMAS * np.maximum(self._position_stds - self._limits.position_std, 0.0)
        amended = self._next
        self._next = None
        self._job = self._executor.submit(self._routes, amended, self._positions.copy(), driven, t, errors)

    def _routes(
        self,
        amended: tuple[World, ControlParams] | None,
        positions: Floats,
        driven: Bools,
        t: float,
        errors: Floats,
    ) -> list[Route]:
        if amended:
            self._planner = Planner(*amended, earlier=self._planner)
        return self._planner.plan(positions, driven, t, errors)
