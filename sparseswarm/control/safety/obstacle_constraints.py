"""The safety filter's rows for one gap, and for the edges of one wall or zone."""

from sparseswarm._util.arrays import Floats
from sparseswarm._util.jit import inner
from sparseswarm.control.params import Limits
from sparseswarm.control.qp.half_planes import FLEE, REGAIN, put_row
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
    gap: float,
    error: float,
    approach: float,
) -> int:
    """Keep n·u ≥ approach − k·gap, where n points away from something that nears at the speed `approach`.

    Doubt about the gap forbids closing it, but is no reason to move.
    """
    overlap = max(-gap - limits.margin, 0.0)
    standing = limits.cbf_gain * (URGENCY * overlap - (gap if gap < 0 else max(gap - error, 0.0)))
    bound = standing + approach
    if approach > 0 and bound > 0:
        count = put_row(table, count, nx, ny, bound, 0.0, FLEE)
        bound = max(standing, 0.0)
    if bound > -limits.max_true_speed:
        # A robot that is squeezed may spend this margin to mend a worse one, but never more than the margin.
        spare = max(gap + limits.margin - error, 0.0) if approach <= 0 else 0.0
        count = put_row(table, count, nx, ny, bound, min(bound, -limits.cbf_gain * spare), REGAIN)
    return count


@inner
def edge_reach(limits: Limits, motion: Floats, shape: int, error: float) -> float:
    """No row for an edge beyond this distance can bind."""
    edge_speed = length(motion[shape, VX], motion[shape, VY]) + motion[shape, GROWTH]
    return limits.radius + limits.margin + error + (limits.max_true_speed + 2 * edge_speed) / limits.cbf_gain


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
    error: float,
    nominal: Floats,
    found: Floats,
) -> tuple[int, float]:
    """Add the rows for one wall or zone. Returns the rows so far, and the distance clear of its edge.

    `error` is the doubt about the robot's place, and `found` is room for `edges_within`.
    """
    outlines = hazards.outlines
    motion = hazards.motion[shape]
    x, y = x - t * motion[VX], y - t * motion[VY]
    inflation = motion[RADIUS] + t * motion[GROWTH]
    edge_speed = length(motion[VX], motion[VY]) + motion[GROWTH]
    # A moving edge gets a wider standoff: a robot's neighbours need about 1/k to make room for it.
    clearance = inflation + limits.radius + limits.margin + edge_speed / limits.cbf_gain
    dx, dy = from_outline(outlines, shape, x, y)
    side = -1.0 if contains(outlines, shape, x, y) != (shape == WALLS) else 1.0
    distance = side * length(dx, dy)
    to_edge = distance - inflation
    if distance <= inflation:
        # From inside a zone, the planner knows the nearest way out that leads somewhere.
        guided = shape != WALLS and length(nominal[0], nominal[1]) > 0
        dx, dy = (nominal[0], nominal[1]) if guided else (side * dx, side * dy)
        nx, ny = (dx / length(dx, dy), dy / length(dx, dy)) if length(dx, dy) > 0 else (1.0, 0.0)
        bound = limits.cbf_gain * (clearance - distance) + edge_speed
        count = put_row(
            table, count, nx, ny, bound, -limits.max_true_speed, REGAIN if shape == WALLS else FLEE
        )

    reach = inflation + edge_reach(limits, hazards.motion, shape, error)
    left = edges_within(outlines, shape, x, y, reach, found) if distance <= reach else 0
    if distance <= inflation:
        left = _still_clear(outlines.edges, found, left, x, y, inflation, -1.0 if shape == WALLS else 1.0)
    # One row an edge, nearest first. A convex corner or a curve needs only its nearest.
    while left:
        nearest = 0
        for e in range(1, left):
            nearest = e if found[e, DISTANCE] < found[nearest, DISTANCE] else nearest
        distance = found[nearest, DISTANCE]
        nx, ny = found[nearest, DX] / distance, found[nearest, DY] / distance
        approach = nx * motion[VX] + ny * motion[VY] + motion[GROWTH]
        count = gap_rows(table, count, limits, nx, ny, distance - clearance, error, approach)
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
