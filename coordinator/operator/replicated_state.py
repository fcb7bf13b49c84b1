"""The amendments and the pause as they stand, and who has heard of them.

The main plant holds a copy, from which a new coordinator takes them. No agent's word counts for that.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from sparseswarm.comms.messages import LiveConfig
from sparseswarm.errors import InputError
from sparseswarm.scenario.live_edits import Amendment, still_needed
from sparseswarm.scenario.model import PLANT, Scenario

MAX_AMENDMENTS, MAX_VERTICES = 200, 12_000  # That stand at once. They travel in one message.
LETTERS_AT_ONCE = 5  # Each may take milliseconds to pack, and a stop must not wait for them all.


class Ledger:
    def __init__(self, scenario: Scenario, incarnation: int, resuming: bool) -> None:
        self._scenario = scenario
        self.live_config = LiveConfig(0, False, ())
        self.known = not resuming
        self._first = (incarnation - 1) << 32  # Above any revision that a dead coordinator may have sent.
        self._heard = dict.fromkeys((PLANT, *scenario.agents), 0)
        self.owed: dict[str, None] = {}  # Who is to be told, in order.

    @property
    def revision(self) -> int | None:
        return self.live_config.revision if self.known else None

    def unaware(self, revision: int) -> list[str]:
        return [member for member, heard in self._heard.items() if heard < revision]

    def hear(self, member: str, revision: int) -> None:
        if member not in self._heard:
            return
        self._heard[member] = revision
        if member == PLANT and revision > self.live_config.revision:
            self.known = False
        if self.known and revision != self.live_config.revision:
            self.owed[member] = None

    def recover(self, live_config: LiveConfig) -> None:
        if not self.known:
            self.live_config = live_config
            self.known = True
            self._heard[PLANT] = live_config.revision

    def pause(self, paused: bool) -> None:
        self._issue(replace(self.live_config, revision=self._next(), paused=paused))

    def amend(self, amendment: Amendment) -> None:
        """What has been superseded is forgotten, once the plant has recorded it."""
        amendments = (*self.live_config.amendments, replace(amendment, revision=self._next()))
        needed = still_needed(self._scenario, amendments, amendment.t)
        kept = tuple(one for one in amendments if one.revision in needed or one.revision > self._heard[PLANT])
        vertices = sum(len(ring) for one in kept if one.zone for ring in one.zone.shape.rings)
        if amendment.zone and (len(kept) > MAX_AMENDMENTS or vertices > MAX_VERTICES):
            limits = f"{MAX_AMENDMENTS} live zones, or {MAX_VERTICES:,} vertices in them all"
            raise InputError(f"over the limit of {limits}. Remove some, or give a feed's zones one name.")
        if len(kept) > 2 * MAX_AMENDMENTS:
            raise InputError("too many changes have not reached the plant. Check its link.")
        self._issue(replace(self.live_config, revision=self._next(), amendments=kept))

    def due(self) -> Iterator[str]:
        for member in list(self.owed)[:LETTERS_AT_ONCE]:
            del self.owed[member]
            yield member

    def _next(self) -> int:
        return max(self.live_config.revision, self._first) + 1

    def _issue(self, live_config: LiveConfig) -> None:
        self.live_config = live_config
        self.owed = dict.fromkeys(self._heard)
