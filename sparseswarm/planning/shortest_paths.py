"""The one query for an exact shortest path to a goal, and the forms in which planners need its answers."""

from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm._util.jit import in_place, inner
from sparseswarm.planning.visibility_graph import NOT_CORNERS, PathTable, grazes, visible_corners
from sparseswarm.world.distance_queries import crosses, crosses_each, length

DIRECT = -1  # In place of a corner, for a path that needs none.


class Paths(NamedTuple):
    """One row a robot."""

    goals: Ints
    lengths: Floats
    first_corners: Ints
    last_legs: Ints


@inner
def shortest_path(
    table: PathTable, x: float, y: float, goal: int, candidates: Ints, visible: bool
) -> tuple[float, int, int]:
    """From (x, y) in the world to a goal: the path's length in metres, its first corner and its last leg.

    `candidates` are the corners that may come first, and `visible` says that they need no checking.
    A goal that no path reaches counts as in plain sight.
    """
    hidden = crosses(table.sight, table.room, x, y, table.goals[goal, 0], table.goals[goal, 1])
    return _by_corners(table, x, y, goal, candidates[: len(candidates) * hidden], visible)


@inner
def _by_corners(
    table: PathTable, x: float, y: float, goal: int, candidates: Ints, visible: bool
) -> tuple[float, int, int]:
    goal_x, goal_y = table.goals[goal, 0], table.goals[goal, 1]
    best = np.inf
    first = last = DIRECT
    for corner in candidates:
        cx, cy = table.corners[corner, 0], table.corners[corner, 1]
        if not (visible or grazes(table.corners, corner, cx - x, cy - y)):
            continue
        ahead = length(cx - x, cy - y)
        if ahead + length(goal_x - cx, goal_y - cy) >= best:
            continue
        rest = np.inf
        end = DIRECT
        for leg in range(table.first_legs[goal], table.first_legs[goal + 1]):
            if table.distances[corner, table.leg_sources[leg]] + table.leg_lengths[leg] < rest:
                rest = table.distances[corner, table.leg_sources[leg]] + table.leg_lengths[leg]
                end = leg
        if ahead + rest < best and (visible or not crosses(table.sight, table.room, x, y, cx, cy)):
            best = ahead + rest
            first, last = corner, end
    return (length(goal_x - x, goal_y - y) if first == DIRECT else best), first, last


def path_lengths(table: PathTable, starts: Floats) -> Floats:
    """[start, goal], for every pair."""
    lengths = np.empty((len(starts), len(table.goals)))
    found = np.empty(len(table.corners), np.int64)
    _fill_lengths(table, starts, table.goals.T.copy(), found, np.empty(len(table.goals), np.int64), lengths)
    return lengths


@in_place
def _fill_lengths(
    table: PathTable, starts: Floats, ends: Floats, found: Ints, hidden: Ints, lengths: Floats
) -> None:
    for n in range(len(starts)):
        x, y = starts[n, 0], starts[n, 1]
        visible = visible_corners(table.sight, table.room, table.corners, x, y, NOT_CORNERS, found)
        crosses_each(table.sight, table.room, x, y, ends, hidden)
        for goal in range(len(table.goals)):
            lengths[n, goal] = _by_corners(table, x, y, goal, found[: visible * hidden[goal]], True)[0]


def find_paths(table: PathTable, starts: Floats, goals: Ints) -> Paths:
    """From each start to its own goal."""
    paths = Paths(goals, np.empty(len(goals)), np.empty(len(goals), np.int64), np.empty(len(goals), np.int64))
    _fill_paths(table, starts, paths)
    return paths


@in_place
def _fill_paths(table: PathTable, starts: Floats, paths: Paths) -> None:
    for n in range(len(starts)):
        path = shortest_path(table, starts[n, 0], starts[n, 1], paths.goals[n], table.every_corner, False)
        paths.lengths[n], paths.first_corners[n], paths.last_legs[n] = path


def waypoints(
    table: PathTable, starts: Floats, paths: Paths, detours: Floats, horizon: float
) -> tuple[Ints, Floats, Bools]:
    """Each path's points up to the first beyond the horizon, as `Routes` holds them, and which are whole.

    A robot whose row of `detours` is not NaN gets that one point instead.
    """
    first = np.zeros(len(starts) + 1, np.int64)
    whole = np.zeros(len(starts), bool)
    points = np.empty((0, 2))
    count = 4 * len(starts)  # A guess.
    while count > len(points):
        points = np.empty((count, 2))
        count = _trace(table, starts, paths, detours, horizon, first, points, whole)
    return first, points[:count], whole


@in_place
def _trace(
    table: PathTable,
    starts: Floats,
    paths: Paths,
    detours: Floats,
    horizon: float,
    first: Ints,
    points: Floats,
    whole: Bools,
) -> int:
    """Returns the number of points, of which it writes those that fit."""
    count = 0
    for n in range(len(starts)):
        x, y = starts[n, 0], starts[n, 1]
        corner = paths.first_corners[n]
        gone = 0.0
        whole[n] = False
        while gone < horizon and not whole[n]:
            if not np.isnan(detours[n, 0]):
                to_x, to_y = detours[n, 0], detours[n, 1]
                gone = horizon
            elif corner < 0:
                to_x, to_y = table.goals[paths.goals[n], 0], table.goals[paths.goals[n], 1]
                whole[n] = True
            else:
                to_x, to_y = table.corners[corner, 0], table.corners[corner, 1]
                corner = table.onward[table.leg_sources[paths.last_legs[n]], corner]
            gone += length(to_x - x, to_y - y)
            x, y = to_x, to_y
            if count < len(points):
                points[count, 0], points[count, 1] = x, y
            count += 1
        first[n + 1] = count
    return count
