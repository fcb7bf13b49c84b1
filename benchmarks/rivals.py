"""How missions turn out beside assigned goals with ORCA.

It runs the scenario files that are given, or else every example of equal, holonomic robots but `paper`,
`faults` and `crowd`.
ORCA gets our goals, estimator and margin. It goes straight for goals that are assigned whenever the goals
change, or else follows our routes, which leaves only the avoidance to differ.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import sparseswarm
from baselines import Orca
from outcomes import MISSIONS
from sparseswarm.control.law import ControlLaw
from sparseswarm.control.params import build_world_and_params
from sparseswarm.control.route import Route
from sparseswarm.evaluation.safety_gaps import gaps_of
from sparseswarm.evaluation.target_match import GOOD_MATCH, MatchBaseline, baseline_of
from sparseswarm.planning.planner import Planner
from sparseswarm.run import run_of
from sparseswarm.simulation.simulate import simulated_ticks
from sparseswarm.world.world import World


class WithOrca:
    def __init__(self, scenario: sparseswarm.Scenario, routed: bool) -> None:
        world, params = build_world_and_params(scenario)
        self._world = world
        self._params = params
        self._law = ControlLaw(world, params, np.arange(scenario.count))
        self._planner = Planner(world, params)
        self._orca = Orca(scenario, params.limits)
        self._routed = routed
        self._ticks = 0
        self._phase = None
        self._driven = np.zeros((scenario.count, 3))

    def step(self, measured: np.ndarray, t: float) -> sparseswarm.Step:
        law = self._law
        params = self._params
        limits = self._params.limits
        law.observe(measured, t, self._driven)
        if self._ticks % params.plan_ticks == 0:
            self._plan(t)
        preferred = law.along_routes(t)
        velocities = self._orca.step(law.swarm.positions, preferred)
        self._driven[:, :2], self._driven[:, 2] = limits.dt * velocities, limits.dt
        self._ticks += 1
        return sparseswarm.Step(velocities, True)

    def _plan(self, t: float) -> None:
        swarm = self._law.swarm
        phase = self._world.phase(t)
        routes = self._planner.plan(swarm.positions, swarm.valid, t)
        self._orca.renew(t, self._params.zone_lead_times)
        if self._routed:
            self._law.set_routes(routes, t)
        elif phase != self._phase:
            goals = [route.points[-1] for route in routes]
            _, assigned = linear_sum_assignment(cdist(swarm.positions, goals, "sqeuclidean"))
            lines = [Route(routes[goal].points[[-1, -1]], routes[goal].goal_velocity) for goal in assigned]
            self._law.set_routes(lines, t)
            self._phase = phase


CONTENDERS = {
    "sparseswarm": lambda scenario: sparseswarm.Controller(scenario, hold=scenario.dt),
    "Goals and ORCA": lambda scenario: WithOrca(scenario, routed=False),
    "Our routes and ORCA": lambda scenario: WithOrca(scenario, routed=True),
}


def cell(run: sparseswarm.Run, baseline: MatchBaseline) -> str:
    """The robots that touched anything, the last match ratio, and the time and mean way to arrive."""
    scenario = run.scenario
    ratio = baseline.match(run.positions[-1]).ratio
    touched = (np.min(gaps_of(run)[:3], axis=(0, 1)) <= 0).sum()
    if ratio > GOOD_MATCH:
        return f"{touched}; {ratio:.2f}; never"
    early = 0
    late = scenario.steps
    while late - early > scenario.steps // 300 + 1:
        middle = (early + late) // 2
        arrived = baseline.match(run.positions[middle]).ratio <= GOOD_MATCH
        early, late = (early, middle) if arrived else (middle, late)
    way = scenario.dt * np.linalg.norm(run.velocities[:late], axis=2).sum() / scenario.count
    return f"{touched}; {ratio:.2f}; {run.times[late]:,.4g} s; {way:,.{1 if way < 100 else 0}f} m"


def suits_orca(scenario: sparseswarm.Scenario) -> bool:
    return not (scenario.robots.differential or scenario.robots.each)


def row(path: Path) -> list[str]:
    scenario = sparseswarm.load_scenario(path)
    if not suits_orca(scenario):
        sys.exit(f"{path}: this ORCA drives only equal, holonomic robots. Give another mission.")
    baseline = baseline_of(World(scenario), scenario.count, scenario.last_time)
    if not baseline:
        sys.exit(f"{path}: has no target at its end, so there is nothing to arrive at.")
    ticks = (simulated_ticks(scenario, scenario.seed, make(scenario)) for make in CONTENDERS.values())
    return [cell(run_of(scenario, scenario.seed, each), baseline) for each in ticks]


if __name__ == "__main__":
    print("| Mission |", " | ".join(CONTENDERS), "|\n" + "|---" * (1 + len(CONTENDERS)) + "|")
    examples = (path for path in MISSIONS if suits_orca(sparseswarm.load_scenario(path)))
    for path in map(Path, sys.argv[1:] or examples):
        print(f"| {path.stem} |", " | ".join(row(path)), "|", flush=True)
