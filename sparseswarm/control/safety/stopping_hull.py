"""A robot's stopping hull: a convex set that its centre will stay in if it gets no further command.

A body that lags only ever moves toward a place where its odometer has been, or is bound for. So it stays in
the convex hull of those places and its own. A hull is long at speed, and a point at rest. It is kept as four
offsets from the robot's stopping point, in metres in the world frame, and a width for what they leave out.
"""

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm._util.jit import inner
from sparseswarm.control.lag_estimator import BEST, BODY, LATENCY, QUICKEST, REST, SLOWEST, LagModels
from sparseswarm.world.distance_queries import from_segment, length

# The first two are the stopping points under the quickest and the slowest lag. Only they are steered.
HULL_POINTS = 4
BEND, TAIL = 2, 3
MAX_ROUNDS = 6


@inner
def enclose(lags: LagModels, n: int, leads: Floats, cloud: Floats, hull: Floats) -> float:
    """Fill the nth robot's `hull`, and return its width. `cloud` is room to work.

    `leads` are the stopping points that the odometer may yet go to, from where it is. The newest is last.
    """
    estimates = lags.estimates
    best = lags.span[n, BEST]
    count = 0
    for end in range(2):
        k = lags.span[n, SLOWEST if end else QUICKEST]
        for axis in range(2):
            hull[end, axis] = estimates[n, k, REST + axis] - estimates[n, best, REST + axis]
        x, y = hull[end, 0] - leads[-1, 0], hull[end, 1] - leads[-1, 1]  # The odometer, under this model.
        # The trail begins at the odometer, so other points that are there need not be put in.
        if estimates[n, k, BODY] or estimates[n, k, BODY + 1]:
            count = put_point(cloud, count, x + estimates[n, k, BODY], y + estimates[n, k, BODY + 1])
        for m in range(len(lags.ages)):
            count = put_point(cloud, count, x + lags.trail[n, m, 0], y + lags.trail[n, m, 1])
            if lags.ages[m] >= lags.models[k, LATENCY]:
                break
        for m in range(len(leads)):
            if leads[m, 0] or leads[m, 1]:
                count = put_point(cloud, count, x + leads[m, 0], y + leads[m, 1])
    x, y = estimates[n, best, BODY] - leads[-1, 0], estimates[n, best, BODY + 1] - leads[-1, 1]
    return fit_hull(cloud, put_point(cloud, count, x, y), hull)


@inner
def fit_hull(cloud: Floats, count: int, hull: Floats) -> float:
    """Choose the points of a hull whose stopping points are set, and return its width."""
    ax, ay = hull[1, 0], hull[1, 1]
    tx, ty = _furthest(cloud, count, ax, ay, ax, ay)
    bx, by = _furthest(cloud, count, ax, ay, tx, ty)
    hull[TAIL, 0], hull[TAIL, 1] = tx, ty
    hull[BEND, 0], hull[BEND, 1] = bx, by
    # The stopping points under the lags between lie off the line between the two, in a turn.
    dx, dy = from_segment(hull[0, 0], hull[0, 1], ax, ay, 0.0, 0.0)
    most = dx * dx + dy * dy
    for m in range(count):
        most = max(most, _squared_outside(ax, ay, bx, by, tx, ty, cloud[m, 0], cloud[m, 1]))
    return np.sqrt(most)


@inner
def put_point(cloud: Floats, count: int, x: float, y: float) -> int:
    cloud[count, 0], cloud[count, 1] = x, y
    return count + 1


@inner
def _furthest(cloud: Floats, count: int, x0: float, y0: float, x1: float, y1: float) -> tuple[float, float]:
    """The point that is furthest from a segment."""
    most = 0.0
    x, y = x1, y1
    for m in range(count):
        dx, dy = from_segment(x0, y0, x1, y1, cloud[m, 0], cloud[m, 1])
        if dx * dx + dy * dy > most:
            most = dx * dx + dy * dy
            x, y = cloud[m, 0], cloud[m, 1]
    return x, y


