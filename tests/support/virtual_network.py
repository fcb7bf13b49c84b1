"""The virtual network, with a hook by which a test can spoil any one message."""

import math
from collections import defaultdict

from sparseswarm.comms.messages import OPERATOR, VERSION, Envelope, OperatorCommand
from sparseswarm.recording.topics import EVENTS, SWARM
from sparseswarm.run import run_of
from sparseswarm.scenario.model import COORDINATOR, Mission
from sparseswarm.simulation import virtual_network


class Network(virtual_network.VirtualNetwork):
    """`delays(receiver, envelope, t)` says when each copy of a message arrives. With none, it is lost."""

    def __init__(self, scenario, mode="virtual", delays=None, **more):
        super().__init__(Mission(scenario, scenario.seed, mode, **more))
        self.delays, self.recorded, self.sent = delays, defaultdict(list), []

    @property
    def coordinator(self):
        return self.hosts[COORDINATOR].node

    @property
    def events(self):
        return self.recorded[EVENTS]

    def times_of(self, kind, source=None):
        return [event.t for event in self.events if event.kind == kind and source in (None, event.source)]

    def post(self, outgoing, delays):
        self.sent += [outgoing] * bool(delays)
        super().post(
            outgoing, self.delays(outgoing.receiver, outgoing.envelope, self.t) if self.delays else delays
        )

    def order(self, receiver, verb, **fields):
        """The answer to the operator."""
        order = Envelope(VERSION, "", OPERATOR, 0, 0, 0.0, OperatorCommand(verb, address=OPERATOR, **fields))
        self.hosts[receiver].inbox.append(order)
        self.hosts[receiver].wake = self.now
        self.play(self.now + 1e-6)
        return next(
            outgoing.envelope.body for outgoing in reversed(self.sent) if outgoing.receiver == OPERATOR
        )

    def play_to(self, t):
        while self.began == math.inf:
            self.play(self.now + 0.1)
        return self.play(self.began + t)

    def play(self, until=1000.0):
        """Run to the end, or to a time on the network's clock."""
        for record in self.records(until):
            self.recorded[record.topic].append(record.value)
        return run_of(self.mission.scenario, self.mission.seed, self.recorded[SWARM])
