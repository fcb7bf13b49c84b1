"""How missions turn out beside assigned goals with ORCA.

It runs the scenario files that are given, or else every example but `paper`, `faults` and `crowd`.
ORCA gets our sites, estimator and margin. It goes straight for goals that are assigned whenever the sites
change, or else follows our routes, which leaves only the avoidance to differ.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import sparseswarm
from outcomes import MISSIONS
from peers import Orca
from sparseswarm.control.following import follow
from sparseswarm.control.pilot import Pilot
from sparseswarm.control.route import Route
from sparseswarm.control.tuning import prepared
from sparseswarm.guidance.planner import Planner
from sparseswarm.report.summary import GOOD_MATCH
from sparseswarm.simulation.gaps import gaps_of
from sparseswarm.simulation.loop import simulated_ticks
from sparseswarm.simulation.match import Yardstick, yardstick_of
from sparseswarm.simulation.ticks import run_of
from sparseswarm.world.world import World


class WithOrca:
    def __init__(self, scenario: sparseswarm.Scenario, routed: bool) -> None:
        world, tuning = prepared(scenario)
        self._world, self._tuning = world, tuning
        self._pilot, self._planner = Pilot(world, tuning, np.arange(scenario.count)), Planner(world, tuning)
        self._orca, self._routed, self._ticks, self._phase = Orca(scenario, tuning.limits), routed, 0, None
        self._driven = np.zeros((scenario.count, 3))

    def step(self, measured: np.ndarray, t: float) -> sparseswarm.Step:
        pilot, tuning, limits = self._pilot, self._tuning, self._tuning.limits
        pilot.observe(measured, t, self._driven)
        if self._ticks % tuning.plan_ticks == 0:
            self._plan(t)
        preferred = follow(pilot.routes, limits, tuning.gain, pilot.tracks, pilot.robots, t)
        velocities = self._orca.step(pilot.tracks.positions, preferred)
        self._driven[:, :2], self._driven[:, 2] = limits.dt * velocities, limits.dt
        self._ticks += 1
        return sparseswarm.Step(velocities, True)

    def _plan(self, t: float) -> None:
        tracks, phase = self._pilot.tracks, self._world.phase(t)
        routes = self._planner.plan(tracks.positions, tracks.located, t)
        self._orca.renew(t, self._tuning.leads)
        if self._routed:
            self._pilot.set_routes(routes, t)
        elif phase != self._phase:
            sites = [route.points[-1] for route in routes]
            _, goals = linear_sum_assignment(cdist(tracks.positions, sites, "sqeuclidean"))
            lines = [Route(routes[goal].points[[-1, -1]], routes[goal].drift) for goal in goals]
            self._pilot.set_routes(lines, t)
            self._phase = phase


CONTENDERS = {
    "sparseswarm": sparseswarm.Controller,
    "Goals and ORCA": lambda scenario: WithOrca(scenario, routed=False),
    "Our routes and ORCA": lambda scenario: WithOrca(scenario, routed=True),
}


def cell(run: sparseswarm.Run, yardstick: Yardstick) -> str:
    """The robots that touched anything, the last match ratio, and the time and mean way to arrive."""
    scenario, ratio = run.scenario, yardstick.match(run.positions[-1]).ratio
    touched = (np.min(gaps_of(run)[:3], axis=(0, 1)) <= 0).sum()
    if ratio > GOOD_MATCH:
        return f"{touched}; {ratio:.2f}; never"
    early, late = 0, scenario.steps
    while late - early > scenario.steps // 300 + 1:
        middle = (early + late) // 2
        arrived = yardstick.match(run.positions[middle]).ratio <= GOOD_MATCH
        early, late = (early, middle) if arrived else (middle, late)
    way = scenario.dt * np.linalg.norm(run.velocities[:late], axis=2).sum() / scenario.count
    return f"{touched}; {ratio:.2f}; {run.times[late]:,.4g} s; {way:,.{1 if way < 100 else 0}f} m"


def row(path: Path) -> list[str]:
    scenario = sparseswarm.load_scenario(path)
    yardstick = yardstick_of(World(scenario), scenario.count, scenario.last_time)
    if not yardstick:
        sys.exit(f"{path}: has no target at its end, so there is nothing to arrive at.")
    ticks = (simulated_ticks(scenario, scenario.seed, make(scenario)) for make in CONTENDERS.values())
    return [cell(run_of(scenario, scenario.seed, each), yardstick) for each in ticks]


if __name__ == "__main__":
    print("| Mission |", " | ".join(CONTENDERS), "|\n" + "|---" * (1 + len(CONTENDERS)) + "|")
    for path in map(Path, sys.argv[1:] or MISSIONS):
        print(f"| {path.stem} |", " | ".join(row(path)), "|", flush=True)
