"""The processor time that an agent and a plant take to join a run, beside that of importing numba.

Give the interpreters of other releases to measure those too. All take turns.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from sparseswarm.comms.endpoint_files import read_endpoint
from sparseswarm.recording.topics import part_path
from sparseswarm.scenario.model import COORDINATOR

MISSION = Path(__file__).parents[1] / "examples" / "six-robots.toml"
TURNS = 3


def importing_numba() -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-c", "import numba, os; os._exit(0)"], check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def joining(python: str) -> list[float]:
    """An agent's and a plant's. The run never starts, as the other agents are missing."""
    processes: list[psutil.Popen] = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def start(recorded_as: str, *arguments: str) -> float:
            command = [python, "-m", "sparseswarm", *arguments, f"--out={folder}"]
            processes.append(process := psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL))
            while not part_path(folder, recorded_as).exists():
                assert process.poll() is None, f"{recorded_as} did not start"
                time.sleep(0.01)
            return sum(process.cpu_times()[:2])

        try:
            start(COORDINATOR, "coordinator", str(MISSION))
            endpoint = read_endpoint(folder, COORDINATOR)
            assert endpoint
            link = f"--coordinator={endpoint.address}"
            return [start("agent-r0", "agent", "r0", link), start("plant", "plant", link)]
        finally:
            for process in processes:
                process.kill()
                process.wait()


if __name__ == "__main__":
    pythons = [sys.executable, *sys.argv[1:]]
    turns = [(importing_numba(), [joining(python) for python in pythons]) for _ in range(TURNS)]
    floor = np.median([seconds for seconds, _ in turns])
    print(f"`import numba` takes {floor:.2f} s.\n\n| Release | Agent | Plant |\n|---|---|---|")
    for title, row in zip(
        ["This one", *pythons[1:]], np.median([rows for _, rows in turns], axis=0), strict=True
    ):
        print(f"| {title} |", " | ".join(f"{seconds:.2f} s, × {seconds / floor:.1f}" for seconds in row), "|")
