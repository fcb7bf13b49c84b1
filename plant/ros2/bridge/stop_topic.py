"""Hears the emergency stop: a topic of std_msgs/Bool."""

import math
from functools import partial
from typing import Any

from .graph import Graph, is_latched, qos
from .messages import Stop
from .role import Role, Send

BOOL = "std_msgs/msg/Bool"
DEPTH = 10  # Messages, so that a false does not hide the true before it.
HOLD = 1.2  # Seconds for which a true holds, so that one a second holds for good.


class StopTopic(Role):
    """A true is held until a false comes, if it is repeated or its publisher has latched it."""

    def __init__(self, graph: Graph, send: Send, topic: str) -> None:
        super().__init__(graph, send)
        self._topic = topic
        self._stops = 0
        self._held_until = -math.inf
        self._latched = False
        self._publishers: list[Any] = []
        self._trouble: str | None = None
        # No one QoS hears every publisher, has a lost message sent again, and gets a latched one.
        for reliable, latched in ((False, False), (True, False), (True, True)):
            graph.subscribe(BOOL, topic, qos(DEPTH, reliable, latched), partial(self._on_message, latched))

    def discover(self, now: float) -> bool:
        self._publishers = self.graph.publishers(self._topic)
        self._latched &= any(map(is_latched, self._publishers))
        wrong = [each.topic_type for each in self._publishers if each.topic_type != BOOL]
        self._trouble = f"{self._topic} has the type {wrong[0]}. Give a topic of Bool." if wrong else None
        return True

    def update(self, now: float, ending: bool) -> None:
        held = self._latched or now < self._held_until
        self.send(Stop(self._stops, held, len(self._publishers), self._trouble))

    def _on_message(self, latched: bool, message: Any, now: float) -> None:
        self._stops += message.data
        self._held_until = now + HOLD if message.data else -math.inf
        self._latched = message.data and (latched or self._latched)
