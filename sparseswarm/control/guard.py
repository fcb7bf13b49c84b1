"""The guard: half-planes from exact geometry that keep a body off walls, zones and other bodies.

A gap is net of the bodies and their margins, and may shrink by at most k·gap a second.
"""

import math
from typing import NamedTuple

import numpy as np

from sparseswarm.arrays import Bools, Floats
from sparseswarm.compiled import compiled
from sparseswarm.control.rows import BOUND, FLEE, NX, NY, RANK, REGAIN, Rows, put_row
from sparseswarm.control.tracks import Tracks
from sparseswarm.control.tuning import DEVIATIONS, Limits
from sparseswarm.world.hazards import GROWTH, RADIUS, VX, VY, WALLS, Hazards, exists
from sparseswarm.world.neighbours import Neighbours
from sparseswarm.world.outlines import contains, edges_within, from_outline, length

GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
URGENCY = 4.0  # How much quicker than a margin an overlap is undone.
OVERDUE_TICKS = 2.5  # A near neighbour's news is normally one tick old at most.


class Guard(NamedTuple):
    rows: Rows
    held: Bools  # It cannot tell which way an edge lies, so it moves only to flee a zone.
    escapes: Floats  # The velocity that each robot needs to stay out of the zones.


@compiled
def doubt(limits: Limits, tracks: Tracks, i: int) -> float:
    """How far a robot may be from its track, beyond what the margin covers."""
    return DEVIATIONS * max(tracks.spreads[i] - limits.spread, 0.0) + limits.top_speed * tracks.ages[i]


@compiled
def guard_reach(limits: Limits, tracks: Tracks) -> float:
    """No row for a neighbour beyond this distance can bind."""
    most = fastest = 0.0
    for i in range(len(tracks.ages)):
        most = max(most, doubt(limits, tracks, i))
        fastest = max(fastest, abs(tracks.drifts[i, 0]) + abs(tracks.drifts[i, 1]))
    reach = 2 * (limits.radius + limits.margin + most + limits.top_speed / limits.rate)
    return reach + fastest * _notice(limits)


@compiled
def _notice(limits: Limits) -> float:
    """The seconds that a robot needs to get out of another's way, with neighbours to nudge aside."""
    return 4 * (limits.radius + limits.margin) / limits.max_speed + 4 / limits.rate


@compiled
def between(limits: Limits, positions: Floats, i: int, j: int) -> tuple[float, float, float]:
    """The unit vector from j to i, and the gap between them."""
    dx, dy = positions[i, 0] - positions[j, 0], positions[i, 1] - positions[j, 1]
    gap = length(dx, dy) - 2 * (limits.radius + limits.margin)
    if length(dx, dy) == 0:  # Coincident robots part along directions that their indices settle.
        dx = math.cos(GOLDEN_ANGLE * i) - math.cos(GOLDEN_ANGLE * j)
        dy = math.sin(GOLDEN_ANGLE * i) - math.sin(GOLDEN_ANGLE * j)
    return dx / length(dx, dy), dy / length(dx, dy), gap


@compiled
def guard(
    limits: Limits, hazards: Hazards, t: float, tracks: Tracks, near: Neighbours, headings: Floats
) -> Guard:
    robots, edges = len(near.robots), len(hazards.outlines.edges)
    starts, held, escapes = np.zeros(robots + 1, np.int64), np.zeros(robots, np.bool_), np.zeros((robots, 2))
    table, found, count = np.empty((2 * edges + 3 * len(near.others), 5)), np.empty((edges, 4)), 0
    for n, i in enumerate(near.robots):
        if count + 2 * edges + 3 * (near.starts[n + 1] - near.starts[n]) > len(table):
            table = np.concatenate((table, np.empty_like(table)))
        x, y, own_doubt = tracks.positions[i, 0], tracks.positions[i, 1], doubt(limits, tracks, i)
        for shape in range(len(hazards.motion)):
            if exists(hazards.motion, shape, t):
                count, distance = _shape_rows(
                    table, count, limits, hazards, shape, t, x, y, own_doubt, headings[n], found
                )
                held[n] |= own_doubt - limits.top_speed * tracks.ages[i] > distance + limits.radius
        for j in near.others[near.starts[n] : near.starts[n + 1]]:
            count = _neighbour_rows(table, count, limits, tracks, i, j)
        starts[n + 1] = count
        for row in table[starts[n] : count]:
            if held[n] and row[RANK] == REGAIN:
                row[BOUND] = min(row[BOUND], 0.0)
            elif row[RANK] == FLEE and row[BOUND] > length(escapes[n, 0], escapes[n, 1]):
                speed = min(row[BOUND], limits.max_speed)
                escapes[n, 0], escapes[n, 1] = speed * row[NX], speed * row[NY]
    return Guard(Rows(starts, table[:count]), held, escapes)


