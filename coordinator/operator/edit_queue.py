"""Live edits, pauses and the finish, from the request until every node has the new live config."""

from collections.abc import Iterator
from concurrent.futures import Executor, Future
from typing import NamedTuple

from msgspec.structs import replace

from sparseswarm._util.formatting import listed
from sparseswarm.errors import InputError
from sparseswarm.planning.edit_validation import EditValidator, ValidEdit
from sparseswarm.recording.topics import Log
from sparseswarm.scenario.live_edits import Amendment

from .live_config_store import LiveConfigStore
from .request_queue import PendingRequest
from .requests import AddZone, Edit, MoveTarget, Reply

CONFIRM_TIMEOUT = 2.0  # Seconds for which a reply waits for every node to have the edit.
PAUSED = "the swarm is paused. A robot moves only to leave a zone, or to let another out."


class Validation(NamedTuple):
    pending: PendingRequest
    t: float  # The mission time at which it began.
    outcome: Future[ValidEdit | str]


class DeferredReply(NamedTuple):
    """It is given once every node has `revision`, or else at the deadline."""

    pending: PendingRequest
    reply: Reply
    revision: int = 0
    deadline: float = 0.0


class EditQueue:
    """Edits are validated one at a time, in order, on the executor. A pause waits for none of them.

    `t` is mission time and `now` the coordinator's uptime, both in seconds.
    """

    def __init__(
        self, store: LiveConfigStore, validator: EditValidator, executor: Executor, log: Log
    ) -> None:
        self._store = store
        self._validator = validator
        self._executor = executor
        self._log = log
        self._waiting: list[PendingRequest] = []
        self._validation: Validation | None = None
        self._deferred: list[DeferredReply] = []

    @property
    def busy(self) -> bool:
        return bool(self._validation or self._waiting)

    def set_paused(self, pending: PendingRequest, paused: bool, now: float) -> None:
        if paused != self._store.config.paused:
            self._store.set_paused(paused)
            action = "pauses the swarm" if paused else "ends the pause"
            self._log("paused" if paused else "unpaused", f"{pending.source} {action}.")
        self._defer(pending, Reply(True, PAUSED if paused else "the pause is over."), now)

    def finish(self, pending: PendingRequest) -> None:
        """The reply waits for nobody, as the run will have ended by the time that all have confirmed."""
        if not self._store.config.finishing:
            self._store.set_finishing()
            self._log("ordered", f"{pending.source} finishes the run.")
        self._deferred.append(DeferredReply(pending, Reply(True, "the run ends at the plant's next tick.")))

    def add(self, pending: PendingRequest) -> None:
        """It supersedes a waiting edit of the same zone or target, so a fast feed builds no backlog."""
        subject = _subject(pending)
        for old in [old for old in self._waiting if subject is not None and _subject(old) == subject]:
            self._waiting.remove(old)
            self._deferred.append(DeferredReply(old, Reply(False, "a newer request has taken its place.")))
        self._waiting.append(pending)

    def update(self, t: float, now: float) -> Iterator[tuple[PendingRequest, Reply]]:
        """Validate and apply what is due, and yield the replies. Edits wait while `t` is not above zero."""
        if not self._validation and self._waiting and t > 0:
            pending = self._waiting.pop(0)
            edit = pending.request
            assert isinstance(edit, Edit)
            outcome = self._executor.submit(self._validate, edit, self._store.config.amendments, t)
            self._validation = Validation(pending, t, outcome)
        if (validation := self._validation) and validation.outcome.done():
            self._validation = None
            try:
                self._defer(validation.pending, self._apply(validation, max(t, validation.t)), now)
            except InputError as error:
                yield validation.pending, Reply(False, str(error))
        deferred = self._deferred
        self._deferred = []
        for one in deferred:
            if not (behind := self._store.behind(one.revision)):
                yield one.pending, one.reply
            elif now >= one.deadline:
                caveat = f"Not confirmed yet by {listed(behind)}, so it is being repeated."
                yield one.pending, replace(one.reply, text=f"{one.reply.text} {caveat}")
            else:
                self._deferred.append(one)

    def _defer(self, pending: PendingRequest, reply: Reply, now: float) -> None:
        revision = self._store.config.revision
        self._deferred.append(DeferredReply(pending, reply, revision, now + CONFIRM_TIMEOUT))

    def _validate(self, edit: Edit, applied: tuple[Amendment, ...], t: float) -> ValidEdit | str:
        """The edit, or else the reason why it cannot work. This is slow, so it runs on the executor."""
        try:
            match edit:
                case MoveTarget():
                    return self._validator.move_target(edit.target, edit.to, applied, t)
                case AddZone():
                    return self._validator.add_zone(edit.zone, edit.name, applied, t)
            return self._validator.remove_zone(edit.name, applied, t)
        except InputError as error:
            return str(error)
        except Exception as error:  # No shape, however odd, may take the coordinator down.
            return f"the change cannot be worked out ({error!r:.200}). Try a simpler shape."

    def _apply(self, validation: Validation, t: float) -> Reply:
        if isinstance(outcome := validation.outcome.result(), str):
            raise InputError(outcome)
        # The new routes out will take about as long to plan as the validation took.
        amendment = outcome.made_at(t, 2 * (t - validation.t))
        self._store.add(amendment)
        begin = amendment.begin
        text = f"{validation.pending.source} {outcome.action}"
        text += f", from {begin:.2f} s on." if outcome.lead_time else "."
        notes = list(outcome.notes)
        if outcome.inside:
            inside = listed(outcome.inside)
            notes.append(f"Inside it now: {inside}. A robot that is stopped or parked cannot leave.")
        self._log("amended", text)
        name = amendment.subject if isinstance(amendment.subject, str) else None
        return Reply(True, " ".join([text, *notes]), name, begin)


def _subject(pending: PendingRequest) -> str | int | None:
    match pending.request:
        case AddZone(name=subject) | MoveTarget(target=subject):
            return subject
    return None
