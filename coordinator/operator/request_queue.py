"""The thread-safe queue between the coordinator's loop and the console or MQTT. Neither side ever blocks."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

from msgspec.structs import replace

from sparseswarm.recording.topics import EventKind

from .requests import CheckedRequest, Reply, Request, Stop
from .status_snapshot import Snapshot

MAX_PENDING = 100
MAX_IDS = 1_000_000
REPLY_TIMEOUT = 60.0  # Seconds.
RUN_ENDED = Reply(False, "the run has ended.")


class PendingRequest(NamedTuple):
    request: Request
    source: str  # Who asks, for the record.
    reply: Future[Reply]


class RequestQueue:
    """Requests and events go in, and snapshots come out.

    The console and MQTT call `submit`, `log` and `snapshot`. The coordinator's loop calls `take`,
    `take_events` and `publish`.
    """

    def __init__(self, first: Snapshot) -> None:
        self._published = first, time.monotonic()
        self._wake: Callable[[], None] = lambda: None
        self.attached = False  # Whether anyone reads the snapshots.
        self._events = deque[tuple[EventKind, str]]()
        self._used_ids = set[int]()
        self._requests = deque[PendingRequest]()
        self._unanswered = set[Future[Reply]]()

    def attach(self, wake: Callable[[], None]) -> None:
        """Ask for regular snapshots. `wake` is called after each request, to end the loop's wait."""
        self._wake = wake
        self.attached = True

    def snapshot(self) -> Snapshot:
        snapshot, made_at = self._published
        return replace(snapshot, age=time.monotonic() - made_at)

    async def submit(self, request: Request, source: str = "the console") -> Reply:
        """A request is carried out even if its caller stops waiting."""
        if self.snapshot().state == "ended":
            return RUN_ENDED
        if not isinstance(request, Stop) and (refusal := self._refusal(request)):
            return Reply(False, refusal)
        reply = Future[Reply]()
        reply.set_running_or_notify_cancel()  # From here on, nobody can cancel it.
        self._unanswered.add(reply)
        reply.add_done_callback(self._unanswered.discard)
        self._requests.append(PendingRequest(request, source, reply))
        self._wake()
        try:
            return await asyncio.wait_for(asyncio.wrap_future(reply), REPLY_TIMEOUT)
        except TimeoutError:
            return Reply(False, "the coordinator has not answered. Check whether this took effect.")

    def log(self, kind: EventKind, text: str) -> None:
        """Have the coordinator record an event."""
        self._events.append((kind, text))

    def take_events(self) -> list[tuple[EventKind, str]]:
        return [self._events.popleft() for _ in range(len(self._events))]

    def take(self) -> list[PendingRequest]:
        return [self._requests.popleft() for _ in range(len(self._requests))]

    def publish(self, snapshot: Snapshot) -> None:
        self._published = snapshot, time.monotonic()
        if snapshot.state == "ended":
            for reply in self._unanswered.copy():
                reply.set_result(RUN_ENDED)

    def _refusal(self, request: CheckedRequest) -> str | None:
        """Even an id that is refused is spent, or its replay might be obeyed later."""
        if request.run not in (None, run := self.snapshot().run):
            return f"this run is {run}. The request is for another, or from before the coordinator's restart."
        if request.id is not None:
            if hash(request.id) in self._used_ids:
                return "its id has been used already. Give each request a new one."
            if len(self._used_ids) >= MAX_IDS:
                return f"this run has had its limit of {MAX_IDS:,} requests. Only a stop is still obeyed."
            self._used_ids.add(hash(request.id))
        if len(self._unanswered) >= MAX_PENDING:
            return "too many requests are waiting. Send fewer, and repeat this one."
        return None
