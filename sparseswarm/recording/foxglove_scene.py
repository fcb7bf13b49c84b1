"""A run as a scene for Foxglove's 3D panel, of a size that is bounded for any swarm and any map.

Each topic's message is whole by itself, since after a seek a viewer has only the last of each.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.recording import foxglove_schemas as fox
from sparseswarm.recording.cell_history import cells_at
from sparseswarm.recording.robot_series import robot_records
from sparseswarm.recording.topics import Record
from sparseswarm.run import Run
from sparseswarm.scenario.geometry import geometry_of, shape_of
from sparseswarm.scenario.model import Region, Shape, Zone
from sparseswarm.world.simplify_outlines import coarse, thinned
from sparseswarm.world.world import Samples, World

FRAMES = "/tf"
ARENA = "/scene/arena"
ZONES = "/scene/zones"
TARGET = "/scene/target"
ROBOTS = "/scene/robots"
CELLS = "/scene/cells"
WORLD = "world"
MIDDLE = "arena"  # The scene is drawn about the arena's middle, as a viewer keeps few digits.

MAX_RATE = 20.0  # Updates a second.
MAX_BODIES = 200  # A larger swarm is drawn as pins.
MAX_NAMES = 30  # A larger swarm is drawn without names.
PIN_SIZES = 8
BODIES = 40_000  # In all of a topic's messages together, as are the next three.
PINS = 200_000
ZONE_VERTICES = 100_000
CELL_VERTICES = 100_000
MAX_VERTICES = 20_000  # In one message.
TILES = 400
MAX_TARGET_UPDATES = 40
MAX_CELL_UPDATES = 100

GREY = fox.Color(0.55, 0.58, 0.62)
BLUE = fox.Color(0.0, 0.45, 0.7)
ORANGE = fox.Color(0.84, 0.37, 0.0)
GREEN = fox.Color(0.0, 0.62, 0.45)
WHITE = fox.Color(1.0, 1.0, 1.0)
SKY = 0.34, 0.71, 0.91


def scene_records(run: Run) -> Iterator[Record]:
    """All that a recording holds only for viewers, in order of time."""
    return heapq.merge(_scene(run), robot_records(run), key=lambda record: record.t)


def _scene(run: Run) -> Iterator[Record]:
    scenario = coarse(run.scenario)
    low, high = run.scenario.arena.bounds
    middle = (low + high) / 2
    size = float((high - low).max())
    start = float(run.times[0])
    yield Record(
        FRAMES, start, fox.FrameTransform(_time(start), WORLD, MIDDLE, fox.Vector3(*middle.tolist()))
    )
    yield _update(ARENA, start, lines=_lines([ring - middle for ring in scenario.arena.rings], size, GREY))
    robots = _spaced_ticks(run, (PINS if scenario.count > MAX_BODIES else BODIES) // scenario.count)
    zones = _changes(run, scenario.zones, _zone_updates(run))
    targets = _changes(run, (*scenario.targets, *scenario.zones), MAX_TARGET_UPDATES)
    cells = _cell_ticks(run)
    world = World(scenario, size / 2000)
    outline = cache(lambda zone: geometry_of(zone.shape).simplify(size / 2000))
    for tick in sorted(zones | targets | cells | robots):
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
        if tick in cells:
            rings = [ring - middle for cell in cells_at(run, tick) for ring in cell.rings]
            yield _update(CELLS, t, lines=_lines(rings, size, GREEN))
        if tick in robots:
            yield _update(ROBOTS, t, **_robots(run, tick, middle, size))


def _zone_updates(run: Run) -> int:
    """As many as the budget allows, by the most vertices that there are at once."""
    zones = run.scenario.zones
    sizes = [sum(map(len, zone.shape.rings)) + 64 for zone in zones]
    begins = [(zone.begin, size) for zone, size in zip(zones, sizes, strict=True)]
    ends = [(zone.end, -size) for zone, size in zip(zones, sizes, strict=True) if zone.end is not None]
    at_once = np.cumsum([step for _, step in sorted(begins + ends)]).max(initial=64)
    return int(ZONE_VERTICES // min(at_once, MAX_VERTICES))


def _cell_ticks(run: Run) -> set[int]:
    if not run._cells:
        return set()
    each = np.mean([sum(map(len, cell.rings)) for cell in run._cells]) + 1
    return _spaced_ticks(run, min(int(CELL_VERTICES / (each * run.scenario.count)), MAX_CELL_UPDATES))


def _changes(run: Run, regions: Sequence[Region], most: int) -> set[int]:
    """The ticks at which regions begin, end or have moved, or evenly spaced ones if those are too many."""
    begins = np.searchsorted(run.times, [region.begin for region in regions])
    ends = np.searchsorted(run.times, [region.end for region in regions if region.end is not None], "right")
    ticks = {0, *begins.tolist(), *ends.tolist()} - {len(run.times)}
    if len(ticks) > most:
        return _spaced_ticks(run, most)
    moving = any(region.edge_speed if isinstance(region, Zone) else region.speed for region in regions)
    return ticks | _spaced_ticks(run, most - len(ticks)) if moving else ticks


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
    names = run.scenario.robots.names
    widths = [2 * radius or size / 200 for radius in run.scenario.robots.radii.tolist()]
    places = (run.positions[tick] - middle).round(4).tolist()
    if len(names) > MAX_BODIES:
        return {"lines": _pins(places, widths)}
    idle = run.parked[tick] | run.absent[tick]
    bodies = [
        fox.CylinderPrimitive(
            fox.Pose(fox.Vector3(x, y, width / 4)),
            fox.Vector3(width, width, width / 2),
            GREY if still else BLUE,
        )
        for (x, y), width, still in zip(places, widths, idle, strict=True)
    ]
    labels = [
        fox.TextPrimitive(fox.Pose(fox.Vector3(x, y, 1.5 * widths[robot])), names[robot], GREY)
        for robot, (x, y) in enumerate(places)
        if len(names) <= MAX_NAMES
    ]
    return {"cylinders": tuple(bodies), "texts": tuple(labels), "lines": _headings(run, tick, places, widths)}


def _pins(places: list[list[float]], widths: list[float]) -> tuple[fox.LinePrimitive, ...]:
    """A primitive has one width, so sizes are rounded up to those of a few."""
    edges = np.unique(np.quantile(widths, np.linspace(0, 1, PIN_SIZES), method="higher"))
    pins: dict[float, list[fox.Vector3]] = {}
    for (x, y), width in zip(places, edges[np.searchsorted(edges, widths)].tolist(), strict=True):
        pins.setdefault(width, []).extend([fox.Vector3(x, y), fox.Vector3(x, y, width)])
    return tuple(
        fox.LinePrimitive(fox.LINE_LIST, ends, BLUE, width, scale_invariant=False)
        for width, ends in pins.items()
    )


def _headings(
    run: Run, tick: int, places: list[list[float]], widths: list[float]
) -> tuple[fox.LinePrimitive, ...]:
    """A line on top of each differential robot, from its centre to its front."""
    yaws = run.scenario.robots.headings(run.yaws[tick]).tolist()
    ends = [
        fox.Vector3(round(x + way * math.cos(yaw), 4), round(y + way * math.sin(yaw), 4), 0.51 * width)
        for (x, y), width, yaw in zip(places, widths, yaws, strict=True)
        if math.isfinite(yaw)
        for way in (0.0, width / 2)
    ]
    return (fox.LinePrimitive(fox.LINE_LIST, ends, WHITE),) if ends else ()


def _lines(rings: list[Floats], size: float, colour: fox.Color) -> tuple[fox.LinePrimitive, ...]:
    """One primitive for all the rings, since each costs a viewer a call to draw."""
    if not rings:
        return ()
    [rings], _ = thinned([Shape(tuple(rings))], size, MAX_VERTICES)
    ends = np.concatenate([np.roll(ring.repeat(2, axis=0), -1, axis=0) for ring in rings]).round(4)
    return (fox.LinePrimitive(fox.LINE_LIST, [fox.Vector3(x, y) for x, y in ends.tolist()], colour),)


def _spaced_ticks(run: Run, most: int) -> set[int]:
    """Evenly spaced ticks, with the first and the last."""
    last = len(run.times) - 1
    stride = math.ceil(max(last / max(most, 1), 1 / (MAX_RATE * run.scenario.dt) - 1e-9, 1))
    return {*range(0, last, stride), last}


def _update(topic: str, t: float, **primitives: Any) -> Record:
    return Record(topic, t, fox.SceneUpdate((fox.SceneEntity(_time(t), MIDDLE, topic, **primitives),)))


def _time(t: float) -> fox.Time:
    return fox.Time(*divmod(round(t * 1e9), 10**9))
