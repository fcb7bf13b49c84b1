"""The amendments and the pause as they stand, and who has heard of them.

The main plant holds a copy, from which a new coordinator takes them. No agent's word counts for that.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from sparseswarm.errors import InputError
from sparseswarm.scenario.amendments import Amendment, still_needed
from sparseswarm.scenario.model import PLANT, Scenario
from sparseswarm.wire.messages import Standing

MOST_AMENDMENTS, MOST_VERTICES = 200, 12_000  # That stand at once. They travel in one message.
LETTERS_AT_ONCE = 5  # Each may take milliseconds to pack, and a stop must not wait for them all.


class Ledger:
    def __init__(self, scenario: Scenario, incarnation: int, resuming: bool) -> None:
        self._scenario = scenario
        self.standing, self.known = Standing(0, False, ()), not resuming
        self._first = (incarnation - 1) << 32  # Above any revision that a dead coordinator may have sent.
        self._heard = dict.fromkeys((PLANT, *scenario.agents), 0)
        self.owed: dict[str, None] = {}  # Who is to be told, in order.

    @property
    def revision(self) -> int | None:
        return self.standing.revision if self.known else None

    def unaware(self, revision: int) -> list[str]:
        return [member for member, heard in self._heard.items() if heard < revision]

    def hear(self, member: str, revision: int) -> None:
        if member not in self._heard:
            return
        self._heard[member] = revision
        if member == PLANT and revision > self.standing.revision:
            self.known = False
        if self.known and revision != self.standing.revision:
            self.owed[member] = None

    def recover(self, standing: Standing) -> None:
        if not self.known:
            self.standing, self.known, self._heard[PLANT] = standing, True, standing.revision

    def pause(self, paused: bool) -> None:
        self._issue(replace(self.standing, revision=self._next(), paused=paused))

    def amend(self, amendment: Amendment) -> None:
        """What has been superseded is forgotten, once the plant has recorded it."""
        amendments = (*self.standing.amendments, replace(amendment, revision=self._next()))
        needed = still_needed(self._scenario, amendments, amendment.t)
        kept = tuple(one for one in amendments if one.revision in needed or one.revision > self._heard[PLANT])
        vertices = sum(len(ring) for one in kept if one.zone for ring in one.zone.shape.rings)
        if amendment.zone and (len(kept) > MOST_AMENDMENTS or vertices > MOST_VERTICES):
            limits = f"{MOST_AMENDMENTS} live zones, or {MOST_VERTICES:,} vertices in them all"
            raise InputError(f"over the limit of {limits}. Remove some, or give a feed's zones one name.")
        if len(kept) > 2 * MOST_AMENDMENTS:
            raise InputError("too many changes have not reached the plant. Check its link.")
        self._issue(replace(self.standing, revision=self._next(), amendments=kept))

    def due(self) -> Iterator[str]:
        for member in list(self.owed)[:LETTERS_AT_ONCE]:
            del self.owed[member]
            yield member

    def _next(self) -> int:
        return max(self.standing.revision, self._first) + 1

    def _issue(self, standing: Standing) -> None:
        self.standing, self.owed = standing, dict.fromkeys(self._heard)
