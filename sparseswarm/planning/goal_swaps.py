"""One exact shortest way a robot, and trades of sites between neighbours that shorten the pair's ways."""

from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm._util.jit import in_place, inner
from sparseswarm.planning.visibility_graph import DIRECT, Roadmap, grazes
from sparseswarm.world.distance_queries import Outlines, crosses, length
from sparseswarm.world.neighbour_search import Neighbours

GAIN = 1e-9  # The least share of its cost that a trade must save, so that rounding cannot undo it.


class Atlas(NamedTuple):
    """A roadmap and its sites, as kernels take them."""

    sight: Outlines
    room: int
    corners: Floats
    distances: Floats  # [to, from], between corners.
    onward: Ints
    goals: Floats
    starts: Ints  # `ends[starts[s]:starts[s + 1]]` are the corners from which a way can end at site s.
    ends: Ints
    tails: Floats  # The length of each such last leg.


class Ways(NamedTuple):
    """One row a robot."""

    assigned: Ints
    walks: Floats
    firsts: Ints  # The first corner, or DIRECT.
    lasts: Ints  # The last leg, as a row of the atlas's ends and tails.


def atlas_of(roadmap: Roadmap, goals: Floats) -> Atlas:
    legs = roadmap.linked(goals)
    starts, ends = legs.indptr.astype(np.int64), legs.indices.astype(np.int64)
    return Atlas(
        roadmap.sight, roadmap.room, roadmap.corners, *roadmap.between_corners, goals, starts, ends, legs.data
    )


def ways_to(atlas: Atlas, starts: Floats, assigned: Ints) -> Ways:
    ways = Ways(assigned, np.empty(len(assigned)), np.empty_like(assigned), np.empty_like(assigned))
    _find_ways(atlas, starts, ways)
    return ways


@in_place
def _find_ways(atlas: Atlas, starts: Floats, ways: Ways) -> None:
    for n in range(len(starts)):
        ways.walks[n], ways.firsts[n], ways.lasts[n] = _way(
            atlas, starts[n, 0], starts[n, 1], ways.assigned[n]
        )


@inner
def _way(atlas: Atlas, x: float, y: float, goal: int) -> tuple[float, int, int]:
    """The shortest way from (x, y) to a site, as the walk, first and last of `Ways`."""
    corners = atlas.corners
    goal_x = atlas.goals[goal, 0]
    goal_y = atlas.goals[goal, 1]
    best = np.inf
    first = DIRECT
    last = DIRECT
    if crosses(atlas.sight, atlas.room, x, y, goal_x, goal_y):
        for corner in range(len(corners)):
            cx, cy = corners[corner, 0], corners[corner, 1]
            if not grazes(corners, corner, cx - x, cy - y):
                continue
            leg = length(cx - x, cy - y)
            rest = np.inf
            end = DIRECT
            if leg + length(goal_x - cx, goal_y - cy) >= best:
                continue
            for row in range(atlas.starts[goal], atlas.starts[goal + 1]):
                if atlas.distances[corner, atlas.ends[row]] + atlas.tails[row] < rest:
                    rest = atlas.distances[corner, atlas.ends[row]] + atlas.tails[row]
                    end = row
            if leg + rest < best and not crosses(atlas.sight, atlas.room, x, y, cx, cy):
                best = leg + rest
                first = corner
                last = end
    return (length(goal_x - x, goal_y - y) if first == DIRECT else best), first, last


def trade(atlas: Atlas, starts: Floats, near: Neighbours, ways: Ways, sweeps: int) -> None:
    """Lower the sum of squared walks, so that a robot in the way moves on and leaves its site to another."""
    _trade(atlas, starts, near, ways, sweeps, np.zeros(len(starts), np.int64))


