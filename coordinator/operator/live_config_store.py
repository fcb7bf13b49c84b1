"""The live config (the live edits, the pause and the finish), and which revision of it each node has.

The main plant holds a copy, from which a new coordinator recovers it. An agent's copy is never used for that.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from sparseswarm.comms.messages import Envelope, LiveConfig, Ping
from sparseswarm.errors import InputError
from sparseswarm.scenario.live_edits import Amendment, still_needed
from sparseswarm.scenario.model import PLANT, Scenario

MAX_EDITS = 200  # In force at once. They travel in one message.
MAX_VERTICES = 12_000  # In all of those.
MAX_SENDS_PER_UPDATE = 5  # Each may take milliseconds to pack, and a stop must not wait for them all.


class LiveConfigStore:
    """`config` is not `known` while a new coordinator waits for the plant's copy."""

    def __init__(self, scenario: Scenario, incarnation: int, resuming: bool) -> None:
        self._scenario = scenario
        self.config = LiveConfig(0, False, ())
        self.known = not resuming
        self._base_revision = (incarnation - 1) << 32  # Above any that a dead coordinator may have sent.
        self._revisions = dict.fromkeys((PLANT, *scenario.agents), 0)  # As each node last reported.
        self._unsent: dict[str, None] = {}  # The nodes to send to, in order.

    @property
    def busy(self) -> bool:
        return bool(self._unsent)

    def behind(self, revision: int) -> list[str]:
        return [node for node, reported in self._revisions.items() if reported < revision]

    def on_message(self, envelope: Envelope) -> None:
        sender = envelope.sender
        match envelope.body:
            case Ping(revision=revision) if sender in self._revisions:
                self._revisions[sender] = revision
                if sender == PLANT and revision > self.config.revision:
                    self.known = False
                if self.known and revision != self.config.revision:
                    self._unsent[sender] = None
            case LiveConfig() as config if sender == PLANT and not self.known:
                self.config = config
                self.known = True
                self._revisions[PLANT] = config.revision

    def set_paused(self, paused: bool) -> None:
        self._revise(replace(self.config, paused=paused))

    def set_finishing(self) -> None:
        self._revise(replace(self.config, finishing=True))

    def add(self, amendment: Amendment) -> None:
        """What has been superseded is forgotten, once the plant has recorded it. Raises `InputError`."""
        amendments = (*self.config.amendments, replace(amendment, revision=self._next_revision()))
        needed = still_needed(self._scenario, amendments, amendment.t)
        recorded = self._revisions[PLANT]
        kept = tuple(one for one in amendments if one.revision in needed or one.revision > recorded)
        vertices = sum(len(ring) for one in kept if one.zone for ring in one.zone.shape.rings)
        if amendment.zone and (len(kept) > MAX_EDITS or vertices > MAX_VERTICES):
            limits = f"{MAX_EDITS} live zones, or {MAX_VERTICES:,} vertices in them all"
            raise InputError(f"over the limit of {limits}. Remove some, or give a feed's zones one name.")
        if len(kept) > 2 * MAX_EDITS:
            raise InputError("too many changes have not reached the plant. Check its link.")
        self._revise(replace(self.config, amendments=kept))

    def receivers_due(self) -> Iterator[str]:
        """The nodes that are to be sent `config` now."""
        for node in list(self._unsent)[:MAX_SENDS_PER_UPDATE]:
            del self._unsent[node]
            yield node

    def _next_revision(self) -> int:
        return max(self.config.revision, self._base_revision) + 1

    def _revise(self, config: LiveConfig) -> None:
        self.config = replace(config, revision=self._next_revision())
        self._unsent = dict.fromkeys(self._revisions)
