"""The robots in plain words: their kinds, their lag, and the gaps that each size needs."""

from collections import defaultdict

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.formatting import counted, listed, metres
from sparseswarm.control.params import ControlParams
from sparseswarm.planning.size_classes import MAX_FOR_TRANSPORT, size_classes
from sparseswarm.preflight.arrival import PASSAGE
from sparseswarm.preflight.narrow_gaps import narrow_gaps
from sparseswarm.scenario.model import Robots, Scenario

MAX_KINDS = 8  # With more, a line gives the ranges of many robots.
TRAITS = "radius", "max_speed", "differential", "max_turn_rate", "wheel_base", "max_acceleration", "reverse"


def describe_robots(robots: Robots) -> list[tuple[str, str]]:
    """A line for each kind of robot, and one for the lag."""
    kinds = _alike(robots, TRAITS)
    if len(kinds) > MAX_KINDS:
        kinds = _alike(robots, ("differential", "reverse"))
    lines = [("Robots", _kind(robots.subset(kind)) + _who(robots, kind)) for kind in kinds]
    if robots.lag:
        response, latency = (_range(robots.column(field), "s") for field in ("response_time", "latency"))
        lines.append(("Lag", f"a response time of {response} and a latency of {latency}"))
    return lines


def _alike(robots: Robots, fields: tuple[str, ...]) -> list[Ints]:
    kinds = defaultdict(list)
    for robot, values in enumerate(zip(*(robots.column(field).tolist() for field in fields), strict=True)):
        kinds[values].append(robot)
    return [np.array(kind) for kind in kinds.values()]


def _who(robots: Robots, some: Ints) -> str:
    return f" ({listed([robots.names[n] for n in some])})" if len(some) < len(robots.names) else ""


def _kind(robots: Robots) -> str:
    count = f"{len(robots.names):,}{' differential,' * robots.differential}"
    parts = [f"{count} of radius {_range(robots.radii, 'm')}", f"up to {_range(robots.max_speeds, 'm/s')}"]
    for field, words, unit in (
        ("max_turn_rate", "turning at up to", "rad/s"),
        ("wheel_base", "with a wheel base of", "m"),
        ("max_acceleration", "accelerating at up to", "m/s²"),
    ):
        if (values := robots.column(field)).any():
            parts.append(f"{words} {_range(values[values > 0], unit)}{' where given' * (not values.all())}")
    return ", ".join(parts) + ", never in reverse" * (not robots.reverse)


def _range(values: Floats, unit: str) -> str:
    return f"{values.min():g} to " * bool(np.ptp(values)) + f"{values.max():g} {unit}"


def describe_sizes(scenario: Scenario, params: ControlParams) -> list[tuple[str, str]]:
    """How the planner treats a fleet of several sizes. Nothing if they are equal."""
    if not (scenario.control.guidance and np.ptp(params.clearances)):
        return []
    if len(classes := size_classes(params)) == 1:
        text = f"every route and goal is planned for the largest robot, as there are over {MAX_FOR_TRANSPORT}"
        return [("Sizes", f"{text}. A small robot takes no door that is too narrow for that one.")]
    lines = []
    for size in classes:
        width = PASSAGE * size.params.clearance
        radii = _range(scenario.robots.radii[size.robots], "m")
        text = f"{counted(len(size.robots), 'robot')} of radius {radii}"
        text += f"{_who(scenario.robots, size.robots)}: routes need gaps of about {metres(width)}"
        if size is not classes[0] and (gaps := narrow_gaps(scenario, classes[0].params.clearance, width)):
            places = [f"{metres(gap.width)} at ({gap.x:z.2f}, {gap.y:z.2f})" for gap in gaps]
            text += f". Too narrow at this size: {listed(places)}"
        lines.append(("Size", text))
    return lines
