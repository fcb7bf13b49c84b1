"""Real agent processes with CURVE at 20 Hz: late ticks, and the time from a pose to its command.

Run it on a quiet machine. It tries the sizes given, or else ever larger swarms until one does not hold.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tomli_w

from crowds import crowd
from sparseswarm.recording.part_files import entries_of
from sparseswarm.recording.topics import AGENTS, RECORDING

SECONDS = 30.0
SIZES = range(20, 81, 4)
TOLERATED = 0.01  # The share of ticks that may be late.


def delays(count: int) -> tuple[np.ndarray, float]:
    """Seconds from each tick to each agent's command, infinite if it gave none, and the tick's length."""
    table = crowd(count, duration=SECONDS)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mission.toml").write_text(tomli_w.dumps(table | {"format": 1}))
        Path(folder, "site.toml").write_text('format = 1\nkeys = "keys"\n')
        for command in ("keys mission.toml", "run mission.toml --realtime --out run"):
            arguments = [sys.executable, "-m", "sparseswarm", *command.split(), "--site", "site.toml"]
            subprocess.run(arguments, cwd=folder, stdout=subprocess.DEVNULL, check=True)
        found = np.full((round(SECONDS / table["dt"]), count), np.inf)
        for _, channel, message in entries_of(Path(folder, "run", RECORDING)):
            if channel.topic.startswith(AGENTS):
                belief = json.loads(message.data)
                robot = int(channel.topic.removeprefix(f"{AGENTS}r"))
                if (tick := round(belief["t"] / table["dt"])) < len(found):
                    found[tick, robot] = belief["delay"]
    return found, table["dt"]


def stolen_and_total_time() -> np.ndarray:
    """A virtual machine's host may take its cores away, which no scheduling can make up for."""
    counters = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return np.array([counters[7], sum(counters)])


if __name__ == "__main__":
    print("| Agents | Ticks late | Pose to command, median | p99 | Stolen time |\n|---|---|---|---|---|")
    for count in map(int, sys.argv[1:] or SIZES):
        before = stolen_and_total_time()
        found, dt = delays(count)
        stolen, total = stolen_and_total_time() - before
        late = (found > dt).any(axis=1).mean()  # A tick is late if any command is.
        middle, p99 = 1e3 * np.quantile(found, [0.5, 0.99], method="higher")
        print(f"| {count} | {late:.1%} | {middle:.1f} ms | {p99:.1f} ms | {stolen / total:.1%} |", flush=True)
        if late >= TOLERATED and not sys.argv[1:]:
            break
