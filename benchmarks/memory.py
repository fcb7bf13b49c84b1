"""The peak resident memory of each kind of process in a run, beside that of Python with only numba loaded."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

BARE = "import numba, psutil; numba.njit(lambda: 0)(); print(psutil.Process().memory_info().rss)"


def peaks(scenario: str) -> dict[str, int]:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "sparseswarm", "run", scenario, "--out", out]
        launcher = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        listing, most = Path(out, "processes.json"), dict[str, int]()
        while launcher.poll() is None:
            for row in json.loads(listing.read_text()) if listing.exists() else []:
                with suppress(psutil.NoSuchProcess):
                    resident = psutil.Process(row["pid"]).memory_info().rss
                    most[row["role"]] = max(most.get(row["role"], 0), resident)
            time.sleep(0.2)
        return most


if __name__ == "__main__":
    bare = int(subprocess.check_output([sys.executable, "-c", BARE]))
    default = Path(__file__).parents[1] / "examples" / "six-robots.toml"
    for role, peak in peaks(sys.argv[1] if sys.argv[1:] else str(default)).items():
        print(f"{role:12} {peak / 1e6:.0f} MB, {peak / bare:.2f} times Python with numba alone")