@in_place
def _trade(atlas: Atlas, starts: Floats, near: Neighbours, ways: Ways, sweeps: int, traded: Ints) -> None:
    """`traded` has the sweep after each robot's last trade."""
    assigned, walks, firsts, lasts = ways
    for sweep in range(sweeps):
        for i in range(len(starts)):
            for slot in range(near.starts[i], near.starts[i + 1]):
                j = near.others[slot]
                if j < i or max(traded[i], traded[j]) < sweep:
                    continue
                cost = (1 - GAIN) * (walks[i] ** 2 + walks[j] ** 2)
                if _guess(atlas, starts, ways, i, j) ** 2 + _guess(atlas, starts, ways, j, i) ** 2 >= cost:
                    continue
                mine = _way(atlas, starts[i, 0], starts[i, 1], assigned[j])
                theirs = _way(atlas, starts[j, 0], starts[j, 1], assigned[i])
                if mine[0] ** 2 + theirs[0] ** 2 < cost:
                    assigned[i], assigned[j], traded[i], traded[j] = (
                        assigned[j],
                        assigned[i],
                        sweep + 1,
                        sweep + 1,
                    )
                    walks[i], firsts[i], lasts[i] = mine
                    walks[j], firsts[j], lasts[j] = theirs


@inner
def _guess(atlas: Atlas, starts: Floats, ways: Ways, i: int, j: int) -> float:
    """Robot i's walk to the site of its neighbour j, by the first corner of either."""
    x = starts[i, 0]
    y = starts[i, 1]
    goal = ways.assigned[j]
    best = np.inf
    goal_x, goal_y = atlas.goals[goal, 0], atlas.goals[goal, 1]
    if ways.firsts[j] == DIRECT or (
        ways.firsts[i] == DIRECT and not crosses(atlas.sight, atlas.room, x, y, goal_x, goal_y)
    ):
        return length(goal_x - x, goal_y - y)
    for corner in (ways.firsts[i], ways.firsts[j]):
        if corner != DIRECT:
            leg = length(atlas.corners[corner, 0] - x, atlas.corners[corner, 1] - y)
            best = min(best, leg + atlas.distances[atlas.ends[ways.lasts[j]], corner])
    return best + atlas.tails[ways.lasts[j]]


def paths_of(
    atlas: Atlas, starts: Floats, ways: Ways, detours: Floats, horizon: float
) -> tuple[Ints, Floats, Bools]:
    """Each way's points up to the first beyond the horizon, as `Routes` holds them, and which are whole."""
    first = np.zeros(len(starts) + 1, np.int64)
    whole = np.zeros(len(starts), bool)
    _trace(atlas, starts, ways, detours, horizon, first, np.empty((0, 2)), whole)  # This only counts them.
    points = np.empty((first[-1], 2))
    _trace(atlas, starts, ways, detours, horizon, first, points, whole)
    return first, points, whole


@in_place
def _trace(
    atlas: Atlas,
    starts: Floats,
    ways: Ways,
    detours: Floats,
    horizon: float,
    first: Ints,
    points: Floats,
    whole: Bools,
) -> None:
    count = 0
    for n in range(len(starts)):
        x = starts[n, 0]
        y = starts[n, 1]
        corner = ways.firsts[n]
        gone = 0.0
        whole[n] = False
        while gone < horizon and not whole[n]:
            if not np.isnan(detours[n, 0]):
                to_x = detours[n, 0]
                to_y = detours[n, 1]
                gone = horizon
            elif corner < 0:
                to_x = atlas.goals[ways.assigned[n], 0]
                to_y = atlas.goals[ways.assigned[n], 1]
                whole[n] = True
            else:
                to_x, to_y = atlas.corners[corner, 0], atlas.corners[corner, 1]
                corner = atlas.onward[atlas.ends[ways.lasts[n]], corner]
            gone = gone + length(to_x - x, to_y - y)
            x = to_x
            y = to_y
            if len(points):
                points[count, 0], points[count, 1] = x, y
            count += 1
        first[n + 1] = count