@inner
def _squared_outside(
    ax: float, ay: float, bx: float, by: float, cx: float, cy: float, x: float, y: float
) -> float:
    """The squared distance from (x, y) to a triangle."""
    least = np.inf
    turns = 0
    for x0, y0, x1, y1 in ((ax, ay, bx, by), (bx, by, cx, cy), (cx, cy, ax, ay)):
        dx, dy = from_segment(x0, y0, x1, y1, x, y)
        least = min(least, dx * dx + dy * dy)
        side = (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
        turns += int(side > 0) - int(side < 0)
    return 0.0 if abs(turns) == 3 else least


@inner
def support(hull: Floats, nx: float, ny: float, reach: float) -> tuple[float, float]:
    """The furthest point along the unit vector n, if the stopping points may have moved by `reach`."""
    x, y = hull[0, 0] + reach * nx, hull[0, 1] + reach * ny
    for m in range(1, HULL_POINTS):
        grown = reach if m < BEND else 0.0
        if nx * (hull[m, 0] - x) + ny * (hull[m, 1] - y) + grown > 0:
            x, y = hull[m, 0] + grown * nx, hull[m, 1] + grown * ny
    return x, y


@inner
def slack(hull: Floats, nx: float, ny: float) -> float:
    """How far the stopping points can move along n before the hull reaches any further that way."""
    ahead = max(nx * hull[0, 0] + ny * hull[0, 1], nx * hull[1, 0] + ny * hull[1, 1])
    return max(
        max(nx * hull[BEND, 0] + ny * hull[BEND, 1], nx * hull[TAIL, 0] + ny * hull[TAIL, 1]) - ahead, 0.0
    )


@inner
def distance_along(mine: Floats, theirs: Floats, dx: float, dy: float, nx: float, ny: float) -> float:
    """From their hull to mine, along the unit vector n. `separate` finds no less from there."""
    nearest, furthest = np.inf, -np.inf
    for m in range(HULL_POINTS):
        nearest = min(nearest, nx * mine[m, 0] + ny * mine[m, 1])
        furthest = max(furthest, nx * theirs[m, 0] + ny * theirs[m, 1])
    return nx * dx + ny * dy + nearest - furthest


@inner
def separate(
    mine: Floats, theirs: Floats, reach: float, dx: float, dy: float, nx: float, ny: float
) -> tuple[float, float, float]:
    """The unit normal from their hull to mine, and the distance between the two along it, by GJK.

    My stopping point is (dx, dy) from theirs, which may have moved by `reach`. The search starts from n, and
    keeps it if the hulls overlap. The distance is exact for the normal that is returned, best or not.
    """
    best_x, best_y, best = nx, ny, -np.inf
    px = py = qx = qy = 0.0
    for round in range(MAX_ROUNDS):
        ax, ay = support(mine, -nx, -ny, 0.0)
        bx, by = support(theirs, nx, ny, reach)
        wx, wy = dx + (ax - bx), dy + (ay - by)
        distance = nx * wx + ny * wy
        if round == 0 or distance > max(best, 0.0):
            best_x, best_y, best = nx, ny, distance
        if round == 0:
            px, py, ux, uy = wx, wy, 0.0 - wx, 0.0 - wy
        else:
            ux, uy = from_segment(px, py, wx, wy, 0.0, 0.0)
            vx, vy = from_segment(qx, qy, wx, wy, 0.0, 0.0)
            if vx * vx + vy * vy < ux * ux + uy * uy:
                px, py, ux, uy = qx, qy, vx, vy
        qx, qy = wx, wy
        nearest = length(ux, uy)
        if nearest == 0 or nearest - best <= 1e-3 * nearest:
            break
        nx, ny = -ux / nearest, -uy / nearest
    return best_x, best_y, best
