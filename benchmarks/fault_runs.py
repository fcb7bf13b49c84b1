"""The processor time of `examples/doorway.toml` on the virtual network, where any fault puts a mission.

With `--against PYTHON`, the release that is installed for that interpreter runs on the same core meanwhile.
"""

import argparse
import os
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import sparseswarm

MISSION = Path(__file__).parents[1] / "examples" / "doorway.toml"
LINKS = {
    "Sound": [{"kind": "clock", "who": "plant", "offset": 1.0}],
    "Lab": [
        {"kind": "loss", "rate": 0.02},
        {"kind": "delay", "seconds": 0.01},
        {"kind": "reorder", "seconds": 0.02},
    ],
}


def seconds_of(faults: list[dict], duration: float) -> float:
    table = tomllib.loads(MISSION.read_text()) | {"fault": faults, "duration": duration}
    scenario = sparseswarm.build_scenario(table)
    began = time.process_time()
    sparseswarm.simulate(scenario)
    return time.process_time() - began


def row(links: str, duration: float, against: str | None) -> str:
    """This release runs again for as long as the other does, so that both meet the same machine."""
    if not against:
        ours = seconds_of(LINKS[links], duration)
        return f"| {links} | {ours:.1f} s | {ours / seconds_of([], duration):.0f} |"
    command = [against, __file__, "--alone", f"--links={links}", f"--duration={duration}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as other:
        assert other.stdout
        other.stdout.readline()  # It has warmed up.
        times = [seconds_of(LINKS[links], duration)]
        while other.poll() is None:
            times.append(seconds_of(LINKS[links], duration))
        theirs = float(other.stdout.read())
    ours = sum(times) / len(times)
    plain = seconds_of([], duration)
    return f"| {links} | {ours:.1f} s | {ours / plain:.0f} | {theirs:.1f} s | {theirs / ours:.2f} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="PYTHON")
    parser.add_argument("--links", choices=LINKS)
    parser.add_argument("--duration", type=float, default=40.0)
    parser.add_argument("--alone", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    seconds_of(LINKS["Sound"], 0.1)
    if arguments.alone:
        print(flush=True)
        print(seconds_of(LINKS[arguments.links], arguments.duration))
        sys.exit()
    titles = ["Links", "Processor time", "Over that with no fault"]
    titles += ["The other release", "Over this one"] if arguments.against else []
    print("|", " | ".join(titles), "|\n" + "|---" * len(titles) + "|")
    for links in [arguments.links] if arguments.links else LINKS:
        print(row(links, arguments.duration, arguments.against), flush=True)
