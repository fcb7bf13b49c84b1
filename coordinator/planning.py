"""Guidance, planned away from the coordinator's loop so that it never delays the clock or a joint solve."""

from concurrent.futures import Executor, Future

import numpy as np

from sparseswarm.control.route import Route
from sparseswarm.control.tuning import Tuning
from sparseswarm.guidance.planner import Planner
from sparseswarm.wire.messages import Goal, State
from sparseswarm.world.world import World

MISSED_PLANS = 3  # After so many, the target is shared out without a silent robot.


class Planning:
    def __init__(self, world: World, tuning: Tuning, executor: Executor, realtime: bool) -> None:
        self._planner, self._executor, self._realtime = Planner(world, tuning), executor, realtime
        self._period, self._dt = tuning.plan_ticks, tuning.limits.dt
        self._positions = world.scenario.robots.positions.copy()
        self._located = np.ones(len(self._positions), bool)
        self._ticks = np.full(len(self._positions), -1)
        self._planned = -1
        self._job: Future[list[Route]] | None = None
        if realtime:  # The first plan is the slow one, and most of its work can be done beforehand.
            self._planner.plan(self._positions, self._located, 0.0)

    @property
    def busy(self) -> bool:
        return self._job is not None

    def hear(self, robot: int, state: State) -> None:
        self._positions[robot], self._located[robot] = state.position, state.located
        self._ticks[robot] = min(state.tick, 2**62)

    def goals(self) -> list[Goal]:
        """One goal a robot if a plan has just ended, else none. Starts the next plan when it is due."""
        tick = int(self._ticks.max())
        expected = self._ticks > tick - MISSED_PLANS * self._period if self._realtime else self._ticks >= -1
        # In real time, a state that is lost delays the plan by one period at most.
        overdue = self._realtime and tick > self._planned + self._period > 0
        if self._job is None and tick > self._planned and (overdue or (self._ticks[expected] == tick).all()):
            self._planned = tick
            driven = self._located & expected
            self._job = self._executor.submit(
                self._planner.plan, self._positions.copy(), driven, tick * self._dt
            )
        if self._job is None or not self._job.done():
            return []
        routes, self._job = self._job.result(), None
        return [Goal(self._planned, self._planned * self._dt, route) for route in routes]
