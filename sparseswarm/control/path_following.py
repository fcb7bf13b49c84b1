"""The velocity that follows a route."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import in_place
from sparseswarm.control.params import LimitsTable
from sparseswarm.control.route import Route
from sparseswarm.control.swarm_state import SwarmState
from sparseswarm.world.distance_queries import from_segment, length

MAX_EXTRAPOLATION = 4.0  # In units of 1/k. A goal is not trusted to move on for longer without a new plan.
# Routes keep up to this share of a clearance further from walls than the safety filter does. A robot that is
# pressed to a wall must not take the step back onto its route for the way ahead.
LEEWAY = 0.4


class Routes(NamedTuple):
    time: float
    starts: Ints
    points: Floats
    goal_velocities: Floats


def no_routes(count: int) -> Routes:
    return Routes(0.0, np.zeros(count + 1, np.int64), np.empty((0, 2)), np.zeros((count, 2)))


def pack(routes: Sequence[Route], time: float) -> Routes:
    starts = np.cumsum([0, *(len(route.points) for route in routes)], dtype=np.int64)
    points = np.concatenate([route.points for route in routes])
    return Routes(
        float(time), starts, points, np.array([route.goal_velocity for route in routes], dtype=float)
    )


def unpack(routes: Routes) -> list[Route]:
    ways = np.split(routes.points, routes.starts[1:-1])
    return [
        Route(points, (x, y)) for points, (x, y) in zip(ways, routes.goal_velocities.tolist(), strict=True)
    ]


@in_place
def follow(
    routes: Routes,
    fleet: LimitsTable,
    gain: float,
    swarm: SwarmState,
    robots: Ints,
    t: float,
    nominal: Floats,
) -> None:
    """Aim at the end of the nearest leg, at gain × the distance left. It needs no memory of progress."""
    for n, i in enumerate(robots):
        points = routes.points[routes.starts[n] : routes.starts[n + 1]]
        limits = fleet[i]
        x, y = swarm.positions[i, 0], swarm.positions[i, 1]
        if len(points) < 2 or not swarm.valid[i]:
            nominal[n, 0] = nominal[n, 1] = 0.0
            continue
        aim = 1
        nearest = np.inf
        for end in range(1, len(points) if len(points) > 2 else 0):
            dx, dy = from_segment(
                points[end - 1, 0], points[end - 1, 1], points[end, 0], points[end, 1], x, y
            )
            if length(dx, dy) <= nearest + LEEWAY * (limits.radius + limits.margin):
                aim = end
                nearest = min(nearest, length(dx, dy))
        dx = points[aim, 0] - x
        dy = points[aim, 1] - y
        beyond = 0.0
        for end in range(aim + 1, len(points)):
            beyond += length(points[end, 0] - points[end - 1, 0], points[end, 1] - points[end - 1, 1])
        if beyond > 0 and length(dx, dy) > 0:
            stretch = 1 + beyond / length(dx, dy)
            dx, dy = stretch * dx, stretch * dy
        elif t - routes.time < MAX_EXTRAPOLATION / limits.planning_rate:
            ahead = t - routes.time + 1 / gain
            dx, dy = dx + ahead * routes.goal_velocities[n, 0], dy + ahead * routes.goal_velocities[n, 1]
        # A robot that is still unsure where it is drives slowly.
        trust = min(2 * (limits.position_std + 0.1 * limits.margin) / swarm.position_stds[i], 1.0)
        scale = min(gain, trust * limits.max_speed / length(dx, dy))
        nominal[n, 0], nominal[n, 1] = scale * dx, scale * dy
