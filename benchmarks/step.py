"""A paper-profile step for 20 robots on 81 × 81 nodes, against a literal one on the same states."""

import time
import tomllib
from collections.abc import Callable
from pathlib import Path

import numpy as np

import sparseswarm
from literal_paper import Literal

ROUNDS = 11


def median_time(step: Callable[[np.ndarray], object], states: np.ndarray) -> float:
    times = []
    for state in states:
        began = time.process_time()
        step(state)
        times.append(time.process_time() - began)
    return float(np.median(times))


def compare(method: str) -> str:
    table = tomllib.loads((Path(__file__).parents[1] / "examples" / "paper.toml").read_text())
    table["robots"] = {"radius": 0.0, "max_speed": 1.0, "count": 20, "start": [-1.8, -1.8, 1.8, 1.8]}
    table["control"] |= {"method": method, "spacing": 0.05}
    scenario = sparseswarm.build_scenario(table)
    states = sparseswarm.simulate(scenario).measured[::4]
    controller = sparseswarm.Controller(scenario)
    literal = Literal(table)
    steps = (lambda state: controller.step(state, 0.0).velocities), literal.step
    # Turns are taken, so that both meet the same load on the machine.
    ours, theirs = np.median([[median_time(step, states) for step in steps] for _ in range(ROUNDS)], axis=0)
    answers = [(steps[0](state), literal.step(state, 1e-9)) for state in states]
    difference = max(np.abs(mine - other).max() for mine, other in answers if other is not None)
    return (
        f"{method:9} {1e3 * ours:.3f} ms, literal {1e3 * theirs:.2f} ms: {theirs / ours:.0f} times faster, "
        f"and within {difference:.0e} m/s"
    )


if __name__ == "__main__":
    for method in ("rv-obc-v", "rv-obc"):
        print(compare(method))
