"""Guidance, planned away from the coordinator's loop so that it never delays the clock or a joint solve."""

from concurrent.futures import Executor, Future

import numpy as np

from sparseswarm.arrays import Bools, Floats
from sparseswarm.control.route import Route
from sparseswarm.control.tuning import DEVIATIONS, Tuning
from sparseswarm.guidance.planner import Planner
from sparseswarm.wire.messages import Goal, Parked, State
from sparseswarm.world.world import World

MISSED_PLANS = 3  # After so many, the target is shared out without a silent robot.


class Planning:
    def __init__(self, world: World, tuning: Tuning, executor: Executor, realtime: bool) -> None:
        self._planner, self._executor = Planner(world, tuning), executor
        self._next: tuple[World, Tuning] | None = None  # For the next plan to take up.
        self._period, self._limits = tuning.plan_ticks, tuning.limits
        self._positions, count = world.scenario.robots.positions.copy(), world.scenario.count
        self._located, self._spreads = np.ones(count, bool), np.zeros(count)
        self._ticks = np.full(count, -1)
        self._parked: dict[str, Parked] = {}  # By plant.
        self._planned, self._first = -1, -1
        self._job: Future[list[Route]] | None = None
        if realtime:  # The first plan is the slow one, and most of its work can be done beforehand.
            self._planner.plan(self._positions, self._located, 0.0)

    @property
    def busy(self) -> bool:
        return self._job is not None

    def enter(self, world: World, tuning: Tuning) -> None:
        self._next = world, tuning

    def hear(self, robot: int, state: State) -> None:
        self._ticks[robot], self._located[robot] = state.tick, state.located
        self._first = state.tick if self._first < 0 else self._first
        if state.located:
            self._positions[robot], self._spreads[robot] = state.position, state.spread

    def see(self, plant: str, parked: Parked) -> None:
        self._parked[plant] = parked

    def goals(self, realtime: bool) -> list[Goal]:
        """One goal a robot if a plan has just ended, else none. Starts the next plan when it is due."""
        tick = int(self._ticks.max())
        if self._job is None and tick > self._planned:
            if realtime:  # A coordinator that resumes a run first listens for a period.
                due = tick >= max(self._planned, self._first) + self._period or (self._ticks == 0).all()
            else:
                due = (self._ticks == tick).all()
            if due:
                self._plan(tick)
        if self._job is None or not self._job.done():
            return []
        routes, self._job = self._job.result(), None
        return [Goal(self._planned, self._planned * self._limits.dt, route) for route in routes]

    def _plan(self, tick: int) -> None:
        self._planned, t = tick, tick * self._limits.dt
        driven = self._located & (self._ticks >= max(tick - MISSED_PLANS * self._period, 0))
        for parked in sorted(self._parked.values(), key=lambda parked: parked.t):
            for sighting in parked.sightings:
                if (robot := sighting.robot) < len(driven):
                    driven[robot] &= sighting.until <= parked.t
                    if not driven[robot]:
                        self._positions[robot], self._spreads[robot] = sighting.position, sighting.spread
        doubts = DEVIATIONS * np.maximum(self._spreads - self._limits.spread, 0.0)
        amended, self._next = self._next, None
        self._job = self._executor.submit(self._routes, amended, self._positions.copy(), driven, t, doubts)

    def _routes(
        self, amended: tuple[World, Tuning] | None, positions: Floats, driven: Bools, t: float, doubts: Floats
    ) -> list[Route]:
        if amended:
            self._planner = Planner(*amended, earlier=self._planner)
        return self._planner.plan(positions, driven, t, doubts)
