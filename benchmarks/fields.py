"""What OC and SV-OBC cost on the paper's mission, and how four other examples turn out under them."""

import time
import tomllib
from collections.abc import Callable

import sparseswarm
from outcomes import EXAMPLES, SHOWN, outcome
from sparseswarm.control.methods.oc import OptimalControl
from sparseswarm.control.params import build_world_and_params

PAPER = tomllib.loads((EXAMPLES / "paper.toml").read_text())
CASES = {
    "As it is": ({}, {}),
    "One robot, from (−1.2, 1.0)": ({"positions": [[-1.2, 1.0]]}, {}),
    "`epsilon = 0.0001`": ({}, {"epsilon": 0.0001}),
    "`spacing = 0.05`": ({}, {"spacing": 0.05}),
}


def paper(method: str, robots: dict, control: dict) -> sparseswarm.Scenario:
    changes = {"robots": PAPER["robots"] | robots, "control": PAPER["control"] | control | {"method": method}}
    return sparseswarm.build_scenario(PAPER | changes)


def timed(work: Callable) -> tuple:
    began = time.process_time()
    return work(), time.process_time() - began


def costs(robots: dict, control: dict) -> str:
    """A run of OC finds its plan already solved."""
    plan, solve = timed(lambda: OptimalControl(*build_world_and_params(paper("oc", robots, control))).plan)
    _, oc = timed(lambda: sparseswarm.simulate(paper("oc", robots, control)))
    _, sv = timed(lambda: sparseswarm.simulate(paper("sv-obc", robots, control)))
    return f"{solve:.1f} s | {plan.iterations} | {oc:.2f} s | {sv:.1f} s"


if __name__ == "__main__":
    costs({}, {"epsilon": 0.02})  # Loads the kernels.
    for name, case in CASES.items():
        print(f"| {name} | {costs(*case)} |")
    controls = [{"method": method, "guidance": on} for method in ("oc", "sv-obc") for on in (True, False)]
    for path in SHOWN:
        cells = (outcome(path, {"control": control}, range(2)) for control in controls)
        print(f"| {path.stem} |", " | ".join(cells), "|", flush=True)
