"""Requests to change the scenario or to pause, from the desk until everyone has heard."""

from collections.abc import Iterator
from concurrent.futures import Executor, Future
from typing import NamedTuple

from msgspec.structs import replace

from sparseswarm._util.formatting import listed
from sparseswarm.errors import InputError
from sparseswarm.recording.topics import Log

from .edit_validation import Draft, Drafting
from .replicated_state import Ledger
from .request_queue import PendingRequest
from .requests import AddZone, Change, MoveTarget, Reply

PATIENCE = 2.0  # Seconds for which a reply waits for everyone to hear.
PAUSED = "the swarm is paused. A robot moves only to leave a zone, or to let another out."


class Job(NamedTuple):
    ticket: PendingRequest
    t: float
    draft: Future[Draft | str]


class Promise(NamedTuple):
    ticket: PendingRequest
    reply: Reply
    revision: int
    deadline: float


class Amending:
    """Changes are vetted one at a time, in order. A pause waits for none of them."""

    def __init__(self, ledger: Ledger, drafting: Drafting, executor: Executor, log: Log) -> None:
        self._ledger = ledger
        self._drafting = drafting
        self._executor = executor
        self._log = log
        self._waiting: list[PendingRequest] = []
        self._job: Job | None = None
        self._promises: list[Promise] = []

    @property
    def busy(self) -> bool:
        return bool(self._job or self._waiting)

    def pause(self, ticket: PendingRequest, paused: bool, now: float) -> None:
        if paused != self._ledger.live_config.paused:
            self._ledger.pause(paused)
            deed = "pauses the swarm" if paused else "ends the pause"
            self._log("paused" if paused else "unpaused", f"{ticket.source} {deed}.")
        self._promise(ticket, Reply(True, PAUSED if paused else "the pause is over."), now)

    def take(self, ticket: PendingRequest) -> None:
        """A feed that is quicker than the vetting builds no backlog."""
        subject = _subject(ticket)
        for old in [old for old in self._waiting if subject is not None and _subject(old) == subject]:
            self._waiting.remove(old)
            self._promises.append(Promise(old, Reply(False, "a newer request has taken its place."), 0, 0.0))
        self._waiting.append(ticket)

    def replies(self, t: float, now: float) -> Iterator[tuple[PendingRequest, Reply]]:
        """Do what is due. Changes wait while `t` is not above zero."""
        if not self._job and self._waiting and t > 0:
            ticket = self._waiting.pop(0)
            live_config = self._ledger.live_config.amendments
            assert isinstance(ticket.request, Change)
            draft = self._executor.submit(self._drafting.draft, ticket.request, live_config, t)
            self._job = Job(ticket, t, draft)
        if (job := self._job) and job.draft.done():
            self._job = None
            try:
                self._promise(job.ticket, self._enact(job, max(t, job.t)), now)
            except InputError as error:
                yield job.ticket, Reply(False, str(error))
        promises = self._promises
        self._promises = []
        for promise in promises:
            if not (unaware := self._ledger.unaware(promise.revision)):
                yield promise.ticket, promise.reply
            elif now >= promise.deadline:
                doubt = f"Not confirmed yet by {listed(unaware)}, so it is being repeated."
                yield promise.ticket, replace(promise.reply, text=f"{promise.reply.text} {doubt}")
            else:
                self._promises.append(promise)

    def _promise(self, ticket: PendingRequest, reply: Reply, now: float) -> None:
        self._promises.append(Promise(ticket, reply, self._ledger.live_config.revision, now + PATIENCE))

    def _enact(self, job: Job, t: float) -> Reply:
        if isinstance(draft := job.draft.result(), str):
            raise InputError(draft)
        amendment, deed, lead, notes = draft
        # The new routes out will take about as long to plan as the vetting took.
        begin = t + lead + 2 * (t - job.t) if lead else t
        if amendment.zone and not amendment.zone.exists(begin):
            raise InputError(f"zone.end: must be later than {begin:.2f} s, when the zone would begin.")
        self._ledger.amend(replace(amendment, t=t, begin=begin))
        text = f"{job.ticket.source} {deed}" + (f", from {begin:.2f} s on." if lead else ".")
        self._log("amended", text)
        name = amendment.subject if isinstance(amendment.subject, str) else None
        return Reply(True, " ".join([text, *notes]), name, begin)


def _subject(ticket: PendingRequest) -> str | int | None:
    match ticket.request:
        case AddZone(name=subject) | MoveTarget(target=subject):
            return subject
    return None
