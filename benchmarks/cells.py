"""Distributed guidance beside the central planner: arrival, match and traffic, as "central, distributed".

Traffic is what one agent sends and receives, from 1 s to 4 s into the lab condition.
"""

import tomllib
from pathlib import Path

import sparseswarm
from arrival import CONDITIONS, MISSIONS, arguments
from fleet import METERED, SETTLING, Metered
from sparseswarm.scenario.model import Mission, Scenario


def scenario_of(path: Path, condition: str, guidance: bool | str) -> Scenario:
    table = tomllib.loads(path.read_text())
    lag, faults = CONDITIONS[condition]
    control = table.get("control", {}) | {"guidance": guidance}
    changes = {"robots": table["robots"] | lag, "fault": faults, "control": control}
    return sparseswarm.build_scenario(table | changes, path.parent)


def figures(path: Path, guidance: bool | str, seeds: int) -> list[str]:
    """The worst over the seeds."""
    ideal, lab = (scenario_of(path, condition, guidance) for condition in ("Ideal", "Lab"))
    runs = [[sparseswarm.simulate(each, seed).summary() for seed in range(seeds)] for each in (ideal, lab)]
    if not all(run["safe"] for run in runs[0] + runs[1]):
        raise SystemExit(f"{path}: contact, with guidance = {guidance}")
    times = [max(run["matched_at"] or float("inf") for run in each) for each in runs]
    network = Metered(Mission(lab, 0, "virtual"))
    network.play_to(SETTLING + METERED)
    messages, size = (network.totals[key] / METERED / lab.count for key in ("messages", "bytes"))
    match = max(run["match_ratio"] for run in runs[0])
    return [*(f"{time:.1f}" for time in times), f"{match:.2f}", f"{messages:.0f}", f"{size / 1000:.0f}"]


if __name__ == "__main__":
    args = arguments(__doc__, *MISSIONS)
    print("| Mission | Arrival, s | In the lab, s | Match ratio | Messages a second | kB a second |")
    print("|---" * 6 + "|")
    for path in args.paths:
        both = zip(*(figures(path, guidance, args.seeds) for guidance in (True, "distributed")), strict=True)
        print(f"| {path.stem} |", " | ".join(map(", ".join, both)), "|", flush=True)
