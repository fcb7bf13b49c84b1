"""Seeded random missions for robots of several sizes, in rooms with hatches and gates."""

import numpy as np
import shapely

from support.missions import box

SIDE = 8.0


def rooms_table(seed):
    """Walls across the floor have a hatch for small robots, and most have a gate for all.

    The target has a part in each room. The large robots start where there is enough of it for them.
    """
    random = np.random.default_rng(seed)
    small, large = random.uniform(0.05, 0.1), random.uniform(0.22, 0.35)
    sizes = [large, (small + large) / 2, small][:: random.choice([1, 2])]
    radii = np.repeat(sizes, [*random.integers(1, 4, len(sizes) - 1), random.integers(8, 20)])
    edges = [0.0, *(SIDE / 3 * np.array([1, 2]) + random.uniform(-0.3, 0.3, 2)), SIDE]
    sealed = random.random() < 0.5  # Then the last room has only its hatch.
    zones = []
    for x in edges[1:3]:
        hatch, gate = random.permutation([random.uniform(1, 3), random.uniform(5, 7)])
        doors = [(hatch, small + random.uniform(0.08, 0.13)), (gate, large + random.uniform(0.1, 0.3))]
        doors = sorted(doors[: 1 if sealed and x == edges[2] else 2])
        ends = [0.0, *(y + side * half for y, half in doors for side in (-1, 1)), SIDE]
        thickness = random.choice([0.04, 0.2, 0.6])
        zones += [box(x, low, x + thickness, high) for low, high in zip(ends[::2], ends[1::2], strict=True)]
    # It lies across the last wall, so that some goals are in its doorways.
    middle = np.array([edges[2] - random.uniform(0, 0.6), hatch + random.uniform(-0.5, 0.5)])
    half = random.uniform(1.6, 2.4, 2)
    target = box(*np.maximum(middle - half, 0), *np.minimum(middle + half, SIDE))

    walls = [shapely.Polygon(zone["points"]) for zone in zones]
    floor = shapely.box(0, 0, SIDE, SIDE) - shapely.union_all(walls)
    starts = np.empty((0, 2))
    while len(starts) < len(radii):
        radius = radii[len(starts)]
        point = random.uniform(0, [edges[2] if radius > small or random.random() < 0.8 else SIDE, SIDE])
        apart = np.linalg.norm(starts - point, axis=1) > radii[: len(starts)] + radius + 0.15
        if apart.all() and floor.contains(shapely.Point(point).buffer(radius + 0.08)):
            starts = np.vstack([starts, point])
    speeds = random.uniform(0.4, 1.0, len(sizes))[np.unique(radii, return_inverse=True)[1]]
    return {
        "duration": 40.0,
        "dt": 0.05,
        "arena": {"bounds": [0, 0, SIDE, SIDE]},
        "robots": {"radius": radii.tolist(), "max_speed": speeds.tolist(), "positions": starts.tolist()},
        "noise": {"localization": 0.005, "motion": 0.1},
        "target": [target],
        "zone": zones,
    }
