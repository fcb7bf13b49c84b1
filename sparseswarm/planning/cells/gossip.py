"""What one robot knows of the others, and whom it tells.

Each message has the sender's entry, those of its rivals, and a few more in turn. It goes to the rivals and to
one robot that may be anywhere. So news reaches everyone, and traffic does not grow with the swarm.
"""

import math
from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparseswarm._util.arrays import Bools, Ints
from sparseswarm._util.jit import in_place

ENTRY = np.dtype(
    [
        ("robot", "<i4"),
        ("tick", "<i4"),  # When it was true, or -1 for a robot that has not been heard of.
        ("x", "<f8"),
        ("y", "<f8"),
        ("speed", "<f4"),  # At which it has lately been getting on.
        ("weight", "<f8"),  # Of its power cell, in m². NaN if it has none.
        ("sector_x", "<f4"),  # A point of the sector that it serves, from the arena's lowest corner.
        ("sector_y", "<f4"),
        ("goal_x", "<f4"),  # From that corner too.
        ("goal_y", "<f4"),
        ("parked", "<f4"),  # If it is not driven, how far it may be from (x, y). Else NaN.
    ]
)
Entries = NDArray[Any]
NOBODY = np.empty(0, np.int64)

MAX_RIVALS = 8  # A cell in the plane has six neighbours, on average.
RELAYED = 16  # Entries in a message.
MIN_RECIPIENTS = 4  # Strangers make up the number, so that a robot with no rivals is soon known.
MISSED_PLANS = 3  # After so many, the target is shared out without a silent robot.


class Gossip(NamedTuple):
    """One round's message."""

    entries: bytes
    rivals: list[int]  # These recipients are asked to write back.
    others: list[int]


class View(NamedTuple):
    """A copy of one robot's table."""

    me: int
    entries: Entries
    driven: Bools  # The robots that share out the target.
    unheard: int  # How many have not been heard of, while there has hardly been time to.


class PeerTable:
    """The newest entry of every robot. An entry replaces an older one, so order and repeats do no harm."""

    def __init__(self, robot: int, count: int, plan_ticks: int) -> None:
        self.entries = np.full(count, np.array((0, -1, 0.0, 0.0, 0.0, *[np.nan] * 6), ENTRY))
        self.entries["robot"] = np.arange(count)
        self.changes = 0  # How often a robot has been first heard of, parked or driven again.
        # With one round for each plan, as in a swarm at rest, news takes this long to reach everyone.
        self.timeout = plan_ticks * (MISSED_PLANS + math.ceil(count * math.log2(count) / RELAYED))
        self.me = robot
        self._news: list[bytes] = []
        self._asking = set[int]()
        self._ring = list(range(count))  # The robots that have not fallen silent.
        self._hops = 0
        self._searches = robot
        self._cursor = robot
        self._message = np.empty(min(RELAYED, count), ENTRY)

    def on_gossip(self, sender: int, entries: bytes, wants_reply: bool) -> None:
        if not len(entries) % ENTRY.itemsize:
            self._news.append(entries)
        if wants_reply:
            self._asking.add(sender)

    def on_parked(self, robot: int, position: tuple[float, float], error: float, tick: int) -> None:
        """The plant has parked a robot, whose agent may be in no state to say so."""
        self._news.append(np.array((robot, tick, *position, 0.0, *[np.nan] * 5, error), ENTRY).tobytes())

    def update(self, tick: int) -> None:
        """Take in all that has been heard."""
        self.changes += _merge(self.entries, np.frombuffer(b"".join(self._news), ENTRY), self.me, tick)
        self._news.clear()

    def view(self, tick: int) -> View:
        ticks = self.entries["tick"]
        driven = (ticks >= max(tick - self.timeout, 0)) & np.isnan(self.entries["parked"])
        return View(
            self.me, self.entries.copy(), driven, int((ticks < 0).sum()) if tick < self.timeout else 0
        )

    def gossip(self, rivals: Ints, tick: int, search: bool) -> Gossip:
        """With `search`, it also tries one of the silent, in case that is beyond a partition that healed."""
        asked = rivals.tolist()
        others = sorted(self._asking.difference(asked))[:MAX_RIVALS]
        self._asking.clear()
        strangers = max(MIN_RECIPIENTS - len(asked) - len(others), 1)
        if search:
            awake = self.entries["tick"] >= tick - self.timeout
            self._ring = np.flatnonzero(awake).tolist()
            if len(self._ring) < len(awake):
                self._searches += 1
                others.append(int(np.flatnonzero(~awake)[self._searches % (len(awake) - len(self._ring))]))
        others += [self._stranger(self._hops + n) for n in range(strangers)]
        self._hops += strangers
        count, self._cursor = _relay(self.entries, self.me, rivals, self._cursor, self._message)
        return Gossip(self._message[:count].tobytes(), asked, sorted({*others} - {self.me, *asked}))

    def strangers(self) -> list[int]:
        """All those that it tells in turn."""
        return sorted({self._stranger(hop) for hop in range(len(self._ring).bit_length())} - {self.me})

    def _stranger(self, hop: int) -> int:
        """The robot 1, 2, 4, 8, … places further round the ring. They are few, and so are the links."""
        ring = self._ring
        places: int = 2 ** (hop % max((len(ring) - 1).bit_length(), 1))
        return ring[(bisect_left(ring, self.me) + places) % len(ring)]


@in_place
def _merge(table: Entries, news: Entries, me: int, tick: int) -> int:
    changes = 0
    for n in range(len(news)):
        new = news[n]
        sound = abs(new.x) + abs(new.y) + abs(new.speed) < 1e15 and not (
            abs(new.weight) > 1e100 or abs(new.parked) > 1e15
        )
        if sound and 0 <= new.robot < len(table) and new.robot != me:
            old = table[new.robot]
            if old.tick < new.tick <= tick:
                changes += old.tick < 0 or math.isnan(old.parked) != math.isnan(new.parked)
                table[new.robot] = new
    return changes


@in_place
def _relay(table: Entries, me: int, rivals: Ints, cursor: int, message: Entries) -> tuple[int, int]:
    """Fills the message. Returns its length, and the robot at which the next should go on."""
    message[0] = table[me]
    for n in range(len(rivals)):
        message[1 + n] = table[rivals[n]]
    count = 1 + len(rivals)
    for _ in range(len(table)):
        if count == len(message):
            break
        cursor = (cursor + 1) % len(table)
        wanted = table[cursor].tick >= 0 and cursor != me
        for rival in rivals:
            wanted = wanted and cursor != rival
        if wanted:
            message[count] = table[cursor]
            count += 1
    return count, cursor
