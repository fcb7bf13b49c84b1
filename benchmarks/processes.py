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
from sparseswarm.recording.parts import entries_of
from sparseswarm.recording.topics import AGENTS, RECORDING

SECONDS = 15.0
SIZES = (20, 30, 40, 50, 60, 80)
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
                belief, robot = json.loads(message.data), int(channel.topic.removeprefix(f"{AGENTS}r"))
                if (tick := round(belief["t"] / table["dt"])) < len(found):
                    found[tick, robot] = belief["delay"]
    return found, table["dt"]


if __name__ == "__main__":
    print("| Agents | Ticks late | Pose to command, median | p99 |\n|---|---|---|---|")
    for count in map(int, sys.argv[1:] or SIZES):
        found, dt = delays(count)
        late = (found > dt).any(axis=1).mean()  # A tick is late if any command is.
        middle, p99 = 1e3 * np.quantile(found, [0.5, 0.99], method="higher")
        print(f"| {count} | {late:.1%} | {middle:.1f} ms | {p99:.1f} ms |", flush=True)
        if late >= TOLERATED and not sys.argv[1:]:
            break
