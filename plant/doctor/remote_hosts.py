"""Checks other hosts' versions and round trips, by standing in for the coordinator. It admits nobody."""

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

from .findings import Finding, Requirements, Rule, first_breach

PROBE_TIMEOUT = 6.0  # Seconds.
PING_PERIOD = 0.05  # Seconds.
ROUND_TRIPS = 15  # For each process.


class RemoteHostProbe:
    def __init__(self, expected: Mapping[str, str]) -> None:
        """`expected` says where each process of another host listens."""
        self._expected = expected
        self._hellos: dict[str, Hello] = {}
        self._round_trips = defaultdict[str, list[float]](list)
        self._refusals = 0
        self.in_run: set[str] = set()

    def run(self, sockets: Sockets) -> None:
        deadline = time.monotonic() + PROBE_TIMEOUT
        due = 0.0
        sequence = 0
        while (now := time.monotonic()) < deadline and not all(map(self._is_known, self._expected)):
            if now >= due:
                due = now + PING_PERIOD
                sequence += 1
                ping = Envelope(VERSION, "", COORDINATOR, 0, sequence, 0.0, Ping(now))
                callers = [name for name in self._expected if name in self._hellos]
                sockets.send(Outgoing(name, self._expected[name], ping) for name in callers)
            for arrival in sockets.receive(due - now):
                self.on_message(arrival, time.monotonic())

    def on_message(self, arrival: Arrival, now: float) -> None:
        match arrival:
            case Envelope(sender=sender, body=Hello() as hello):
                self._hellos[sender] = hello
            case Envelope(sender=sender, body=Pong(sent)) if sent <= now:
                self._round_trips[sender].append(now - sent)
            case Envelope(sender=sender, run=run) if run:
                self.in_run.add(sender)
            case "with an unlisted key":
                self._refusals += 1

    def findings(self, required: Requirements) -> Iterator[Finding]:
        for name in self._expected:
            problem = self._problem_of(name)
            yield Finding("FAIL", name, problem) if problem else self._timing_of(name, required)
        if unexpected := sorted(repr(name) for name in self._hellos if name not in self._expected):
            text = f"this site does not expect {listed(unexpected)}. Stop what is left over, or deploy again."
            yield Finding("warn", "hosts", text)

    def _is_known(self, name: str) -> bool:
        hello = self._hellos.get(name)
        mismatched = hello and (hello.release, hello.address) != (RELEASE, self._expected[name])
        return bool(mismatched) or name in self.in_run or len(self._round_trips[name]) >= ROUND_TRIPS

    def _problem_of(self, name: str) -> str | None:
        address = self._expected[name]
        if name in self.in_run:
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
        if not self._round_trips[name]:
            return f"calls, but cannot be called back. Let {address} through its host's firewall."
        return None

    def _timing_of(self, name: str, required: Requirements) -> Finding:
        """As in a run, the quickest round trip bounds the error of a clock."""
        error = min(self._round_trips[name]) / 2
        usual = statistics.median(self._round_trips[name])
        text = f"version {RELEASE}, round trip {1000 * usual:.1f} ms, clock good to {1000 * error:.1f} ms."
        remedy = "Use a quieter network, and turn off Wi-Fi power saving."
        rules: list[Rule] = [
            ("FAIL", usual > required.lifetime / 2, f"Commands would expire on the way. {remedy}"),
            ("warn", usual > required.dt, f"A round trip takes over a tick. {remedy}"),
        ]
        return first_breach(rules, name, text)
