"""One mission at any size and the same density: a square of robots, a metre apart, goes round a disc."""

import math


def crowd(count: int, **changes: object) -> dict:
    side = math.sqrt(count)
    return {
        "duration": round(4 * side + 20),
        "dt": 0.05,
        "arena": {"bounds": [-1.5 * side, -side, 1.5 * side, side]},
        "robots": {
            "radius": 0.1,
            "max_speed": 1.0,
            "count": count,
            "start": [-1.2 * side, -0.5 * side, -0.2 * side, 0.5 * side],
        },
        "noise": {"localization": 0.02, "motion": 0.2},
        "target": [{"kind": "circle", "center": [0.75 * side, 0], "radius": side / math.sqrt(math.pi)}],
        "zone": [{"kind": "circle", "center": [0, 0], "radius": 0.15 * side}],
    } | changes
