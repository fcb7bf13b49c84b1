"""Where the coordinator's loop meets the console and MQTT. Neither side ever waits for the other."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

from msgspec.structs import replace

from sparseswarm.recording.topics import EventKind

from .requests import Asked, Reply, Request, Stop
from .status_snapshot import Snapshot

MAX_WAITING = 100
MAX_IDS = 1_000_000
PATIENCE = 60.0  # Seconds.
OVER = Reply(False, "the run has ended.")


class PendingRequest(NamedTuple):
    request: Request
    source: str  # Who asks, for the record.
    reply: Future[Reply]


class RequestQueue:
    """`snapshot`, `request` and `note` are for operators. The rest is the coordinator's; `ring` wakes it."""

    def __init__(self, first: Snapshot, ring: Callable[[], None] = lambda: None) -> None:
        self._shown = first, time.monotonic()
        self.ring = ring
        self.attended = False  # Someone looks at the snapshots.
        self._notes = deque[tuple[EventKind, str]]()
        self._ids = set[int]()
        self._tickets = deque[PendingRequest]()
        self._open = set[Future[Reply]]()

    def snapshot(self) -> Snapshot:
        snapshot, made_at = self._shown
        return replace(snapshot, age=time.monotonic() - made_at)

    async def request(self, request: Request, source: str = "the console") -> Reply:
        """A request is carried out even if its caller stops waiting."""
        if self._shown[0].state == "ended":
            return OVER
        if not isinstance(request, Stop) and (objection := self._objection(request)):
            return Reply(False, objection)
        reply = Future[Reply]()
        reply.set_running_or_notify_cancel()  # From here on, nobody can cancel it.
        self._open.add(reply)
        reply.add_done_callback(self._open.discard)
        self._tickets.append(PendingRequest(request, source, reply))
        self.ring()
        try:
            return await asyncio.wait_for(asyncio.wrap_future(reply), PATIENCE)
        except TimeoutError:
            return Reply(False, "the coordinator has not answered. Check whether this took effect.")

    def note(self, kind: EventKind, text: str) -> None:
        """Have an event recorded."""
        self._notes.append((kind, text))

    def notes(self) -> list[tuple[EventKind, str]]:
        return [self._notes.popleft() for _ in range(len(self._notes))]

    def take(self) -> list[PendingRequest]:
        return [self._tickets.popleft() for _ in range(len(self._tickets))]

    def show(self, snapshot: Snapshot) -> None:
        self._shown = snapshot, time.monotonic()
        if snapshot.state == "ended":
            for reply in self._open.copy():
                reply.set_result(OVER)

    def _objection(self, request: Asked) -> str | None:
        """Even an id that is refused is spent, or its replay might be obeyed later."""
        if request.run not in (None, run := self._shown[0].run):
            return f"this run is {run}. The request is for another, or from before the coordinator's restart."
        if request.id is not None:
            if hash(request.id) in self._ids:
                return "its id has been used already. Give each request a new one."
            if len(self._ids) >= MAX_IDS:
                return f"this run has had its limit of {MAX_IDS:,} requests. Only a stop is still obeyed."
            self._ids.add(hash(request.id))
        if len(self._open) >= MAX_WAITING:
            return "too many requests are waiting. Send fewer, and repeat this one."
        return None
