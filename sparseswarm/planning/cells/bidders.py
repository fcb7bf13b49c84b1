"""The robots that bid for one sector, from a robot's table of its peers."""

import math
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm._util.jit import compiled, inner
from sparseswarm.planning.cells.gossip import Entries
from sparseswarm.planning.room_lookup import into_room
from sparseswarm.world.distance_queries import Outlines


class Membership(NamedTuple):
    """A robot serves the sector if it is driven, in its room, and names a point that is nearest to it."""

    elsewhere: Bools  # (N,): the robots that are known to be in other rooms.
    landmarks: Floats  # [sector, landmark, axis], from the arena's lowest corner.
    sector: int


@compiled
def bidders_of(
    entries: Entries,
    membership: Membership,
    rooms: Outlines,
    room: int,
    me: int,
    rivals: Ints,
    ticks: tuple[int, int],
) -> tuple[Ints, Floats, int]:
    """The robots whose bids count, this one first; their x, y and w; and how many serve the sector.

    `ticks` are the oldest entry that counts as alive, and the oldest whose bid counts. An old bid would claim
    samples that its robot has long left, so only the last round's `rivals` are excused.
    """
    robots = np.empty(len(entries), np.int64)
    robots[0] = me
    count = members = 1
    for robot in range(len(entries)):
        entry = entries[robot]
        if robot == me or entry.tick < ticks[0] or membership.elsewhere[robot] or math.isnan(entry.weight):
            continue
        if (
            len(membership.landmarks) == 1
            or _sector(membership.landmarks, entry.sector_x, entry.sector_y) == membership.sector
        ):
            members += 1
            bids = entry.tick >= ticks[1]
            for rival in rivals:
                bids = bids or rival == robot
            if bids:
                robots[count] = robot
                count += 1
    rows = np.empty((count, 3))
    for n in range(count):
        rows[n, 0], rows[n, 1], rows[n, 2] = (
            entries[robots[n]].x,
            entries[robots[n]].y,
            entries[robots[n]].weight,
        )
    return robots[:count], into_room(rooms, room, rows), members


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
