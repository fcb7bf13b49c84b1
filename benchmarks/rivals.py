"""How the examples, or the scenario files given, turn out beside assigned goals with ORCA.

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
from sparseswarm.control.following import follow, pack
from sparseswarm.control.pilot import Pilot
from sparseswarm.control.route import Route
from sparseswarm.control.tuning import prepared
from sparseswarm.guidance.planner import Planner
from sparseswarm.report.summary import GOOD_MATCH
from sparseswarm.simulation.gaps import gaps_of
from sparseswarm.simulation.loop import simulated_ticks
from sparseswarm.simulation.match import SAMPLES, match_of, transport_distance
from sparseswarm.simulation.ticks import run_of
from sparseswarm.world.world import World


class WithOrca:
    def __init__(self, scenario: sparseswarm.Scenario, routed: bool) -> None:
        self._world, self._tuning = world, tuning = prepared(scenario)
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
        self._driven[:, :2], self._driven[:, 2], self._ticks = (
            limits.dt * velocities,
            limits.dt,
            self._ticks + 1,
        )
        return sparseswarm.Step(velocities, True)

    def _plan(self, t: float) -> None:
        tracks, phase = self._pilot.tracks, self._world.phase(t)
        routes = self._planner.plan(tracks.positions, tracks.located, t)
        self._orca.renew(t, self._tuning.leads)
        if self._routed:
            self._pilot.set_routes(routes, t)
        elif phase != self._phase:
            _, goals = linear_sum_assignment(
                cdist(tracks.positions, [r.points[-1] for r in routes], "sqeuclidean")
            )
            lines = [Route(routes[goal].points[[-1, -1]], routes[goal].drift) for goal in goals]
            self._pilot.routes, self._phase = pack(lines, t), phase


CONTENDERS = {
    "sparseswarm": sparseswarm.Controller,
    "Goals and ORCA": lambda scenario: WithOrca(scenario, routed=False),
    "Our routes and ORCA": lambda scenario: WithOrca(scenario, routed=True),
}


def row(path: Path) -> list[str]:
    """For each contender: robots that touched anything, the last ratio, and the time and way to arrive."""
    scenario = sparseswarm.load_scenario(path)
    world, end, cells = World(scenario), scenario.last_time, []
    start, samples = match_of(world, scenario.robots.positions, end), world.samples(end, SAMPLES)

    def ratio(positions: np.ndarray) -> float:
        return transport_distance(samples, positions) * start.ratio / start.distance

    for make in CONTENDERS.values():
        run = run_of(scenario, scenario.seed, simulated_ticks(scenario, scenario.seed, make(scenario)))
        touched, final = (np.min(gaps_of(run)[:3], axis=(0, 1)) <= 0).sum(), ratio(run.positions[-1])
        early, late = 0, scenario.steps
        while final <= GOOD_MATCH and late - early > scenario.steps // 300 + 1:
            middle = (early + late) // 2
            early, late = (early, middle) if ratio(run.positions[middle]) <= GOOD_MATCH else (middle, late)
        way = scenario.dt * np.linalg.norm(run.velocities[:late], axis=2).sum() / scenario.count
        arrival = (
            f"{run.times[late]:,.4g} s; {way:,.{1 if way < 100 else 0}f} m"
            if final <= GOOD_MATCH
            else "never"
        )
        cells.append(f"{touched}; {final:.2f}; {arrival}")
    return cells


if __name__ == "__main__":
    print("| Mission |", " | ".join(CONTENDERS), "|\n" + "|---" * (1 + len(CONTENDERS)) + "|")
    for path in map(Path, sys.argv[1:] or MISSIONS):
        print(f"| {path.stem} |", " | ".join(row(path)), "|", flush=True)
