"""Stands in for the coordinator, to hear other hosts' versions and time their links. It welcomes nobody."""

import statistics
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping

from sparseswarm._util.formatting import listed
from sparseswarm.comms.codec import Arrival
from sparseswarm.comms.messages import RELEASE, VERSION, Envelope, Hello, Ping, Pong
from sparseswarm.comms.node import Outgoing
from sparseswarm.comms.sockets import Sockets
from sparseswarm.scenario.model import COORDINATOR

from .findings import Fault, Finding, Needs, first_of

PATIENCE = 6.0
PERIOD = 0.05
TRIPS = 15


class RollCall:
    def __init__(self, expected: Mapping[str, str]) -> None:
        """`expected` says where each process of another host listens."""
        self._expected = expected
        self._hellos: dict[str, Hello] = {}
        self._trips = defaultdict[str, list[float]](list)
        self._refusals = 0
        self.engaged: set[str] = set()  # Those that are in a run.

    def hold(self, sockets: Sockets) -> None:
        deadline = time.monotonic() + PATIENCE
        due = 0.0
        sequence = 0
        while (now := time.monotonic()) < deadline and not all(map(self._is_known, self._expected)):
            if now >= due:
                due = now + PERIOD
                sequence = sequence + 1
                ping = Envelope(VERSION, "", COORDINATOR, 0, sequence, 0.0, Ping(now))
                sockets.send(
                    Outgoing(name, at, ping) for name, at in self._expected.items() if name in self._hellos
                )
            for arrival in sockets.receive(due - now):
                self.hear(arrival, time.monotonic())

    def hear(self, arrival: Arrival, now: float) -> None:
        match arrival:
            case Envelope(sender=sender, body=Hello() as hello):
                self._hellos[sender] = hello
            case Envelope(sender=sender, body=Pong(sent)) if sent <= now:
                self._trips[sender].append(now - sent)
            case Envelope(sender=sender, run=run) if run:
                self.engaged.add(sender)
            case "with an unlisted key":
                self._refusals += 1

    def findings(self, needs: Needs) -> Iterator[Finding]:
        for name in self._expected:
            fault = self._fault_of(name)
            yield Finding("FAIL", name, fault) if fault else self._timing_of(name, needs)
        if strangers := sorted(repr(name) for name in self._hellos if name not in self._expected):
            text = f"this site does not expect {listed(strangers)}. Stop what is left over, or deploy again."
            yield Finding("warn", "hosts", text)

    def _is_known(self, name: str) -> bool:
        hello = self._hellos.get(name)
        mismatched = hello and (hello.release, hello.address) != (RELEASE, self._expected[name])
        return bool(mismatched) or name in self.engaged or len(self._trips[name]) >= TRIPS

    def _fault_of(self, name: str) -> str | None:
        address = self._expected[name]
        if name in self.engaged:
            return "is still in a run. Wait for that to end, or start it again."
        if not (hello := self._hellos.get(name)):
            if self._refusals:
                return (
                    "is not heard, and a caller with an unlisted key was turned away. Copy its bundle again."
                )
            return f"is not heard. Start it on the host of {address}, and check the network and its keys."
        if hello.release != RELEASE:
            return f"runs version {hello.release!r}, and this host {RELEASE}. Install the same on every host."
        if hello.address != address:
            return f"listens at {hello.address!r}, not at {address}. Give both hosts the same site file."
        if not self._trips[name]:
            return f"calls, but cannot be called back. Let {address} through its host's firewall."
        return None

    def _timing_of(self, name: str, needs: Needs) -> Finding:
        """As in a run, the quickest round trip bounds the error of a clock."""
        error = min(self._trips[name]) / 2
        usual = statistics.median(self._trips[name])
        text = f"version {RELEASE}, round trip {1000 * usual:.1f} ms, clock good to {1000 * error:.1f} ms."
        remedy = "Use a quieter network, and turn off Wi-Fi power saving."
        faults: list[Fault] = [
            ("FAIL", usual > needs.lifetime / 2, f"Commands would expire on the way. {remedy}"),
            ("warn", usual > needs.dt, f"A round trip takes over a tick. {remedy}"),
        ]
        return first_of(faults, name, text)
