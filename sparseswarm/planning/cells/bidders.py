"""The robots that bid for one sector, from a robot's table of its peers."""

import math
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm._util.jit import in_place, inner
from sparseswarm.planning.cells.gossip import Entries


class Membership(NamedTuple):
    """A robot serves the sector if it is driven, in its room, and names a point that is nearest to it."""

    elsewhere: Bools  # (N,): the robots that are known to be in other rooms.
    landmarks: Floats  # [sector, landmark, axis], from the arena's lowest corner.
    sector: int


def bidders_of(
    entries: Entries, membership: Membership, me: int, rivals: Ints, ticks: tuple[int, int]
) -> tuple[Ints, Floats, int]:
    """The robots whose bids count, this one first; their x, y and w; and how many serve the sector.

    `ticks` are the oldest entry that counts as alive, and the oldest whose bid counts. An old bid would claim
    samples that its robot has long left, so only the last round's `rivals` are excused.
    """
    robots = np.empty(len(entries), np.int64)
    rows = np.empty((len(entries), 3))
    count, members = _gather(entries, membership, me, rivals, ticks, robots, rows)
    return robots[:count], rows[:count], members


@in_place
def _gather(
    entries: Entries,
    membership: Membership,
    me: int,
    rivals: Ints,
    ticks: tuple[int, int],
    robots: Ints,
    rows: Floats,
) -> tuple[int, int]:
    elsewhere, landmarks, sector = membership
    count = members = 0
    for turn in range(len(entries)):
        robot = (me + turn) % len(entries)
        entry = entries[robot]
        bids = robot == me or entry.tick >= ticks[1]
        if robot != me:
            if entry.tick < ticks[0] or elsewhere[robot] or math.isnan(entry.weight):
                continue
            if len(landmarks) > 1 and _sector(landmarks, entry.sector_x, entry.sector_y) != sector:
                continue
        members += 1
        for rival in rivals:
            bids = bids or rival == robot
        if bids:
            robots[count] = robot
            rows[count, 0], rows[count, 1], rows[count, 2] = entry.x, entry.y, entry.weight
            count += 1
    return count, members


@inner
def _sector(landmarks: Floats, x: float, y: float) -> int:
    nearest = -1
    least = np.inf
    for sector in range(len(landmarks)):
        for n in range(landmarks.shape[1]):
            square = (landmarks[sector, n, 0] - x) ** 2 + (landmarks[sector, n, 1] - y) ** 2
            if square < least:
                nearest = sector
                least = square
    return nearest
