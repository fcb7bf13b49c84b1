"""One agent's compute and traffic a tick, on the virtual network, as the swarm grows at equal density."""

import sys
import time
from collections import Counter
from collections.abc import Iterator

import sparseswarm
from crowds import crowd
from sparseswarm.recording.topics import Record
from sparseswarm.scenario.model import AGENT, Mission
from sparseswarm.virtual.network import Host, Network
from sparseswarm.wire.codec import encode
from sparseswarm.wire.machine import Letter

SETTLING, METERED = 1.0, 2.0  # Seconds.


class Metered(Network):
    """It totals what the agents compute, send and receive."""

    def __init__(self, mission: Mission) -> None:
        super().__init__(mission)
        self.totals = Counter[str]()

    def post(self, letter: Letter, delays: list[float]) -> None:
        began = time.process_time()
        super().post(letter, delays)
        sent, received = self._counts(letter.envelope.sender), self._counts(letter.receiver)
        self.totals.update(messages=sent + received, bytes=(sent + received) * len(encode(letter.envelope)))
        self.totals["seconds"] -= sent * (time.process_time() - began)  # That is the network's work.

    def _step(self, host: Host) -> Iterator[Record]:
        counts, began = self._counts(host.machine.name), time.process_time()
        records = list(super()._step(host))
        self.totals["seconds"] += counts * (time.process_time() - began)
        return iter(records)

    def _counts(self, name: str) -> bool:
        return name.startswith(AGENT) and SETTLING <= self.t < SETTLING + METERED


def costs(count: int) -> list[float]:
    scenario = sparseswarm.build_scenario(crowd(count, duration=SETTLING + METERED))
    network = Metered(Mission(scenario, 0, "virtual"))
    for _ in network.records():
        pass
    return [network.totals[key] * scenario.dt / METERED / count for key in ("seconds", "messages", "bytes")]


if __name__ == "__main__":
    print("| Robots | Compute | Messages in and out | Bytes in and out |\n|---|---|---|---|")
    base = None
    for count in map(int, sys.argv[1:] or (20, 100, 300, 1000)):
        now = costs(count)
        base = base or now
        cells = f"{1e3 * now[0]:.2f} ms", f"{now[1]:.1f}", f"{now[2]:,.0f}"
        ratios = (f"{cell}, × {a / b:.2f}" for cell, a, b in zip(cells, now, base, strict=True))
        print(f"| {count:,} |", " | ".join(ratios), "|", flush=True)
