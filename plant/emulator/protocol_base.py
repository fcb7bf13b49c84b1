"""What the two protocols share: a robot's side of a conversation, with no sockets and no clock."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from .chassis import Body


class Service(ABC):
    def __init__(self, body: Body, tell: Callable[[str], None]) -> None:
        self.body = body
        self.outbox: list[tuple[Any, bytes]] = []  # To whom, and what.
        self.in_sdk_mode = False
        self.busy_until = -math.inf  # Whatever arrives before then has to wait.
        self.refusals = 0
        self._tell = tell
        self._told: set[str] = set()

    @abstractmethod
    def hear(self, peer: Any, data: bytes, now: float) -> None: ...

    @abstractmethod
    def tick(self, now: float) -> None: ...

    @abstractmethod
    def hang_up(self, now: float) -> None:
        """The link has closed."""

    def _estop(self, sdk_mode: bool) -> None:
        if sdk_mode != self.in_sdk_mode:
            self._tell("enters SDK mode." if sdk_mode else "leaves SDK mode.")
        self.in_sdk_mode = sdk_mode

    def _refuse(self, what: str, example: object) -> None:
        """Each kind of mistake is told once."""
        self.refusals += 1
        if what not in self._told:
            self._told.add(what)
            self._tell(f"refuses {what}: {example!r:.80}")
