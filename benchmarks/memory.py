"""The peak resident memory of each kind of process in a run, beside that of Python with only numba loaded."""

import json
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import suppress
from pathlib import Path

import psutil
import tomli_w

BARE = "import numba, psutil; numba.njit(lambda: 0)(); print(psutil.Process().memory_info().rss)"


def peaks(scenario: Path) -> dict[str, int]:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "sparseswarm", "run", scenario, "--out", out]
        launcher = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        listing = Path(out, "processes.json")
        most = dict[str, int]()
        while launcher.poll() is None:
            for row in json.loads(listing.read_text()) if listing.exists() else []:
                with suppress(psutil.NoSuchProcess):
                    resident = psutil.Process(row["pid"]).memory_info().rss
                    most[row["role"]] = max(most.get(row["role"], 0), resident)
            time.sleep(0.2)
        return most


def peaks_when_longer(scenario: Path, factor: int) -> dict[str, int]:
    table = tomllib.loads(scenario.read_text())
    with tempfile.NamedTemporaryFile(suffix=".toml") as file:
        tomli_w.dump(table | {"duration": factor * table["duration"]}, file)
        file.flush()
        return peaks(Path(file.name))


if __name__ == "__main__":
    bare = int(subprocess.check_output([sys.executable, "-c", BARE]))
    for name in ("six-robots", "faults"):
        scenario = Path(__file__).parents[1] / "examples" / f"{name}.toml"
        usual = peaks(scenario)
        longer = peaks_when_longer(scenario, 10)
        for role, peak in usual.items():
            print(
                f"{name:11}{role:12}{peak / 1e6:.0f} MB, {peak / bare:.2f} times Python with numba alone; "
                f"times {longer[role] / peak:.3f} in a run ten times as long"
            )
