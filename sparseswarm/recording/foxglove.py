"""A run as a scene for Foxglove's 3D panel, of a size that is bounded for any swarm and any map.

Each topic's message is whole by itself, since after a seek a viewer has only the last of each.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from sparseswarm.arrays import Floats
from sparseswarm.recording import primitives as fox
from sparseswarm.recording.thinning import coarse, thinned
from sparseswarm.recording.topics import Record
from sparseswarm.scenario.geometry import geometry_of, shape_of
from sparseswarm.scenario.model import Region, Shape, Zone
from sparseswarm.simulation.run import Run
from sparseswarm.world.world import Samples, World

FRAMES, ARENA, ZONES, TARGET, ROBOTS = "/tf", "/scene/arena", "/scene/zones", "/scene/target", "/scene/robots"
WORLD, MIDDLE = "world", "arena"  # The scene is drawn about the arena's middle, as a viewer keeps few digits.

MOST_RATE = 20.0  # Updates a second.
MOST_BODIES, MOST_NAMES = 200, 30  # A larger swarm is drawn as pins, and without names.
BODIES, PINS, ZONE_VERTICES = 40_000, 200_000, 100_000  # In all of a topic's messages together.
MOST_VERTICES = 20_000  # In one message.
TILES, MOST_TARGET_UPDATES = 400, 40

GREY, BLUE, ORANGE = fox.Color(0.55, 0.58, 0.62), fox.Color(0.0, 0.45, 0.7), fox.Color(0.84, 0.37, 0.0)
SKY = 0.34, 0.71, 0.91


def scene_records(run: Run) -> Iterator[Record]:
    """In order of time."""
    scenario, (low, high) = coarse(run.scenario), run.scenario.arena.bounds
    middle, size, start = (low + high) / 2, float((high - low).max()), float(run.times[0])
    yield Record(
        FRAMES, start, fox.FrameTransform(_time(start), WORLD, MIDDLE, fox.Vector3(*middle.tolist()))
    )
    yield _update(ARENA, start, lines=_lines([ring - middle for ring in scenario.arena.rings], size, GREY))
    robots = _spread(run, (PINS if scenario.count > MOST_BODIES else BODIES) // scenario.count)
    zones = _changes(run, scenario.zones, _zone_updates(run))
    targets = _changes(run, (*scenario.targets, *scenario.zones), MOST_TARGET_UPDATES)
    world = World(scenario, size / 2000)
    outline = cache(lambda zone: geometry_of(zone.shape).simplify(size / 2000))
    for tick in sorted(zones | targets | robots):
        t = float(run.times[tick])
        if tick in zones:
            rings = [
                ring + t * np.array(zone.velocity) - middle
                for zone in scenario.zones
                if zone.exists(t)
                for ring in shape_of(outline(zone).buffer(zone.radius + zone.growth * t)).rings
            ]
            yield _update(ZONES, t, lines=_lines(rings, size, ORANGE))
        if tick in targets:
            yield _update(TARGET, t, cubes=_tiles(world.samples(t, TILES), middle, size))
        if tick in robots:
            yield _update(ROBOTS, t, **_robots(run, tick, middle, size))


def _zone_updates(run: Run) -> int:
    """As many as the budget allows, by the most vertices that there are at once."""
    zones = run.scenario.zones
    sizes = [sum(map(len, zone.shape.rings)) + 64 for zone in zones]
    begins = [(zone.begin, size) for zone, size in zip(zones, sizes, strict=True)]
    ends = [(zone.end, -size) for zone, size in zip(zones, sizes, strict=True) if zone.end is not None]
    at_once = np.cumsum([step for _, step in sorted(begins + ends)]).max(initial=64)
    return int(ZONE_VERTICES // min(at_once, MOST_VERTICES))


def _changes(run: Run, regions: Sequence[Region], most: int) -> set[int]:
    """The ticks at which regions begin, end or have moved, or evenly spaced ones if those are too many."""
    begins = np.searchsorted(run.times, [region.begin for region in regions])
    ends = np.searchsorted(run.times, [region.end for region in regions if region.end is not None], "right")
    ticks = {0, *begins.tolist(), *ends.tolist()} - {len(run.times)}
    if len(ticks) > most:
        return _spread(run, most)
    moving = any(region.edge_speed if isinstance(region, Zone) else region.speed for region in regions)
    return ticks | _spread(run, most - len(ticks)) if moving else ticks


def _tiles(samples: Samples, middle: Floats, size: float) -> tuple[fox.CubePrimitive, ...]:
    """Flat squares, the denser the more opaque."""
    densities = samples.weights / samples.areas
    table = np.column_stack(
        [samples.points - middle, np.sqrt(samples.areas), densities / densities.max(initial=0)]
    )
    return tuple(
        fox.CubePrimitive(
            fox.Pose(fox.Vector3(x, y, -size / 1000)),
            fox.Vector3(side, side, size / 1000),
            fox.Color(*SKY, shade),
        )
        for x, y, side, shade in table[:: max(len(table) // (2 * TILES), 1)].round(4).tolist()
    )


def _robots(run: Run, tick: int, middle: Floats, size: float) -> dict[str, Any]:
    names, width = run.scenario.robots.names, 2 * run.scenario.robots.radius or size / 200
    places = (run.positions[tick] - middle).round(4).tolist()
    if len(names) > MOST_BODIES:
        pins = [fox.Vector3(x, y, z) for x, y in places for z in (0.0, width)]
        return {"lines": (fox.LinePrimitive(fox.LINE_LIST, pins, BLUE, width, scale_invariant=False),)}
    extent, idle = fox.Vector3(width, width, width / 2), run.parked[tick] | run.absent[tick]
    bodies = [
        fox.CylinderPrimitive(fox.Pose(fox.Vector3(x, y, width / 4)), extent, GREY if idle[robot] else BLUE)
        for robot, (x, y) in enumerate(places)
    ]
    labels = [
        fox.TextPrimitive(fox.Pose(fox.Vector3(x, y, 1.5 * width)), names[robot], GREY)
        for robot, (x, y) in enumerate(places)
        if len(names) <= MOST_NAMES
    ]
    return {"cylinders": tuple(bodies), "texts": tuple(labels)}


def _lines(rings: list[Floats], size: float, colour: fox.Color) -> tuple[fox.LinePrimitive, ...]:
    """One primitive for all the rings, since each costs a viewer a call to draw."""
    if not rings:
        return ()
    [rings], _ = thinned([Shape(tuple(rings))], size, MOST_VERTICES)
    ends = np.concatenate([np.roll(ring.repeat(2, axis=0), -1, axis=0) for ring in rings]).round(4)
    return (fox.LinePrimitive(fox.LINE_LIST, [fox.Vector3(x, y) for x, y in ends.tolist()], colour),)


def _spread(run: Run, most: int) -> set[int]:
    """Evenly spaced ticks, with the first and the last."""
    last = len(run.times) - 1
    stride = math.ceil(max(last / max(most, 1), 1 / (MOST_RATE * run.scenario.dt) - 1e-9, 1))
    return {*range(0, last, stride), last}


def _update(topic: str, t: float, **primitives: Any) -> Record:
    return Record(topic, t, fox.SceneUpdate((fox.SceneEntity(_time(t), MIDDLE, topic, **primitives),)))


def _time(t: float) -> fox.Time:
    return fox.Time(*divmod(round(t * 1e9), 10**9))
