"""The real state machines under a virtual clock and network. One seed replays a run exactly."""

import heapq
import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from sparseswarm.comms.client_node import ClientNode
from sparseswarm.comms.codec import Arrival, decode, encode
from sparseswarm.comms.messages import AgentState, Envelope
from sparseswarm.comms.node import Node, Outgoing
from sparseswarm.recording.topics import Record
from sparseswarm.scenario.model import AGENT, COORDINATOR, PLANT, Mission
from sparseswarm.simulation.fault_injection import Action, LinkFaults, fault_event, process_faults

HOP = 0.0005  # The latency of a sound link. Arrivals are rounded up to it, so that they come in batches.
AT_ONCE = [0.0]  # The delays of a message that meets no fault.
BOOTED = 1e7  # What the clocks read at first. No offset takes one below zero.


class InlineExecutor(Executor):
    """Planning takes no virtual time."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future = Future[Any]()
        future.set_result(function(*arguments, **keywords))
        return future


@dataclass
class Host:
    node: Node
    address: str
    link_faults: LinkFaults
    paused: bool = False
    wake: float = 0.0
    inbox: list[Arrival] = field(default_factory=list)


class VirtualNetwork:
    def __init__(self, mission: Mission) -> None:
        self.mission = mission
        self.now = 0.0
        self.began = math.inf
        self.hosts: dict[str, Host] = {}  # By address.
        self._incarnations = defaultdict[str, int](int)
        # By the number of the hop at which they arrive: each one's address, and whether it is a state.
        self._in_transit: dict[int, list[tuple[str, Arrival, bool]]] = {}
        self._hops: list[int] = []  # A heap of those numbers.
        self._posted: Envelope | None = None  # The last, and what it arrives as.
        self._arrival: Arrival = ""
        self._process_faults = deque(process_faults(mission.scenario))
        for name in (COORDINATOR, *mission.plants, *mission.scenario.agents):
            self.boot(name)
        self.plant = self.hosts[PLANT].node

    @property
    def t(self) -> float:
        return self.now - self.began

    def boot(self, name: str) -> Node:
        """A client comes back at a new address, as it would on any free port."""
        incarnation = self._incarnations[name] = self._incarnations[name] + 1
        address = name if incarnation == 1 or name == COORDINATOR else f"{name}~{incarnation}"
        # The library knows the programs only by name.
        if name == COORDINATOR:
            module = import_module("sparseswarm.coordinator.coordinator")
            node = module.Coordinator(self.mission, "virtual", incarnation, incarnation > 1, InlineExecutor())
        elif name.startswith(AGENT):
            node = ClientNode(name, address, COORDINATOR, import_module("sparseswarm.agents.agent").Agent)
        else:
            node = self.new_plant(name, address)
        link_faults = LinkFaults(self.mission.scenario.faults, name, self.mission.seed + incarnation - 1)
        self.hosts[address] = Host(node, address, link_faults, wake=self.now)
        return node

    def new_plant(self, name: str, address: str) -> Node:
        return ClientNode(name, address, COORDINATOR, import_module("sparseswarm.plant.plant").Plant)

    def post(self, outgoing: Outgoing, delays: list[float]) -> None:
        """It passes through the codec, as on a wire, but only once for all its receivers."""
        _, address, envelope = outgoing
        if envelope is not self._posted:
            self._posted = envelope
            self._arrival = decode(encode(envelope))
        self.carry(address, self._arrival, type(envelope.body) is AgentState, delays)

    def carry(self, address: str, arrival: Arrival, is_state: bool, delays: list[float]) -> None:
        for delay in delays:
            hop = math.ceil((self.now + delay) / HOP + 0.5)
            if hop not in self._in_transit:
                self._in_transit[hop] = []
                heapq.heappush(self._hops, hop)
            self._in_transit[hop].append((address, arrival, is_state))

    def records(self, until: float = math.inf) -> Iterator[Record]:
        """Run until the plant has ended, or to a time on the network's clock."""
        while not self.plant.finished:
            upcoming = [host.wake for host in self.hosts.values() if not host.paused]
            upcoming += [HOP * self._hops[0]] if self._hops else []
            upcoming += [self.began + self._process_faults[0][0]] if self._process_faults else []
            if (now := min(upcoming, default=math.inf)) >= until:
                self.now = max(self.now, until)
                return
            self.now = max(self.now, now)
            while self._process_faults and self.began + self._process_faults[0][0] <= self.now:
                yield from self._apply_fault(*self._process_faults.popleft()[1:])
            while self._hops and HOP * self._hops[0] <= self.now:
                self._deliver(heapq.heappop(self._hops))
            for host in self.hosts.values():
                if not host.paused and host.wake <= self.now:
                    yield from self._step(host)
        for host in self.hosts.values():
            yield from (item for item in host.node.stop() if isinstance(item, Record))

    def _deliver(self, hop: int) -> None:
        for address, arrival, is_state in self._in_transit.pop(hop):
            if host := self.hosts.get(address):
                host.inbox.append(arrival)
                if host.wake > self.now and (host.node.awaits_states or not is_state):
                    host.wake = self.now

    def _step(self, host: Host) -> Iterator[Record]:
        node = host.node
        arrivals = host.inbox
        host.inbox = []
        if node.finished:
            host.wake = math.inf
            return
        t = self.t
        faults = host.link_faults
        local = BOOTED + self.now + faults.skew(t)
        for item in node.step(arrivals, local):
            if isinstance(item, Outgoing):
                self.post(item, faults.delays(item.receiver, t) if faults.links else AT_ONCE)
            else:
                yield item
        host.wake = self.now + max(node.wake_at - local, 0.0) + 1e-6
        if node is self.plant and self.began == math.inf and node.origin is not None:
            self.began = self.now - node.mission_time()

    def _apply_fault(self, action: Action, name: str) -> Iterator[Record]:
        host = next((host for host in self.hosts.values() if host.node.name == name), None)
        if (host is None) != (action == "start"):
            return
        if host is None:
            self.boot(name)
        elif action == "kill":
            del self.hosts[host.address]
        else:
            host.paused = action == "pause"
        yield fault_event(action, name, self.t)