@compiled
def _neighbour_rows(table: Floats, count: int, limits: Limits, tracks: Tracks, i: int, j: int) -> int:
    """Each robot closes at most half of the gap, so the pair stays apart without agreeing on anything."""
    nx, ny, gap = between(limits, tracks.positions, i, j)
    unsure = doubt(limits, tracks, i) + doubt(limits, tracks, j)
    if tracks.drifts[j, 0] or tracks.drifts[j, 1]:
        approach = nx * tracks.drifts[j, 0] + ny * tracks.drifts[j, 1]
        count = _gap_rows(table, count, limits, nx, ny, gap, unsure, max(approach, 0.0))
        return _lane_row(table, count, limits, tracks, i, j)
    count = _gap_rows(table, count, limits, nx, ny, gap / 2, unsure / 2, 0.0)
    age = tracks.ages[i] + tracks.ages[j]
    # Old news leaves the neighbour's bearing in doubt too, so the row holds for both of its extremes.
    sine = limits.top_speed * age / (gap + 2 * (limits.radius + limits.margin))
    # Once a silent one could be on any side, the robot holds, and these rows would only bar its flight.
    if age > 0 and (sine < 1 or tracks.ages[j] <= OVERDUE_TICKS * limits.dt):
        sine = min(sine, 0.999)
        cosine = math.sqrt(1 - sine**2)
        for turn in (-sine, sine):
            x, y = cosine * nx - turn * ny, turn * nx + cosine * ny
            count = _gap_rows(table, count, limits, x, y, max(gap, 0.0) / 2, unsure / 2, 0.0)
    return count


@compiled
def _lane_row(table: Floats, count: int, limits: Limits, tracks: Tracks, i: int, j: int) -> int:
    """A robot that is out of control cannot be outrun for long, so step out of its way and stay out."""
    speed = length(tracks.drifts[j, 0], tracks.drifts[j, 1])
    ax, ay = tracks.drifts[j, 0] / speed, tracks.drifts[j, 1] / speed
    dx, dy = tracks.positions[i, 0] - tracks.positions[j, 0], tracks.positions[i, 1] - tracks.positions[j, 1]
    width, aside = 2 * (limits.radius + limits.margin) + speed / limits.rate, ax * dy - ay * dx
    if not 0 < ax * dx + ay * dy < width + speed * _notice(limits):
        return count
    side, bound = math.copysign(1.0, aside), min(limits.rate * (width - abs(aside)), limits.max_speed)
    return put_row(table, count, -side * ay, side * ax, bound, -limits.top_speed, FLEE)


@compiled
def _gap_rows(
    table: Floats,
    count: int,
    limits: Limits,
    nx: float,
    ny: float,
    gap: float,
    unsure: float,
    approach: float,
) -> int:
    """Keep n·u ≥ approach − k·gap, where n points away from something that nears at the speed `approach`.

    Doubt about the gap forbids closing it, but is no reason to move.
    """
    overlap = max(-gap - limits.margin, 0.0)
    standing = limits.rate * (URGENCY * overlap - (gap if gap < 0 else max(gap - unsure, 0.0)))
    bound = standing + approach
    if approach > 0 and bound > 0:
        count = put_row(table, count, nx, ny, bound, 0.0, FLEE)
        bound = max(standing, 0.0)
    if bound > -limits.top_speed:
        # A robot that is squeezed may spend this margin to mend a worse one, but never more than the margin.
        spare = max(gap + limits.margin - unsure, 0.0) if approach <= 0 else 0.0
        count = put_row(table, count, nx, ny, bound, min(bound, -limits.rate * spare), REGAIN)
    return count


