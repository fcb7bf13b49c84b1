"""From any point to the rooms of free space."""

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import in_place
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


def into_room(rooms: Outlines, room: int, points: Floats) -> Floats:
    """The nearest point of a room to each point."""
    inside = points.copy()
    _move_into(rooms, room, inside)
    return inside


def nearest_rooms(rooms: Outlines, candidates: Ints, points: Floats) -> tuple[Ints, Floats]:
    """Which of the candidate rooms each point is in or nearest to, and its distance from it."""
    nearest = np.zeros(len(points), np.int64)
    distances = np.empty(len(points))
    _fill_nearest(rooms, candidates, points, nearest, distances)
    return nearest, distances


def room_entries(rooms: Outlines, hazards: Hazards, t: float, positions: Floats) -> tuple[Ints, Floats]:
    """Each robot's room, and where it enters. One that is outside takes the nearest open way."""
    homes, distances = nearest_rooms(rooms, np.arange(len(rooms.roots) - 1), positions)
    entries = positions.copy()
    _enter(rooms, hazards, float(t), distances, homes, entries)
    return homes, entries


@in_place
def _move_into(rooms: Outlines, room: int, points: Floats) -> None:
    for n in range(len(points)):
        x, y = points[n, 0], points[n, 1]
        if not contains(rooms, room, x, y):
            dx, dy = from_outline(rooms, room, x, y)
            points[n, 0], points[n, 1] = x - dx, y - dy


@in_place
def _fill_nearest(
    rooms: Outlines, candidates: Ints, points: Floats, nearest: Ints, distances: Floats
) -> None:
    for n in range(len(points)):
        x, y = points[n, 0], points[n, 1]
        distances[n] = np.inf
        for room in candidates:
            if contains(rooms, room, x, y):
                nearest[n] = room
                distances[n] = 0.0
                break
            dx, dy = from_outline(rooms, room, x, y)
            if length(dx, dy) < distances[n]:
                nearest[n] = room
                distances[n] = length(dx, dy)


@in_place
def _enter(
    rooms: Outlines, hazards: Hazards, t: float, distances: Floats, homes: Ints, points: Floats
) -> None:
    edges, _, links, roots = rooms
    for n in range(len(points)):
        if distances[n] == 0:
            continue
        x, y = points[n, 0], points[n, 1]
        best = np.inf
        dx, dy = from_outline(rooms, homes[n], x, y)
        points[n, 0], points[n, 1] = x - dx, y - dy
        if not blocked(hazards, t, x, y, x - dx, y - dy):
            continue
        # The nearest point lies behind something, so try the nearest point and the start of every edge.
        for room in range(len(roots) - 1):
            for node in range(roots[room], roots[room + 1]):
                for e in range(links[node, FIRST], links[node, LAST]):
                    x0, y0 = edges[e, 0], edges[e, 1]
                    for dx, dy in (from_segment(x0, y0, edges[e, 2], edges[e, 3], x, y), (x - x0, y - y0)):
                        if length(dx, dy) < best and not blocked(hazards, t, x, y, x - dx, y - dy):
                            best = length(dx, dy)
                            homes[n] = room
                            points[n, 0], points[n, 1] = x - dx, y - dy
