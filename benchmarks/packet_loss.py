"""Real-time runs in a network namespace whose loopback drops packets. It needs root and nftables."""

import argparse
import subprocess
import sys
import tempfile
import tomllib
from bisect import bisect_left
from pathlib import Path
from typing import NamedTuple

import tomli_w

from sparseswarm.evaluation.target_match import baseline_of
from sparseswarm.recording.reader import read_recording
from sparseswarm.run import Run
from sparseswarm.world.world import World

EXAMPLES = Path(__file__).parents[1] / "examples"
GOOD_MATCH = 1.15
# On the way in, as on the way out the sender's kernel would learn of each drop, and send again at once.
RULES = (
    "table inet loss { chain input { type filter hook input priority 0; numgen random mod 100 < %d drop; }; }"
)
LOSSY = ["unshare", "--net", "sh", "-c", 'ip link set lo up && nft "$0" && exec "$@"']


class Outcome(NamedTuple):
    parked: int
    absent: int  # Times that a robot was taken out of service.
    arrival: float  # Seconds, infinite if the swarm never matched its target.


def arrival_of(run: Run) -> float:
    baseline = baseline_of(World(run.scenario), run.scenario.count, run.times[-1])
    tick = bisect_left(run.positions, True, key=lambda now: baseline.match(now).ratio <= GOOD_MATCH)
    return float(run.times[tick]) if tick < len(run.times) else float("inf")


def lossy_run(example: str, percent: int, seconds: float, seed: int = 0) -> Outcome:
    table = tomllib.loads((EXAMPLES / f"{example}.toml").read_text()) | {"duration": seconds}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mission.toml").write_text(tomli_w.dumps(table))
        command = f"-m sparseswarm run mission.toml --realtime --seed {seed} --out run".split()
        rules = RULES % percent if percent else "flush ruleset"
        subprocess.run(
            [*LOSSY, rules, sys.executable, *command], cwd=folder, stdout=subprocess.PIPE, check=True
        )
        recording = read_recording(Path(folder, "run"), in_memory=True)
    kinds = [event.kind for event in recording.events]
    return Outcome(kinds.count("parked"), kinds.count("absent"), arrival_of(recording.run))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("example", nargs="?", default="six-robots")
    parser.add_argument("--loss", type=int, nargs="+", default=[0, 5, 10], help="in per cent")
    parser.add_argument("--seconds", type=float, default=20.0)
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    print("| Packets lost | Parked, in each run | Out of service | Arrival, s |\n|---|---|---|---|")
    for percent in args.loss:
        outcomes = [lossy_run(args.example, percent, args.seconds, seed) for seed in range(args.runs)]
        cells = (", ".join(f"{value:g}" for value in column) for column in zip(*outcomes, strict=True))
        print(f"| {percent} % |", " | ".join(cells), "|", flush=True)
