"""From any point to the rooms of free space."""

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import compiled
from sparseswarm.world.distance_queries import (
    FIRST,
    LAST,
    Outlines,
    contains,
    from_outline,
    from_segment,
    length,
)
from sparseswarm.world.walls_and_zones import Hazards, blocked


@compiled
def into_room(rooms: Outlines, room: int, points: Floats) -> Floats:
    """The nearest point of a room to each point."""
    inside = points.copy()
    for n in range(len(points)):
        if not contains(rooms, room, points[n, 0], points[n, 1]):
            dx, dy = from_outline(rooms, room, points[n, 0], points[n, 1])
            inside[n, 0], inside[n, 1] = points[n, 0] - dx, points[n, 1] - dy
    return inside


@compiled
def nearest_rooms(rooms: Outlines, candidates: Ints, points: Floats) -> tuple[Ints, Floats]:
    """Which of the candidate rooms each point is in or nearest to, and its distance from it."""
    nearest = np.zeros(len(points), np.int64)
    distances = np.full(len(points), np.inf)
    for n in range(len(points)):
        for room in candidates:
            if contains(rooms, room, points[n, 0], points[n, 1]):
                nearest[n] = room
                distances[n] = 0.0
                break
            dx, dy = from_outline(rooms, room, points[n, 0], points[n, 1])
            if length(dx, dy) < distances[n]:
                nearest[n] = room
                distances[n] = length(dx, dy)
    return nearest, distances


@compiled
def room_entries(rooms: Outlines, hazards: Hazards, t: float, positions: Floats) -> tuple[Ints, Floats]:
    """Each robot's room, and where it enters. One that is outside takes the nearest open way."""
    homes, distances = nearest_rooms(rooms, np.arange(len(rooms.roots) - 1), positions)
    entries = positions.copy()
    for n in range(len(positions)):
        if distances[n] == 0:
            continue
        x = positions[n, 0]
        y = positions[n, 1]
        best = np.inf
        dx, dy = from_outline(rooms, homes[n], x, y)
        entries[n, 0], entries[n, 1] = x - dx, y - dy
        if not blocked(hazards, t, x, y, x - dx, y - dy):
            continue
        # The nearest point lies behind something, so try the nearest point and the start of every edge.
        for room in range(len(rooms.roots) - 1):
            for node in range(rooms.roots[room], rooms.roots[room + 1]):
                for edge in rooms.edges[rooms.links[node, FIRST] : rooms.links[node, LAST]]:
                    nearest = from_segment(edge[0], edge[1], edge[2], edge[3], x, y)
                    for dx, dy in (nearest, (x - edge[0], y - edge[1])):
                        if length(dx, dy) < best and not blocked(hazards, t, x, y, x - dx, y - dy):
                            best = length(dx, dy)
                            homes[n] = room
                            entries[n, 0], entries[n, 1] = x - dx, y - dy
    return homes, entries
