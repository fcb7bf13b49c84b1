"""How soon missions arrive with lag and on a slow link, beside ORCA on the same routes.

It runs the scenario files that are given, or else five examples. A cell is as in `rivals.py`.
"""

import sys
import tomllib
from pathlib import Path

import sparseswarm
from outcomes import EXAMPLES
from rivals import WithOrca, cell
from sparseswarm.evaluation.target_match import baseline_of
from sparseswarm.run import run_of
from sparseswarm.simulation.simulate import simulated_ticks
from sparseswarm.world.world import World

LAG = {"response_time": 0.2, "latency": 0.1}
MISSIONS = "six-robots", "u-trap", "two-sites", "doorway", "moving-fire"


def link(loss: float, delay: float, jitter: float) -> list[dict]:
    late = [{"kind": "delay", "seconds": delay}, {"kind": "reorder", "seconds": jitter}]
    return [{"kind": "loss", "rate": loss}, *late]


CONDITIONS = {
    "Ideal": ({}, []),
    "Lag": (LAG, []),
    "Lab": (LAG, link(0.02, 0.01, 0.02)),
    "Field": (LAG, link(0.1, 0.05, 0.05)),
}


def row(path: Path) -> list[str]:
    table = tomllib.loads(path.read_text())
    scenarios = [
        sparseswarm.build_scenario(table | {"robots": table["robots"] | lag, "fault": faults}, path.parent)
        for lag, faults in CONDITIONS.values()
    ]
    runs = [sparseswarm.simulate(scenario) for scenario in scenarios]
    for scenario in scenarios[:2]:  # ORCA has no network.
        ticks = simulated_ticks(scenario, scenario.seed, WithOrca(scenario, routed=True))
        runs.append(run_of(scenario, scenario.seed, ticks))
    baseline = baseline_of(World(scenarios[0]), scenarios[0].count, scenarios[0].last_time)
    return [cell(run, baseline) for run in runs]


if __name__ == "__main__":
    print("| Mission |", " | ".join([*CONDITIONS, "ORCA, ideal", "ORCA, lag"]), "|\n" + "|---" * 7 + "|")
    for path in map(Path, sys.argv[1:] or [EXAMPLES / f"{name}.toml" for name in MISSIONS]):
        print(f"| {path.stem} |", " | ".join(row(path)), "|", flush=True)
