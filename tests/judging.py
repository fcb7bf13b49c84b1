"""Safety by shapely and brute force, from a scenario's table and the true positions."""

import numpy as np
import shapely


def smallest_gaps(table, times, positions):
    radius, count = table["robots"]["radius"], positions.shape[1]
    apart = np.linalg.norm(positions[:, :, None] - positions[:, None], axis=3) + np.diag([np.inf] * count)
    low, high = np.reshape(table["arena"]["bounds"], (2, 2))
    to_zone = np.inf
    for zone in table.get("zone", []):
        shape = shapely.Point(zone["center"]) if zone["kind"] == "circle" else shapely.Polygon(zone["points"])
        points = shapely.points(positions - times[:, None, None] * zone.get("velocity", [0, 0]))
        gaps = (
            shapely.distance(points, shape) - zone.get("radius", 0) - times[:, None] * zone.get("growth", 0)
        )
        there = (zone.get("begin", 0) <= times) & (times <= zone.get("end", np.inf))
        to_zone = min(to_zone, gaps[there].min(initial=np.inf))
    return {
        "body": apart.min() - 2 * radius,
        "zone": to_zone - radius,
        "wall": np.minimum(positions - low, high - positions).min() - radius,
    }


def assert_no_contact(table, run, since=0.0):
    later = run.times >= since
    gaps = smallest_gaps(table, run.times[later], run.positions[later])
    assert min(gaps.values()) > 0, gaps
