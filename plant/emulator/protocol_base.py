"""The base class of the robot's side of both protocols. It has no sockets and no clock."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from .robot_dynamics import Body


class ProtocolServer(ABC):
    def __init__(self, body: Body, log: Callable[[str], None]) -> None:
        self.body = body
        self.outbox: list[tuple[Any, bytes]] = []  # To whom, and what.
        self.in_sdk_mode = False
        self.busy_until = -math.inf  # Whatever arrives before then has to wait.
        self.refusals = 0
        self._log = log
        self._logged: set[str] = set()

    @abstractmethod
    def on_data(self, peer: Any, data: bytes, now: float) -> None: ...

    @abstractmethod
    def update(self, now: float) -> None: ...

    @abstractmethod
    def on_disconnect(self, now: float) -> None:
        """The link has closed."""

    def _set_sdk_mode(self, sdk_mode: bool) -> None:
        if sdk_mode != self.in_sdk_mode:
            self._log("enters SDK mode." if sdk_mode else "leaves SDK mode.")
        self.in_sdk_mode = sdk_mode

    def _refuse(self, what: str, example: object) -> None:
        """Each kind of mistake is logged once."""
        self.refusals += 1
        if what not in self._logged:
            self._logged.add(what)
            self._log(f"refuses {what}: {example!r:.80}")
