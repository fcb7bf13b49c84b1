"""How much later differential robots arrive than holonomic ones of the same size and speed.

It runs the scenario file that is given, or else an example. A cell is as in `rivals.py`.
"""

import sys
import tomllib
from pathlib import Path

import sparseswarm
from arrival import CONDITIONS
from outcomes import EXAMPLES
from rivals import cell
from sparseswarm.evaluation.target_match import baseline_of
from sparseswarm.world.world import World

WHEELS = "kinematics", "max_turn_rate", "wheel_base", "max_acceleration", "yaws", "reverse"
SHOWN = "Ideal", "Lag", "Lab"

if __name__ == "__main__":
    path = Path(sys.argv[1]) if sys.argv[1:] else EXAMPLES / "differential.toml"
    table = tomllib.loads(path.read_text())
    kinds = {
        "Holonomic": {key: value for key, value in table["robots"].items() if key not in WHEELS},
        "Differential": table["robots"],
        "Differential, forward only": table["robots"] | {"reverse": False},
    }
    print("| Robots |", " | ".join(SHOWN), "|\n" + "|---" * (1 + len(SHOWN)) + "|")
    for name, robots in kinds.items():
        cells = []
        for lag, faults in map(CONDITIONS.__getitem__, SHOWN):
            scenario = sparseswarm.build_scenario(
                table | {"robots": robots | lag, "fault": faults}, path.parent
            )
            baseline = baseline_of(World(scenario), scenario.count, scenario.last_time)
            cells.append(cell(sparseswarm.simulate(scenario), baseline))
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
