"""How much later differential robots arrive than holonomic ones of the same size and speed.

A cell is as in `arrival.py`.
"""

import tomllib

from arrival import arguments, arrival

WHEELS = "kinematics", "max_turn_rate", "wheel_base", "max_acceleration", "yaws", "reverse"
SHOWN = "Ideal", "Lab"

if __name__ == "__main__":
    args = arguments(__doc__, "differential")
    for path in args.paths:
        table = tomllib.loads(path.read_text())
        kinds = {
            "Holonomic": {key: value for key, value in table["robots"].items() if key not in WHEELS},
            "Differential": table["robots"],
            "Differential, forward only": table["robots"] | {"reverse": False},
        }
        print(f"| Robots of {path.stem} |", " | ".join(SHOWN), "|\n" + "|---" * (1 + len(SHOWN)) + "|")
        for name, robots in kinds.items():
            cells = (arrival(table | {"robots": robots}, path.parent, shown, args.seeds) for shown in SHOWN)
            print(f"| {name} |", " | ".join(cells), "|", flush=True)
