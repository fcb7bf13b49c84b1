"""One agent's compute and traffic a tick, on the virtual network, as the swarm grows at equal density.

Give the swarms' sizes, and `--distributed` for robots that guide themselves.
"""

import gc
import math
import sys
import time
from collections import Counter
from collections.abc import Iterator

import sparseswarm
from crowds import crowd
from sparseswarm.comms.codec import encode
from sparseswarm.comms.node import Outgoing
from sparseswarm.recording.topics import Record
from sparseswarm.scenario.model import AGENT, Mission
from sparseswarm.simulation.virtual_network import Host, VirtualNetwork

SETTLING, METERED, TURNS = 1.0, 3.0, 6  # Seconds. The swarms take turns, so that all meet the same machine.


class Metered(VirtualNetwork):
    """It totals what the agents compute, send and receive."""

    def __init__(self, mission: Mission) -> None:
        super().__init__(mission)
        self.totals = Counter[str]()

    def play_to(self, t: float) -> None:
        while self.began == math.inf:
            list(self.records(self.now + 0.1))
        list(self.records(self.began + t))

    def post(self, outgoing: Outgoing, delays: list[float]) -> None:
        began = time.process_time()
        super().post(outgoing, delays)
        sent = self._counts(outgoing.envelope.sender)
        received = self._counts(outgoing.receiver)
        self.totals.update(messages=sent + received, bytes=(sent + received) * len(encode(outgoing.envelope)))
        self.totals["seconds"] -= sent * (time.process_time() - began)  # That is the network's work.

    def _step(self, host: Host) -> Iterator[Record]:
        counts = self._counts(host.node.name)
        began = time.process_time()
        records = list(super()._step(host))
        self.totals["seconds"] += counts * (time.process_time() - began)
        return iter(records)

    def _counts(self, name: str) -> bool:
        return name.startswith(AGENT) and SETTLING <= self.t < SETTLING + METERED


def costs(counts: list[int], guidance: bool | str) -> list[list[float]]:
    scenarios = [sparseswarm.build_scenario(crowd(count, control={"guidance": guidance})) for count in counts]
    networks = [Metered(Mission(scenario, 0, "virtual")) for scenario in scenarios]
    gc.disable()  # A collection would walk every agent's objects, and charge them to one.
    for turn in range(TURNS + 1):
        for network in networks:
            network.play_to(SETTLING + METERED * turn / TURNS)
    return [
        [
            network.totals[key] * scenario.dt / METERED / scenario.count
            for key in ("seconds", "messages", "bytes")
        ]
        for network, scenario in zip(networks, scenarios, strict=True)
    ]


if __name__ == "__main__":
    counts = [int(word) for word in sys.argv[1:] if word != "--distributed"] or [20, 100, 300, 1000]
    rows = costs(counts, "distributed" if "--distributed" in sys.argv else True)
    print("| Robots | Compute | Messages in and out | Bytes in and out |\n|---|---|---|---|")
    for count, row in zip(counts, rows, strict=True):
        cells = f"{1e3 * row[0]:.2f} ms", f"{row[1]:.1f}", f"{row[2]:,.0f}"
        ratios = (f"{cell}, × {a / b:.2f}" for cell, a, b in zip(cells, row, rows[0], strict=True))
        print(f"| {count:,} |", " | ".join(ratios), "|")
