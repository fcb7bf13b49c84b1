"""How some of the examples turn out on links that stay bad."""

import tomllib
from pathlib import Path

import sparseswarm
from sparseswarm.simulation.gaps import gaps_of
from sparseswarm.simulation.match import match_of
from sparseswarm.world.world import World

LATE = [{"kind": kind, "seconds": 0.05} for kind in ("delay", "reorder")]
LINKS = ([{"kind": "loss", "rate": 0.3}], [{"kind": "loss", "rate": 0.1}, *LATE])


def outcome(name: str, faults: list[dict]) -> str:
    table = tomllib.loads((Path(__file__).parents[1] / "examples" / f"{name}.toml").read_text())
    run = sparseswarm.simulate(sparseswarm.build_scenario(table | {"fault": faults}))
    gap = min(values.min() for values in gaps_of(run)[:3])
    match = match_of(World(run.scenario), run.positions[-1], run.times[-1])
    return f"{100 * gap:.1f} cm, {match.ratio:.2f}"


if __name__ == "__main__":
    for name in ("six-robots", "u-trap", "doorway", "moving-fire"):
        print(f"| {name} |", " | ".join(outcome(name, faults) for faults in LINKS), "|")
