"""How soon missions arrive with lag and on a slow link, beside ORCA on the same routes.

A cell gives the seconds until the swarm matches its target, which is `matched_at` in `summary.json`.
"""

import argparse
import tomllib
from functools import partial
from pathlib import Path

import sparseswarm
from outcomes import EXAMPLES
from sparseswarm.simulation.user_controller import ControllerFactory

LAG = {"response_time": 0.2, "latency": 0.1}
MISSIONS = "six-robots", "u-trap", "two-sites", "doorway"


def link(loss: float, delay: float, jitter: float) -> list[dict]:
    late = [{"kind": "delay", "seconds": delay}, {"kind": "reorder", "seconds": jitter}]
    return [{"kind": "loss", "rate": loss}, *late]


CONDITIONS = {
    "Ideal": ({}, []),
    "Lag": (LAG, []),
    "Lab": (LAG, link(0.02, 0.01, 0.02)),
    "Field": (LAG, link(0.1, 0.05, 0.05)),
}


def arrival(
    table: dict, folder: Path, condition: str, seeds: int, controller: ControllerFactory | None = None
) -> str:
    lag, faults = CONDITIONS[condition]
    scenario = sparseswarm.build_scenario(table | {"robots": table["robots"] | lag, "fault": faults}, folder)
    summaries = [sparseswarm.simulate(scenario, seed, controller).summary() for seed in range(seeds)]
    times = sorted((summary["matched_at"] for summary in summaries), key=lambda t: (t is None, t))
    ends = dict.fromkeys("never" if t is None else f"{t:.1f}" for t in (times[0], times[-1]))
    return " to ".join(ends) + ("" if all(summary["safe"] for summary in summaries) else ", with contact")


def arguments(description: str | None, *missions: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("paths", type=Path, nargs="*", default=[EXAMPLES / f"{m}.toml" for m in missions])
    parser.add_argument("--seeds", type=int, default=1, help="How many, from 0. A cell gives their range.")
    return parser.parse_args()


if __name__ == "__main__":
    from rivals import WithOrca

    args = arguments(__doc__, *MISSIONS)
    orca = partial(WithOrca, routed=True)
    print("| Mission |", " | ".join([*CONDITIONS, "ORCA, lag"]), "|\n" + "|---" * 6 + "|")
    for path in args.paths:
        cell = partial(arrival, tomllib.loads(path.read_text()), path.parent, seeds=args.seeds)
        cells = [*map(cell, CONDITIONS), cell("Lag", controller=orca)]  # ORCA has no network.
        print(f"| {path.stem} |", " | ".join(cells), "|", flush=True)
