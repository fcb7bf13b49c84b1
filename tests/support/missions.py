"""Missions for the tests: one plain one to vary, and seeded random ones."""

import numpy as np
import shapely
from shapely.affinity import rotate, translate

from sparseswarm import build_scenario


def table(**changes):
    """Six robots gather behind a disc. A dictionary is merged into its table, and anything else replaces."""
    base = {
        "format": 1,
        "duration": 10.0,
        "dt": 0.02,
        "arena": {"bounds": [-2, -2, 2, 2]},
        "robots": {
            "radius": 0.1,
            "max_speed": 1.0,
            "positions": [[-1.5, 1.0], [-1.0, 1.5], [1.5, 1.5], [-1.5, -1.5], [1.5, -1.5], [-1.5, -0.2]],
        },
        "noise": {"localization": 0.02, "motion": 0.2},
        "target": [gaussian([0.5, -0.5], 0.5)],
        "zone": [circle([-0.5, 0.5], 0.4)],
        "control": {},
    }
    for key, value in changes.items():
        merged = base[key] | value if isinstance(value, dict) and key in base else value
        base[key] = {k: v for k, v in merged.items() if v is not None} if isinstance(value, dict) else merged
    return base


def scenario(**changes):
    return build_scenario(table(**changes))


def circle(center, radius, **more):
    return {"kind": "circle", "center": center, "radius": radius, **more}


def gaussian(center, std, **more):
    return {"kind": "gaussian", "center": center, "std": std, **more}


def polygon(points, **more):
    return {"kind": "polygon", "points": points, **more}


def box(xmin, ymin, xmax, ymax, **more):
    return polygon([[xmin, ymin], [xmax, ymin], [xmax, ymax], [xmin, ymax]], **more)


def random_table(seed, moving=False, side=None, count=None):
    """1 to 30 robots among concave zones, in an arena of 1 m to 10 km whose free space is one piece."""
    random = np.random.default_rng(seed)
    any_side, any_count = 10 ** random.uniform(0, 4), int(random.integers(1, 31))
    side, count = side or any_side, count or any_count
    radius = side * 10 ** random.uniform(-3, -1.8)
    dt = float(np.clip(side / 2000, 0.02, 0.5) * random.uniform(1, 2))
    speed = side / dt / random.uniform(250, 500)
    noise = {"localization": side * random.choice([0, 1e-3, 4e-3]), "motion": random.choice([0, 0.1, 0.3])}
    berth = 0.03 * side + radius
    while True:
        shapes = [_concave(random, side) for _ in range(random.integers(1, 5))]
        free = shapely.box(0, 0, side, side).difference(shapely.union_all(shapes)).buffer(-berth)
        if free.geom_type == "Polygon":
            break
    huddle = random.uniform(0, side, 2), side * random.uniform(0.1, 0.6)
    starts = []
    while len(starts) < count:
        point = random.normal(*huddle)
        if shapely.contains_xy(free, *point) and all(np.hypot(*(point - s)) > berth + radius for s in starts):
            starts.append(point)
    zones = [polygon(shapely.get_coordinates(shape)[:-1].tolist()) for shape in shapes]
    duration = 5 * side / speed
    if moving:
        angle, pace = random.uniform(0, 2 * np.pi), speed * random.uniform(0.1, 0.3)
        way = np.array([np.cos(angle), np.sin(angle)])
        centre = side * (random.uniform(0.3, 0.7, 2) - way)
        zones.append(circle(centre.tolist(), 0.08 * side, velocity=(pace * way).tolist(), growth=0.01 * pace))
        duration = max(duration, 2.3 * side / pace)
    return {
        "duration": duration,
        "dt": dt,
        "arena": {"bounds": [0, 0, side, side]},
        "robots": {"radius": radius, "max_speed": speed, "positions": np.array(starts).tolist()},
        "noise": noise,
        "target": [_target(random, side) for _ in range(random.integers(1, 3))],
        "zone": zones,
    }


def of_any_kind(mission, seed):
    """The mission with equal differential robots, or with robots that each have their own kind and limits."""
    random = np.random.default_rng([seed, 12])
    robots, mixed = mission["robots"], seed % 2 or None
    count, speed, dt = len(robots["positions"]), robots["max_speed"], mission["dt"]

    def drawn(low, high):
        return random.uniform(low, high, mixed and count)

    speeds = speed * (drawn(0.6, 1) if mixed else 1.0)
    radii = robots["radius"] * (drawn(0.5, 1) if mixed else 1.0)
    own = {
        "kinematics": np.where(drawn(0, 1) < (0.6 if mixed else 1), "differential", "holonomic"),
        "radius": radii,
        "max_speed": speeds,
        "max_turn_rate": drawn(0.07, 0.2) / dt,
        "reverse": drawn(0, 1) < 0.6,
        "yaws": random.uniform(-np.pi, np.pi, count),
    }
    if random.random() < 0.6:
        own["wheel_base"] = 1.5 * radii
    if random.random() < 0.6:
        own["max_acceleration"] = speeds / dt / drawn(1, 8)
    for key in ("response_time", "latency") if mixed and "latency" in robots else ():
        own[key] = robots[key] * random.choice([0.5, 1], count)
    own = {key: np.asarray(value).tolist() for key, value in own.items()}
    return mission | {"robots": robots | own, "duration": 1.7 * mission["duration"]}


def _concave(random, side):
    """A star, or a U whose walls may be far thinner than a robot."""
    size = side * random.uniform(0.08, 0.22)
    if random.random() < 0.5:
        angles = np.linspace(0, 2 * np.pi, 2 * random.integers(3, 7), endpoint=False)
        radii = size * np.resize([1.0, 0.45], len(angles)) * random.uniform(0.8, 1.2, len(angles))
        shape = shapely.Polygon(np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]))
    else:
        inner = size * (1 - 10 ** random.uniform(-2.5, -0.6))
        shape = shapely.box(-size, -size, size, size) - shapely.box(-inner, -inner, 2 * size, inner)
    return translate(rotate(shape, random.uniform(0, 360)), *random.uniform(0.1, 0.9, 2) * side)


def _target(random, side):
    centre, size = (random.uniform(0.25, 0.75, 2) * side).tolist(), side * random.uniform(0.25, 0.35)
    kinds = [
        circle(centre, size),
        gaussian(centre, size / 2),
        {"kind": "ring", "center": centre, "radius": size, "std": size / 4},
        box(centre[0] - size, centre[1] - size / 1.5, centre[0] + size, centre[1] + size / 1.5),
    ]
    return kinds[random.integers(4)] | {"weight": random.uniform(1, 3)}
