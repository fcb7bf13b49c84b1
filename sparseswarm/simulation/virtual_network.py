"""The real state machines under a virtual clock and network. One seed replays a run exactly."""

import heapq
import itertools
import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from sparseswarm.comms.client_node import ClientNode
from sparseswarm.comms.codec import decode, encode
from sparseswarm.comms.messages import AgentState
from sparseswarm.comms.node import Node, Outgoing
from sparseswarm.recording.topics import Record
from sparseswarm.scenario.model import AGENT, COORDINATOR, PLANT, Mission
from sparseswarm.simulation.fault_injection import Action, LinkFaults, fault_event, process_faults

HOP = 0.0005  # The latency of a sound link. Arrivals are rounded up to it, so that they come in batches.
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
    inbox: list[bytes] = field(default_factory=list)


class VirtualNetwork:
    def __init__(self, mission: Mission) -> None:
        self.mission = mission
        self.now = 0.0
        self.began = math.inf
        self.hosts: dict[str, Host] = {}  # By address.
        self._incarnations = defaultdict[str, int](int)
        self._in_transit: list[tuple[float, int, str, bytes, bool]] = []
        self._order = itertools.count()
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
        envelope = outgoing.envelope
        self.carry(outgoing.address, encode(envelope), isinstance(envelope.body, AgentState), delays)

    def carry(self, address: str, frame: bytes, is_state: bool, delays: list[float]) -> None:
        for delay in delays:
            due = HOP * math.ceil((self.now + delay) / HOP + 0.5)
            heapq.heappush(self._in_transit, (due, next(self._order), address, frame, is_state))

    def records(self, until: float = math.inf) -> Iterator[Record]:
        """Run until the plant has ended, or to a time on the network's clock."""
        while not self.plant.finished:
            upcoming = [host.wake for host in self.hosts.values() if not host.paused]
            upcoming += [self._in_transit[0][0]] if self._in_transit else []
            upcoming += [self.began + self._process_faults[0][0]] if self._process_faults else []
            if (now := min(upcoming, default=math.inf)) >= until:
                self.now = max(self.now, until)
                return
            self.now = max(self.now, now)
            while self._process_faults and self.began + self._process_faults[0][0] <= self.now:
                yield from self._apply_fault(*self._process_faults.popleft()[1:])
            while self._in_transit and self._in_transit[0][0] <= self.now:
                _, _, address, frame, is_state = heapq.heappop(self._in_transit)
                if host := self.hosts.get(address):
                    host.inbox.append(frame)
                    if host.node.awaits_states or not is_state:
                        host.wake = min(host.wake, self.now)
            for host in self.hosts.values():
                if not host.paused and host.wake <= self.now:
                    yield from self._step(host)
        for host in self.hosts.values():
            yield from (item for item in host.node.stop() if isinstance(item, Record))

    def _step(self, host: Host) -> Iterator[Record]:
        node = host.node
        frames = host.inbox
        host.inbox = []
        if node.finished:
            host.wake = math.inf
            return
        local = BOOTED + self.now + host.link_faults.skew(self.t)
        for item in node.step(map(decode, frames), local):
            if isinstance(item, Outgoing):
                self.post(item, host.link_faults.delays(item.receiver, self.t))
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
