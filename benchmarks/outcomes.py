"""How four examples, or the scenario files given, turn out over three seeds, with each part off in turn."""

import sys
import tomllib
from pathlib import Path

import sparseswarm
from sparseswarm.evaluation.safety_gaps import gaps_of
from sparseswarm.evaluation.target_match import baseline_of
from sparseswarm.world.world import World

EXAMPLES = Path(__file__).parents[1] / "examples"
MISSIONS = [
    path
    for path in sorted(EXAMPLES.glob("*.toml"))
    if path.stem not in ("paper", "faults", "distributed", "crowd")
]
SHOWN = [EXAMPLES / f"{name}.toml" for name in ("six-robots", "doorway", "moving-fire", "poor-localization")]
SEEDS = range(3)
VARIANTS = {
    "Default": {},
    "No estimator": {"estimator": False},
    "No planner": {"guidance": False},
    "No safety filter": {"guard": False},
    "No CLF": {"gamma": 0},
}


def outcome(path: Path, changes: dict, seeds: range = SEEDS) -> str:
    """The smallest gap in centimetres and the worst match ratio, with some of the file's tables replaced."""
    try:
        scenario = sparseswarm.build_scenario(tomllib.loads(path.read_text()) | changes, path.parent)
    except sparseswarm.ScenarioError:  # Differential robots need the safety filter.
        return "refused"
    runs = [sparseswarm.simulate(scenario, seed) for seed in seeds]
    gap = min(values.min() for run in runs for values in gaps_of(run)[:3])
    baseline = baseline_of(World(scenario), scenario.count, scenario.last_time)
    return f"{100 * gap:.1f} cm, {max(baseline.match(run.positions[-1]).ratio for run in runs):.2f}"


if __name__ == "__main__":
    print("| Mission |", " | ".join(VARIANTS), "|\n" + "|---" * (1 + len(VARIANTS)) + "|")
    for path in map(Path, sys.argv[1:] or SHOWN):
        cells = (outcome(path, {"control": control}) for control in VARIANTS.values())
        print(f"| {path.stem} |", " | ".join(cells), "|", flush=True)
