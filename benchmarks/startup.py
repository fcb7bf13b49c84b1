"""How long the command takes to answer, and to simulate six robots with the report, warm and cold."""

import os
import resource
import subprocess
import sys
import tempfile
import time

import numpy as np

from outcomes import EXAMPLES
from sparseswarm import load_scenario

ROUNDS = 5
MISSION = EXAMPLES / "six-robots.toml"
COMMANDS = {
    "`import numpy`": ["-c", "import numpy"],
    "`sparseswarm --help`": ["-m", "sparseswarm", "--help"],
    "`sparseswarm simulate`": ["-m", "sparseswarm", "simulate", str(MISSION)],
}


def seconds(arguments: list[str], cache: str) -> np.ndarray:
    """On the wall clock, and of processor time."""

    def clocks() -> np.ndarray:
        return np.array([time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])])

    with tempfile.TemporaryDirectory() as folder:
        began = clocks()
        # POT would load the JAX of the `bench` extra, which flatters the ratio by slowing a warm start.
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "POT_BACKEND_DISABLE_JAX": "1"}
        subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, check=True
        )
        return clocks() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        first = seconds(COMMANDS["`sparseswarm simulate`"], cache)
        times = [[seconds(arguments, cache) for arguments in COMMANDS.values()] for _ in range(ROUNDS)]
    rows = np.vstack([np.median(times, axis=0), first])
    duration = load_scenario(MISSION).duration
    notes = (
        "",
        f"{rows[1, 1] / rows[0, 1]:.1f} times NumPy's",
        f"{rows[2, 1] / duration:.2f} of the mission's {duration:g} s",
        f"{first[0] / rows[2, 0]:.1f} times as long on the wall clock",
    )
    print("| Command | Wall clock | Processor time | Which is |\n|---|---|---|---|")
    for name, (wall, processor), note in zip(
        [*COMMANDS, "The same, with no kernel compiled"], rows, notes, strict=True
    ):
        print(f"| {name} | {wall:.2f} s | {processor:.2f} s | {note} |")
