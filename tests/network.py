"""The real state machines under a virtual clock, joined by a network that a test can spoil."""

import heapq
import itertools
from collections import defaultdict
from concurrent.futures import Executor, Future

from sparseswarm.agents.agent import Agent
from sparseswarm.coordinator.coordinator import Coordinator
from sparseswarm.plant.plant import Plant

from sparseswarm.recording.topics import EVENTS, SWARM, Record
from sparseswarm.scenario.model import Mission
from sparseswarm.simulation.ticks import run_of
from sparseswarm.wire.codec import decode, encode
from sparseswarm.wire.messages import AGENT, COORDINATOR, PLANT


class AtOnce(Executor):
    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


def quick(receiver, envelope, t):
    return [0.001]


class Network:
    """`delays(receiver, envelope, t)` lists when each copy of a message arrives; none means that it is lost.

    A machine's address is its name, and each has a clock of its own, hundreds of seconds from the others.
    """

    def __init__(self, scenario, mode, delays=quick):
        self.mission, self.delays = Mission(scenario, scenario.seed, mode), delays
        self.machines, self.offsets, self.records, self.sent = {}, {}, defaultdict(list), []
        self.now, self._queue, self._order = 0.0, [], itertools.count()
        self.coordinator = self.add(Coordinator(self.mission, "test", 1, AtOnce()))
        self.plant = self.add(Plant(PLANT, 1, PLANT, COORDINATOR))
        for name in scenario.robots.names:
            self.add(Agent(AGENT + name, 1, AGENT + name, COORDINATOR))

    def add(self, machine, address=None):
        self.offsets[address or machine.name] = 250.0 * len(self.machines)
        self.machines[address or machine.name] = machine
        return machine

    @property
    def t(self):
        return self.now - self.coordinator.start.at if self.coordinator.start else -1.0

    @property
    def events(self):
        return self.records[EVENTS]

    def play(self, until=1000.0):
        """Run until every machine has finished, or to a time on the network's clock."""
        while (live := {a: m for a, m in self.machines.items() if not m.finished}) and self.now < until:
            wake, address = min((machine.wake_at - self.offsets[a] + 1e-9, a) for a, machine in live.items())
            envelopes = []
            if self._queue and self._queue[0][0] <= wake:
                wake, _, address, frame = heapq.heappop(self._queue)
                envelopes = [decode(frame)]
            self.now = max(self.now, wake)
            if address in live:
                for item in live[address].step(envelopes, self.now + self.offsets[address]):
                    self._deliver(item)
        return run_of(self.mission.scenario, self.mission.seed, self.records[SWARM])

    def _deliver(self, item):
        if isinstance(item, Record):
            self.records[item.topic].append(item.value)
            return
        self.sent.append(item)
        for delay in self.delays(item.address, item.envelope, self.t):
            heapq.heappush(
                self._queue, (self.now + delay, next(self._order), item.address, encode(item.envelope))
            )
