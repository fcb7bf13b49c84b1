"""The virtual network, with a hook by which a test can spoil any one message."""

import math
from collections import defaultdict

from sparseswarm.recording.topics import EVENTS, SWARM
from sparseswarm.scenario.model import COORDINATOR, Mission
from sparseswarm.simulation.ticks import run_of
from sparseswarm.virtual import network
from sparseswarm.wire.codec import encode
from sparseswarm.wire.messages import OPERATOR, VERSION, Envelope, Order


class Network(network.Network):
    """`delays(receiver, envelope, t)` says when each copy of a message arrives. With none, it is lost."""

    def __init__(self, scenario, mode="virtual", delays=None, **more):
        super().__init__(Mission(scenario, scenario.seed, mode, **more))
        self.delays, self.recorded, self.sent = delays, defaultdict(list), []

    @property
    def coordinator(self):
        return self.hosts[COORDINATOR].machine

    @property
    def events(self):
        return self.recorded[EVENTS]

    def times_of(self, kind, source=None):
        return [event.t for event in self.events if event.kind == kind and source in (None, event.source)]

    def post(self, letter, delays):
        self.sent += [letter] * bool(delays)
        super().post(letter, self.delays(letter.receiver, letter.envelope, self.t) if self.delays else delays)

    def order(self, receiver, verb, **fields):
        """The answer to the operator."""
        order = Envelope(VERSION, "", OPERATOR, 0, 0, 0.0, Order(verb, address=OPERATOR, **fields))
        self.hosts[receiver].inbox.append(encode(order))
        self.hosts[receiver].wake = self.now
        self.play(self.now + 1e-6)
        return next(letter.envelope.body for letter in reversed(self.sent) if letter.receiver == OPERATOR)

    def play_to(self, t):
        while self.began == math.inf:
            self.play(self.now + 0.1)
        return self.play(self.began + t)

    def play(self, until=1000.0):
        """Run to the end, or to a time on the network's clock."""
        for record in self.records(until):
            self.recorded[record.topic].append(record.value)
        return run_of(self.mission.scenario, self.mission.seed, self.recorded[SWARM])
