"""Safety by shapely and brute force, from a scenario's table and the true positions."""

import numpy as np
import shapely

from sparseswarm.scenario.geometry import geometry_of


def smallest_gaps(table, times, positions, scenario=None):
    """A shape that comes from a file is taken from `scenario`. The readers have tests of their own."""
    count = positions.shape[1]
    radii = np.full(count, table["robots"]["radius"], dtype=float)
    apart = np.linalg.norm(positions[:, :, None] - positions[:, None], axis=3) + np.diag([np.inf] * count)
    arena = (
        shapely.box(*table["arena"]["bounds"]) if "bounds" in table["arena"] else geometry_of(scenario.arena)
    )
    side = np.where(shapely.contains_xy(arena, positions[..., 0], positions[..., 1]), 1, -1)
    to_zone = np.inf
    for index, zone in enumerate(table.get("zone", [])):
        if "path" in zone:
            shape = geometry_of(scenario.zones[index].shape)
        else:
            shape = (
                shapely.Point(zone["center"]) if zone["kind"] == "circle" else shapely.Polygon(zone["points"])
            )
        points = shapely.points(positions - times[:, None, None] * zone.get("velocity", [0, 0]))
        gaps = (
            shapely.distance(points, shape) - zone.get("radius", 0) - times[:, None] * zone.get("growth", 0)
        )
        there = (zone.get("begin", 0) <= times) & (times <= zone.get("end", np.inf))
        to_zone = min(to_zone, (gaps - radii)[there].min(initial=np.inf))
    return {
        "body": (apart - np.add.outer(radii, radii)).min(),
        "zone": to_zone,
        "wall": (side * shapely.distance(shapely.points(positions), arena.boundary) - radii).min(),
    }


def assert_no_contact(table, run, since=0.0):
    later = run.times >= since
    gaps = smallest_gaps(table, run.times[later], run.positions[later], run.scenario)
    assert min(gaps.values()) > 0, gaps
