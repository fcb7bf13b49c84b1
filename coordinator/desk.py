"""Where the coordinator's loop meets the console and MQTT. Neither side ever waits for the other."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

from msgspec.structs import replace

from .requests import Reply, Request, Stop
from .snapshot import Snapshot

MOST_WAITING = 100
PATIENCE = 60.0  # Seconds. The coordinator itself gives up on a request well before.
OVER = Reply(False, "the run has ended.")


class Ticket(NamedTuple):
    request: Request
    source: str  # Who asks, for the record.
    reply: Future[Reply]


class Desk:
    """`snapshot` and `request` are for operators, and the rest for the coordinator, whom `ring` wakes."""

    def __init__(self, first: Snapshot, ring: Callable[[], None] = lambda: None) -> None:
        self._shown, self._ring = (first, time.monotonic()), ring
        self._tickets, self._open = deque[Ticket](), set[Future[Reply]]()

    def snapshot(self) -> Snapshot:
        snapshot, made_at = self._shown
        return replace(snapshot, age=time.monotonic() - made_at)

    async def request(self, request: Request, source: str = "the console") -> Reply:
        """A request is carried out even if its caller stops waiting."""
        if self._shown[0].state == "ended":
            return OVER
        if len(self._open) >= MOST_WAITING and not isinstance(request, Stop):
            return Reply(False, "too many requests are waiting. Send fewer, and repeat this one.")
        reply = Future[Reply]()
        reply.set_running_or_notify_cancel()  # From here on, nobody can cancel it.
        self._open.add(reply)
        reply.add_done_callback(self._open.discard)
        self._tickets.append(Ticket(request, source, reply))
        self._ring()
        try:
            return await asyncio.wait_for(asyncio.wrap_future(reply), PATIENCE)
        except TimeoutError:
            return Reply(False, "the coordinator has not answered. Check whether this took effect.")

    def take(self) -> list[Ticket]:
        return [self._tickets.popleft() for _ in range(len(self._tickets))]

    def show(self, snapshot: Snapshot) -> None:
        self._shown = snapshot, time.monotonic()
        for reply in self._open.copy() if snapshot.state == "ended" else ():
            reply.set_result(OVER)
