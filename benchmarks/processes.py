"""Real agent processes with CURVE at 20 Hz: late ticks, the delay of commands, and processor time.

Run it on a quiet machine. It tries the sizes given, or else ever larger swarms until one does not hold.
Each takes about a minute.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
import tomli_w

from crowds import crowd
from sparseswarm.recording.part_files import entries_of
from sparseswarm.recording.topics import AGENTS, RECORDING

SECONDS = 30.0
METERED = 2.0, SECONDS - 5.0  # From when to when processor time is taken.
SIZES = range(30, 81, 6)
TOLERATED = 0.01  # The share of ticks that may be late.


def delays_and_loads(count: int) -> tuple[np.ndarray, float, dict[str, float]]:
    """Seconds from each tick to each agent's command, infinite if it gave none; the tick; and the loads."""
    table = crowd(count, duration=SECONDS)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mission.toml").write_text(tomli_w.dumps(table | {"format": 1}))
        Path(folder, "site.toml").write_text('format = 1\nkeys = "keys"\n')
        for command in ("keys mission.toml", "run mission.toml --realtime --out run"):
            arguments = [sys.executable, "-m", "sparseswarm", *command.split(), "--site", "site.toml"]
            with subprocess.Popen(arguments, cwd=folder, stdout=subprocess.DEVNULL) as process:
                loads = loads_of(process, Path(folder, "run", "processes.json"))
            assert process.returncode == 0, f"`{command}` failed"
        found = np.full((round(SECONDS / table["dt"]), count), np.inf)
        for _, channel, message in entries_of(Path(folder, "run", RECORDING)):
            if channel.topic.startswith(AGENTS):
                belief = json.loads(message.data)
                robot = int(channel.topic.removeprefix(f"{AGENTS}r"))
                if (tick := round(belief["t"] / table["dt"])) < len(found):
                    found[tick, robot] = belief["delay"]
    return found, table["dt"], loads


def loads_of(launcher: subprocess.Popen, listing: Path) -> dict[str, float]:
    """The cores that all processes of each role use, while the swarm moves."""
    while not listing.exists():
        if launcher.poll() is not None:
            return {}
        time.sleep(0.1)
    rows = [*json.loads(listing.read_text()), {"role": "launcher", "pid": launcher.pid}]
    loads = Counter[str]()
    for sign, wait in zip((-1, 1), np.diff([0, *METERED]), strict=True):
        time.sleep(wait)
        for row in rows:
            loads[row["role"]] += sign * sum(psutil.Process(row["pid"]).cpu_times()[:2]) / np.ptp(METERED)
    return loads


def stolen_and_total_time() -> np.ndarray:
    """A virtual machine's host may take its cores away, which no scheduling can make up for."""
    counters = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return np.array([counters[7], sum(counters)])


if __name__ == "__main__":
    timing = "Ticks late | Pose to command, median | p99"
    print(f"| Agents | {timing} | An agent's tick | The plant's | All processes | Stolen time |")
    print("|---" * 8 + "|")
    for count in map(int, sys.argv[1:] or SIZES):
        before = stolen_and_total_time()
        found, dt, loads = delays_and_loads(count)
        stolen, total = stolen_and_total_time() - before
        late = (found > dt).any(axis=1).mean()  # A tick is late if any command is.
        middle, p99 = 1e3 * np.quantile(found, [0.5, 0.99], method="higher")
        timing = f"{late:.1%} | {middle:.1f} ms | {p99:.1f} ms"
        costs = f"{1e3 * dt * loads['agent'] / count:.2f} ms | {1e3 * dt * loads['plant']:.1f} ms"
        cores = f"{sum(loads.values()):.2f} cores"
        print(f"| {count} | {timing} | {costs} | {cores} | {stolen / total:.1%} |", flush=True)
        if late >= TOLERATED and not sys.argv[1:]:
            break