@compiled
def _shape_rows(
    table: Floats,
    count: int,
    limits: Limits,
    hazards: Hazards,
    shape: int,
    t: float,
    x: float,
    y: float,
    unsure: float,
    heading: Floats,
    found: Floats,
) -> tuple[int, float]:
    """Add the rows for one wall or zone. Returns the number of rows so far, and the distance to its edge."""
    outlines, motion = hazards.outlines, hazards.motion[shape]
    x, y = x - t * motion[VX], y - t * motion[VY]
    swell, edge_speed = motion[RADIUS] + t * motion[GROWTH], length(motion[VX], motion[VY]) + motion[GROWTH]
    # A moving edge gets a wider berth: a robot's neighbours need about 1/k to make room for it.
    clearance = swell + limits.radius + limits.margin + edge_speed / limits.rate
    dx, dy = from_outline(outlines, shape, x, y)
    side = -1.0 if contains(outlines, shape, x, y) != (shape == WALLS) else 1.0
    distance = side * length(dx, dy)
    to_edge = abs(distance - swell)
    if distance <= swell:
        # From inside a zone, guidance knows the nearest way out that leads somewhere.
        guided = shape != WALLS and length(heading[0], heading[1]) > 0
        dx, dy = (heading[0], heading[1]) if guided else (side * dx, side * dy)
        nx, ny = (dx / length(dx, dy), dy / length(dx, dy)) if length(dx, dy) > 0 else (1.0, 0.0)
        bound = limits.rate * (clearance - distance) + edge_speed
        count = put_row(table, count, nx, ny, bound, -limits.top_speed, REGAIN if shape == WALLS else FLEE)

    reach = clearance + unsure + (limits.top_speed + edge_speed) / limits.rate
    left = edges_within(outlines, shape, x, y, reach, found) if distance <= reach else 0
    if distance <= swell:
        left = _still_clear(outlines.edges, found, left, x, y, swell, -1.0 if shape == WALLS else 1.0)
    # One row an edge, nearest first. A convex corner or a curve needs only its nearest.
    while left:
        nearest = np.argmin(found[:left, 3])
        distance = found[nearest, 3]
        nx, ny = found[nearest, 1] / distance, found[nearest, 2] / distance
        approach = nx * motion[VX] + ny * motion[VY] + motion[GROWTH]
        count = _gap_rows(table, count, limits, nx, ny, distance - clearance, unsure, approach)
        kept = 0
        for e in range(left):
            edge = outlines.edges[int(found[e, 0])]
            behind = min(nx * (x - edge[0]) + ny * (y - edge[1]), nx * (x - edge[2]) + ny * (y - edge[3]))
            if e != nearest and behind < distance - 1e-3 * limits.margin:
                for column in range(4):
                    found[kept, column] = found[e, column]
                kept += 1
        left = kept
    return count, to_edge


@compiled
def _still_clear(
    edges: Floats, found: Floats, count: int, x: float, y: float, swell: float, hand: float
) -> int:
    """Keep the edges that a robot has not crossed: being in one wall must not open the others.

    Each counts as straight ahead, or the end of one would bar the way back. Free space is on `hand`'s side.
    """
    kept = 0
    for e in range(count):
        x0, y0, x1, y1 = edges[int(found[e, 0])]
        scale = hand * found[e, 3] / length(x1 - x0, y1 - y0)
        dx, dy = scale * (y0 - y1), scale * (x1 - x0)
        if found[e, 3] > swell and dx * (x - x0) + dy * (y - y0) > 0:
            found[kept, 0], found[kept, 1], found[kept, 2], found[kept, 3] = found[e, 0], dx, dy, found[e, 3]
            kept += 1
    return kept
