"""The safety filter's rows for one gap, and for the edges of one wall or zone."""

from sparseswarm._util.arrays import Floats
from sparseswarm._util.jit import inner
from sparseswarm.control.params import Limits
from sparseswarm.control.qp.half_planes import FLEE, REGAIN, put_row
from sparseswarm.control.safety.stopping_hull import separate, slack
from sparseswarm.world.distance_queries import (
    DISTANCE,
    DX,
    DY,
    EDGE,
    FOUND_WIDTH,
    contains,
    edges_within,
    from_outline,
    length,
)
from sparseswarm.world.walls_and_zones import GROWTH, RADIUS, VX, VY, WALLS, Hazards

URGENCY = 4.0  # How much quicker than a margin an overlap is undone.


@inner
def gap_rows(
    table: Floats,
    count: int,
    limits: Limits,
    nx: float,
    ny: float,
    room: float,
    spare: float,
    approach: float,
) -> int:
    """Keep n·u ≥ approach − k·room, where n points away from something that nears at the speed `approach`.

    `room` is how far the stopping point may go toward it, and is negative once the margin is entered.
    A robot that is squeezed may go as far as `spare` instead, to mend a worse gap on its other side.
    """
    gain = limits.cbf_gain if room > 0 else max(limits.cbf_gain, limits.planning_rate)
    bound = gain * (URGENCY * max(-room - limits.margin, 0.0) - room)
    if approach > 0 and bound + approach > 0:
        return put_row(table, count, nx, ny, bound + approach, 0.0, FLEE)
    if bound + approach > -limits.max_true_speed:
        floor = min(bound + approach, -limits.cbf_gain * max(spare, 0.0) if approach <= 0 else 0.0)
        return put_row(table, count, nx, ny, bound + approach, floor, REGAIN)
    return count


@inner
def less_error(gap: float, error: float) -> float:
    """A position error forbids closing a gap, but is no reason to move."""
    return gap if gap < 0 else max(gap - error, 0.0)


@inner
def edge_reach(limits: Limits, motion: Floats, shape: int, extent: float) -> float:
    """No constraint for an edge beyond this distance can bind."""
    edge_speed = length(motion[shape, VX], motion[shape, VY]) + motion[shape, GROWTH]
    closing = (limits.max_true_speed + edge_speed) / limits.cbf_gain
    return limits.radius + limits.margin + extent + edge_speed * limits.flight_time + closing


@inner
def shape_rows(
    table: Floats,
    count: int,
    limits: Limits,
    hazards: Hazards,
    shape: int,
    t: float,
    x: float,
    y: float,
    hull: Floats,
    error: float,
    extent: float,
    nominal: Floats,
    found: Floats,
    ends: Floats,
) -> tuple[int, float]:
    """Add the rows for one wall or zone. Returns the rows so far, and the distance clear of its edge.

    (x, y) is the stopping point. `extent` bounds `hull` and `error`. `found` and `ends` are room to work.
    """
    outlines = hazards.outlines
    motion = hazards.motion[shape]
    x, y = x - t * motion[VX], y - t * motion[VY]
    inflation = motion[RADIUS] + t * motion[GROWTH]
    edge_speed = length(motion[VX], motion[VY]) + motion[GROWTH]
    clearance = inflation + limits.radius + limits.margin
    dx, dy = from_outline(outlines, shape, x, y)
    side = -1.0 if contains(outlines, shape, x, y) != (shape == WALLS) else 1.0
    distance = side * length(dx, dy)
    to_edge = distance - inflation
    inside = distance <= inflation
    if inside:
        # From inside a zone, the planner knows the nearest way out that leads somewhere.
        guided = shape != WALLS and length(nominal[0], nominal[1]) > 0
        dx, dy = (nominal[0], nominal[1]) if guided else (side * dx, side * dy)
        nx, ny = (dx / length(dx, dy), dy / length(dx, dy)) if length(dx, dy) > 0 else (1.0, 0.0)
        bound = limits.cbf_gain * (clearance + edge_speed * limits.flight_time - distance) + edge_speed
        count = put_row(
            table, count, nx, ny, bound, -limits.max_true_speed, REGAIN if shape == WALLS else FLEE
        )

    reach = inflation + edge_reach(limits, hazards.motion, shape, extent)
    left = edges_within(outlines, shape, x, y, reach, found) if distance <= reach else 0
    if inside:
        left = _still_clear(outlines.edges, found, left, x, y, inflation, -1.0 if shape == WALLS else 1.0)
    # One row an edge, nearest first. A convex corner or a curve needs only its nearest.
    while left:
        nearest = 0
        for e in range(1, left):
            nearest = e if found[e, DISTANCE] < found[nearest, DISTANCE] else nearest
        distance = found[nearest, DISTANCE]
        nx, ny = found[nearest, DX] / distance, found[nearest, DY] / distance
        edge = outlines.edges[int(found[nearest, EDGE])]
        head = distance  # From the line that bounds the edge to the nearer stopping point.
        if not inside:
            for m in range(len(ends)):
                ends[m, 0], ends[m, 1] = edge[m % 2 * 2] - x, edge[m % 2 * 2 + 1] - y
            nx, ny, head = separate(hull, ends, 0.0, 0.0, 0.0, nx, ny)
            head += slack(hull, -nx, -ny)
            distance = -max(nx * ends[0, 0] + ny * ends[0, 1], nx * ends[1, 0] + ny * ends[1, 1])
        approach = nx * motion[VX] + ny * motion[VY] + motion[GROWTH]
        gap = head - clearance
        spare = gap + limits.margin / 2 - error
        room = less_error(gap - max(approach, 0.0) * limits.flight_time, error)
        count = gap_rows(table, count, limits, nx, ny, room, spare, max(approach, 0.0))
        kept = 0  # Edges that lie wholly behind that row need none of their own.
        for e in range(left):
            edge = outlines.edges[int(found[e, EDGE])]
            behind = min(nx * (x - edge[0]) + ny * (y - edge[1]), nx * (x - edge[2]) + ny * (y - edge[3]))
            if e != nearest and behind < distance - 1e-3 * limits.margin:
                for column in range(FOUND_WIDTH):
                    found[kept, column] = found[e, column]
                kept += 1
        left = kept
    return count, to_edge


@inner
def _still_clear(
    edges: Floats, found: Floats, count: int, x: float, y: float, inflation: float, hand: float
) -> int:
    """Keep the edges that a robot has not crossed: being in one wall must not open the others.

    Each counts as straight ahead, or the end of one would bar the way back. Free space is on `hand`'s side.
    """
    kept = 0
    for e in range(count):
        x0, y0, x1, y1 = edges[int(found[e, EDGE])]
        scale = hand * found[e, DISTANCE] / length(x1 - x0, y1 - y0)
        dx, dy = scale * (y0 - y1), scale * (x1 - x0)
        if found[e, DISTANCE] > inflation and dx * (x - x0) + dy * (y - y0) > 0:
            found[kept, EDGE], found[kept, DISTANCE] = found[e, EDGE], found[e, DISTANCE]
            found[kept, DX], found[kept, DY] = dx, dy
            kept += 1
    return kept
