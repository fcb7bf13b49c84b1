"""What cannot work in a mission, and what is unlikely to, found before anything moves."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from msgspec.structs import replace
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from sparseswarm.arrays import Floats
from sparseswarm.control.tuning import Tuning, prepared
from sparseswarm.guidance.space import changes, floor_of
from sparseswarm.report.summary import counted, listed, metres
from sparseswarm.scenario.geometry import areas, geometry_of
from sparseswarm.scenario.model import Scenario
from sparseswarm.world.hazards import wall_distances, zone_distances
from sparseswarm.world.world import Samples, World

NOTABLE = 0.05  # The share of a target whose loss is worth a warning.
COARSEST = 1.5  # Kernel widths between nodes. Beyond it, a robot's mass varies by over 5 % with its place.
NARROWEST = 0.1  # As a share of a body. A slit below this is a wall, not a gap.


class Advice(NamedTuple):
    key: str
    text: str
    impossible: bool = False
    place: tuple[float, float] | None = None


class Reach:
    """Where a disc can get to from the starts, among the walls and the zones that never change."""

    def __init__(self, scenario: Scenario, clearance: float) -> None:
        rooms = np.array(areas(floor_of(scenario, clearance)), dtype=object)
        homes = np.zeros(len(rooms), bool)
        homes[shapely.STRtree(rooms).query_nearest(shapely.points(scenario.robots.positions))[1]] = True
        self.clearance = clearance
        self.near, self.far = (shapely.MultiPolygon(list(rooms[chosen])) for chosen in (homes, ~homes))
        shapely.prepare(self.near)

    def share(self, samples: Samples, within: float = 0.0) -> float:
        """The share of a target that such a disc can touch, or stand within some distance of."""
        close = shapely.dwithin(self.near, shapely.points(samples.points), max(self.clearance, within))
        return float(samples.weights[close].sum())


def advice_on(scenario: Scenario) -> list[Advice]:
    world, tuning = prepared(scenario)
    return [
        *_on_targets(scenario, tuning),
        *_on_zones(scenario),
        *_on_starts(world, tuning),
        *_on_grid(scenario, tuning),
    ]


def _on_targets(scenario: Scenario, tuning: Tuning) -> Iterator[Advice]:
    fixed = tuple(zone for zone in scenario.zones if not changes(zone))
    body = max(scenario.robots.radius, tuning.limits.margin / 10)
    # Without the guard nothing has a body, so nothing is in the way.
    reaches = [
        Reach(scenario, size) for size in (NARROWEST * body, body, tuning.clearance) if scenario.control.guard
    ]
    for index, target in enumerate(scenario.targets):
        key = f"target[{index}]"
        if target.begin > scenario.duration:
            yield Advice(key, "begins after the mission has ended. Lengthen duration, or lower begin.")
            continue
        samples = World(
            replace(scenario, targets=(target,), zones=fixed), tuning.limits.margin / 50
        ).first_samples(2000)
        if not len(samples.points):
            text = "has no reachable mass: all of it is in a zone or outside the arena. Move or widen it."
            yield Advice(key, text, impossible=not target.peak)
            continue
        if reaches:
            yield from _on_reach(key, samples, reaches, tuning, certain=not target.speed)
            rivals = sum(other.weight for other in scenario.targets if other.exists(target.begin))
            yield from _on_room(key, samples, round(scenario.count * target.weight / rivals), tuning)
        way = np.linalg.norm(samples.points - scenario.robots.positions.mean(axis=0), axis=1).min()
        way -= np.linalg.norm(np.ptp(scenario.robots.positions, axis=0))
        if (needed := way / (scenario.robots.max_speed + target.speed)) > scenario.duration:
            yield Advice(key, f"is at least {needed:,.3g} s away at full speed. Lengthen duration.")


def _on_reach(
    key: str, samples: Samples, reaches: list[Reach], tuning: Tuning, certain: bool
) -> Iterator[Advice]:
    point, body, guarded = reaches
    # As in guidance, mass counts if a robot can stand close by, unless all of it is shut off.
    close_by = max(tuning.pitch / 2, 2 * tuning.clearance)
    reached = guarded.share(samples, close_by) if guarded.share(samples) else 0.0
    if reached >= 1 - NOTABLE:
        return
    text = f"{1 - reached:.0%} of it is out of reach" if reached else "has no reachable mass"
    impossible = certain and not body.near.is_empty and not body.share(samples)
    if (point.share(samples, close_by) if point.share(samples) else 0.0) < reached + NOTABLE / 2:
        yield Advice(
            key, f"{text}: walls or zones shut it off from the starts. Move it, or open a way.", impossible
        )
        return
    gap = _widest_gap(point.near, guarded)
    where = "the way there is"
    if gap:
        (x, y), width = gap
        where = f"the gap of about {metres(width + 2 * point.clearance)} at ({x:.6g}, {y:.6g}) is"
    need = f"A robot needs {metres(2.2 * tuning.clearance)} with its margins"
    remedy = "Widen the gap, or lower robots.radius or the noise."
    yield Advice(key, f"{text}: {where} too narrow. {need}. {remedy}", impossible, gap[0] if gap else None)


def _widest_gap(passable: BaseGeometry, reach: Reach) -> tuple[tuple[float, float], float] | None:
    """The middle and width of the best neck between the rooms that robots can reach and the others."""
    if reach.near.is_empty or reach.far.is_empty:
        return None
    links = shapely.shortest_line(reach.far, shapely.points(shapely.get_coordinates(reach.near)))
    links = links[shapely.covers(passable, links)]
    if not len(links):
        return None
    along = shapely.line_interpolate_point(
        links[shapely.length(links).argmin()], np.linspace(0, 1, 41), normalized=True
    )
    room: Floats = shapely.distance(along, passable.boundary)
    return (along[room.argmin()].x, along[room.argmin()].y), 2 * float(room.min())


def _on_room(key: str, samples: Samples, robots: int, tuning: Tuning) -> Iterator[Advice]:
    order = np.argsort(-samples.weights, kind="stable")
    bulk = order[samples.weights[order].cumsum() - samples.weights[order] < 1 - NOTABLE]
    cell = (
        2 * tuning.clearance * np.sqrt(np.sqrt(3) / 2)
    )  # A square with a robot's area in the tightest packing.
    cells = len(np.unique((samples.points[bulk] - samples.points.min(axis=0)) // cell, axis=0))
    if (room := max(cells, int(samples.areas[bulk].sum() / cell**2))) < robots:
        text = (
            f"is too small for the bodies: it has room for about {room:,} of its {counted(robots, 'robot')}"
        )
        yield Advice(key, f"{text}, and the rest will crowd round it. Widen it, or use fewer robots.")


def _on_zones(scenario: Scenario) -> Iterator[Advice]:
    arena, robots = geometry_of(scenario.arena), scenario.robots
    shapely.prepare(arena)
    for index, zone in enumerate(scenario.zones):
        key = f"zone[{index}]"
        if zone.begin > scenario.duration:
            yield Advice(key, "begins after the mission has ended. Lengthen duration, or lower begin.")
        elif not arena.dwithin(geometry_of(zone.shape), zone.radius + zone.edge_speed * scenario.duration):
            hint = (
                "its longitude and latitude, and arena.origin"
                if scenario.origin
                else "its place and its units"
            )
            yield Advice(key, f"never touches the arena. Check {hint}.")
        elif zone.edge_speed >= robots.max_speed:
            speeds = f"its edge moves at {zone.edge_speed:.3g} m/s, and they at {robots.max_speed:g} m/s"
            yield Advice(
                key, f"is faster than the robots: {speeds}. It may catch them. Start them out of its way."
            )


def _on_starts(world: World, tuning: Tuning) -> Iterator[Advice]:
    robots, margin = world.scenario.robots, tuning.limits.margin
    starts = robots.positions
    to_zone = zone_distances(world.hazards, starts, 0.0)
    room = np.min(
        [to_zone, wall_distances(world.hazards, starts), KDTree(starts).query(starts, 2)[0][:, 1] / 2], axis=0
    )
    caught, tight = to_zone <= robots.radius, (room < robots.radius + margin) & world.scenario.control.guard
    remedy = "Safety is not assured until they have spread. Give them room, or lower dt or the noise."
    for chosen, fault, outcome in (
        (caught, "in a zone", "Move them, or they must first find their way out."),
        (tight & ~caught, f"within the margin of {metres(margin)} of something", remedy),
    ):
        if chosen.any():
            names, (x, y) = [robots.names[n] for n in np.flatnonzero(chosen)], starts[chosen][0]
            yield Advice(
                "robots", f"{counted(len(names), 'start')} {fault} ({listed(names)}). {outcome}", place=(x, y)
            )


def _on_grid(scenario: Scenario, tuning: Tuning) -> Iterator[Advice]:
    grid = tuning.lyapunov
    if grid.spacing > COARSEST * grid.std:
        sizes = f"a kernel of {metres(grid.std)} falls between nodes {metres(grid.spacing)} apart"
        yield Advice(
            "control.spacing", f"the grid cannot resolve the kernel: {sizes}. Give at most kernel_std."
        )
    elif max(grid.columns, grid.rows) < 3 and scenario.control.kernel_std:
        yield Advice(
            "control.kernel_std", "is as wide as the arena, so the grid has hardly a node. Lower it."
        )
