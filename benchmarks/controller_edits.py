"""What `set_targets`, `add_zone` and `remove_zone` cost in a loop that calls each of them every second."""

import time
from pathlib import Path

import numpy as np

import sparseswarm

EXAMPLES = Path(__file__).parents[1] / "examples"
MISSIONS = "six-robots", "floor-plan", "picture"
SECONDS = 30
CELLS = 100  # Along each side of the belief.


def costs(scenario: sparseswarm.Scenario) -> dict[str, list[float]]:
    """Processor seconds. Each edit is timed with the step after it, which takes it up and plans anew."""
    low, high = scenario.arena.bounds
    x, y = np.meshgrid(*2 * [np.linspace(0, 1, CELLS)])
    controller = sparseswarm.Controller(scenario, hold=scenario.dt)
    positions = scenario.robots.positions.copy()
    period = round(1 / scenario.dt)
    spent: dict[str, list[float]] = {"set_targets": [], "add_zone": [], "remove_zone": [], "no edit": []}
    name = ""
    for tick in range(SECONDS * period):
        t = tick * scenario.dt
        belief = np.exp(-((x - 0.5 - 0.2 * np.cos(t / 5)) ** 2 + (y - 0.5 - 0.2 * np.sin(t / 5)) ** 2) / 0.08)
        kind = {0: "set_targets", period // 3: "add_zone", 2 * period // 3: "remove_zone"}.get(tick % period)
        began = time.process_time()
        if kind == "set_targets":
            controller.set_targets([{"kind": "grid", "bounds": [*low, *high], "values": belief}])
        elif kind == "add_zone":
            name = controller.add_zone({"kind": "circle", "center": 0.1 * low + 0.9 * high, "radius": 0.2})
        elif kind == "remove_zone":
            controller.remove_zone(name)
        positions += scenario.dt * controller.step(positions, t).velocities
        if t >= 1:  # The first calls load code.
            spent[kind or "no edit"].append(time.process_time() - began)
    return spent


if __name__ == "__main__":
    for mission in MISSIONS:
        scenario = sparseswarm.load_scenario(EXAMPLES / f"{mission}.toml")
        spent = costs(scenario)
        figures = (
            f"{kind} {1e3 * np.median(s):.1f} ms (worst {1e3 * max(s):.0f})" for kind, s in spent.items()
        )
        share = sum(map(sum, spent.values())) / (SECONDS - 1)
        print(f"{mission}, {scenario.count} robots: {', '.join(figures)}; {share:.0%} of real time in all")
