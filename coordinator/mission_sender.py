"""Sending the mission to each newcomer, and sending a large one again only if it was lost.

A newcomer says Hello several times a second, while a large map takes seconds to reach it. So the later Hellos
get a Ping, which queues behind the mission. A client that hears it and still has no mission says so.
"""

from collections.abc import Callable

from sparseswarm.comms.codec import encode
from sparseswarm.comms.messages import Message, OpenLink, Ping, Welcome
from sparseswarm.scenario.model import Mission

SMALL = 2**14  # Bytes of a mission that is simply sent for each Hello.
SLOW_LINK = 625_000  # Bytes a second, shared by all clients: 5 Mbit/s.


class MissionSender:
    """`now` is the coordinator's uptime in seconds."""

    def __init__(self, mission: Mission, send: Callable[[str, Message, str], None]) -> None:
        self._size = len(encode(mission))
        self._send = send
        self._attempts: dict[tuple[str, str], int] = {}  # By name and address, until the client has joined.
        self._busy_until = 0.0

    def on_hello(self, name: str, address: str, welcome: Welcome, lost: bool, now: float) -> None:
        """`lost` says that the Hello answers a Ping."""
        attempts = self._attempts.get((name, address), 0)
        if self._size <= SMALL:
            self._send(name, welcome, address)
        elif attempts and now < self._busy_until:
            return  # On a link that loses packets a Ping can overtake, so the transfers first get their time.
        elif attempts and not lost:
            self._send(name, Ping(now), address)
        else:
            self._attempts[name, address] = attempts + 1
            self._busy_until = max(self._busy_until, now) + (attempts + 1) * self._size / SLOW_LINK
            self._send(name, OpenLink(), address)  # It goes ahead, and shows that the keys are right.
            self._send(name, welcome, address)

    def on_joined(self, name: str, address: str) -> None:
        self._attempts.pop((name, address), None)
