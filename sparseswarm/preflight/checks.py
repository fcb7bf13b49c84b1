"""What cannot work in a mission, and what is unlikely to, found before anything moves."""

from collections.abc import Iterator

import numpy as np
import shapely
from msgspec.structs import replace

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm._util.formatting import counted, listed, metres
from sparseswarm.control.methods.registry import method_named
from sparseswarm.control.params import ControlParams, build_world_and_params
from sparseswarm.planning.size_classes import planned_sizes
from sparseswarm.preflight.advice import NOTABLE, Advice
from sparseswarm.preflight.arrival import Arrival, lasting_zones
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.scenario.model import Robots, Scenario, Target
from sparseswarm.scenario.starts import overlaps
from sparseswarm.world.distance_queries import signed_distances
from sparseswarm.world.walls_and_zones import wall_distances, zone_distances
from sparseswarm.world.world import Samples, World

COARSEST = 1.5  # Kernel widths between nodes. Beyond it, a robot's mass varies by over 5 % with its place.
LATE = "begins after the mission has ended. Lengthen duration, or lower begin."


def preflight_checks(scenario: Scenario) -> list[Advice]:
    world, params = build_world_and_params(scenario)
    return [
        *_on_targets(world, params),
        *_on_zones(world),
        *_on_starts(world, params),
        *_on_grid(scenario, params),
        *_on_method(world, params),
        *_on_guard(scenario),
    ]


def _on_targets(world: World, params: ControlParams) -> Iterator[Advice]:
    scenario = world.scenario
    arrival = Arrival(world, params)
    clearances = planned_sizes(params.clearances)
    for index, target in enumerate(scenario.targets):
        key = f"target[{index}]"
        end = min(scenario.duration, target.end or scenario.duration)
        if target.begin > end:
            yield Advice(key, LATE)
            continue
        alone = replace(
            scenario, targets=(target,), zones=tuple(lasting_zones(scenario, target.begin, end).values())
        )
        samples = World(alone, params.limits.margin / 50).first_samples(2000)
        if not len(samples.points):
            text = "has no reachable mass: all of it is in a zone or outside the arena. Move or widen it."
            yield Advice(key, text, impossible=not target.peak)
            continue
        if scenario.control.guard:  # Without it nothing has a body, so nothing is in the way.
            yield from arrival.rooms_until(end).on_target(key, samples, certain=not target.speed)
            rivals = sum(other.weight for other in scenario.targets if other.exists((target.begin + end) / 2))
            yield from _on_room(key, samples, round(scenario.count * target.weight / rivals), clearances)
        if (slow := scenario.robots.max_speeds <= target.speed).any():
            who = _some(scenario.robots, slow)
            yield Advice(key, f"moves at {target.speed:.3g} m/s, so {who} cannot keep up. Slow it down.")
    yield from arrival.advice()
    if len(world.first_samples(100).points) and not len(world.samples(scenario.duration, 100).points):
        yield Advice("target", "none is left in free space at the end. Check end, velocity and growth.")


def _some(robots: Robots, chosen: Bools) -> str:
    return "the robots" if chosen.all() else listed([robots.names[n] for n in np.flatnonzero(chosen)])


def _on_room(key: str, samples: Samples, robots: int, clearances: Floats) -> Iterator[Advice]:
    order = np.argsort(-samples.weights, kind="stable")
    bulk = order[samples.weights[order].cumsum() - samples.weights[order] < 1 - NOTABLE]
    # The side of a square with a robot's area in the tightest packing.
    cell = 2 * np.sqrt(np.mean(clearances**2) * np.sqrt(3) / 2)
    cells = len(np.unique((samples.points[bulk] - samples.points.min(axis=0)) // cell, axis=0))
    if (room := max(cells, int(samples.areas[bulk].sum() / cell**2))) < robots:
        text = f"it has room for about {room:,} of its {counted(robots, 'robot')}"
        remedy = "Widen it, or use fewer robots."
        yield Advice(key, f"is too small for the bodies: {text}, and the rest will crowd round it. {remedy}")


def _on_zones(world: World) -> Iterator[Advice]:
    scenario = world.scenario
    robots = world.scenario.robots
    arena = geometry_of(world.scenario.arena)
    shapely.prepare(arena)
    hint = "Check its units."
    if scenario.origin:
        hint = "Check its units: the scenario's own positions are metres from arena.origin."
    for index, zone in enumerate(scenario.zones):
        key = f"zone[{index}]"
        low, high = zone.shape.bounds
        then = robots.positions - zone.begin * np.array(zone.velocity)
        distances = signed_distances(world.hazards.outlines, 1 + index, then)
        depths = zone.radius + zone.growth * zone.begin - distances
        if zone.begin > scenario.duration:
            yield Advice(key, LATE)
        elif not arena.dwithin(geometry_of(zone.shape), zone.radius + zone.edge_speed * scenario.duration):
            yield Advice(key, f"never touches the arena. {hint}")
        elif 0 < (size := (high - low).max()) < robots.radii.min() / 10:
            yield Advice(key, f"is only {metres(size)} across. {hint} A file's crs may be wrong.")
        elif (slow := robots.max_speeds <= zone.edge_speed).any():
            top = robots.max_speeds[slow].max()
            speeds = f"its edge moves at {zone.edge_speed:.3g} m/s, and they at {top:g} m/s"
            remedy = "It may catch them. Start them out of its way."
            yield Advice(key, f"is faster than {_some(robots, slow)}: {speeds}. {remedy}")
        elif zone.begin and (zone.begin * robots.max_speeds < depths + robots.radii).any():
            yield Advice(
                key, "appears on a start before its robot can get clear. Move the start, or raise begin."
            )
    if any(zone.edge_speed or zone.begin for zone in scenario.zones):
        everywhere = replace(scenario, targets=(Target(shape=scenario.arena),))
        if not len(World(everywhere).samples(scenario.duration, 100).points):
            yield Advice("zone", "they cover the whole arena by the end. Widen it, or shorten duration.")


def _on_starts(world: World, params: ControlParams) -> Iterator[Advice]:
    robots = world.scenario.robots
    starts = robots.positions
    to_zone = zone_distances(world.hazards, starts, 0.0)
    caught = to_zone <= robots.radii
    tight = np.minimum(to_zone, wall_distances(world.hazards, starts)) < params.clearances
    for robot, others in overlaps(starts, params.clearances):
        tight[[robot, *others]] = True
    tight &= world.scenario.control.guard
    margin = params.fleet_limits["margin"][tight].max(initial=0.0)
    remedy = "Safety is not assured until they have spread. Give them room, or lower dt, speed or noise."
    for chosen, fault, outcome in (
        (caught, "in a zone", "Move them, or they must first find their way out."),
        (tight & ~caught, f"within the margin of {metres(margin)} of something", remedy),
    ):
        if chosen.any():
            names = [robots.names[n] for n in np.flatnonzero(chosen)]
            x, y = starts[chosen][0]
            yield Advice(
                "robots", f"{counted(len(names), 'start')} {fault} ({listed(names)}). {outcome}", place=(x, y)
            )


def _on_grid(scenario: Scenario, params: ControlParams) -> Iterator[Advice]:
    grid = params.lyapunov
    if grid.spacing > COARSEST * grid.std:
        sizes = f"a kernel of {metres(grid.std)} falls between nodes {metres(grid.spacing)} apart"
        yield Advice(
            "control.spacing", f"the grid cannot resolve the kernel: {sizes}. Give at most kernel_std."
        )
    elif max(grid.columns, grid.rows) < 3 and scenario.control.kernel_std:
        yield Advice(
            "control.kernel_std", "is as wide as the arena, so the grid has hardly a node. Lower it."
        )


def _on_guard(scenario: Scenario) -> Iterator[Advice]:
    control = scenario.control
    if control.guard:
        return
    risk = "so robots may pile up, enter a zone or leave the arena"
    if control.profile != "paper":
        if scenario.robots.radius:
            yield Advice("control.guard", f"is off, {risk}. Delete this key, unless that is what you study.")
    elif scenario.robots.radius or None in (control.kernel_std, control.gamma):
        fault = f'"paper" has no safety filter, and is made for point robots with tuned gains, {risk}'
        remedy = "Delete this key. To see the paper's controller work, start from examples/paper.toml."
        yield Advice("control.profile", f"{fault}. {remedy}")


def _on_method(world: World, params: ControlParams) -> Iterator[Advice]:
    scenario = world.scenario
    control = world.scenario.control
    method = method_named(control.method)
    if fault := method.refusal(world, params):
        yield Advice(*fault, impossible=True)
    walled = geometry_of(scenario.arena).area < (1 - NOTABLE) * (world.high - world.low).prod()
    if method.open_loop and walled and not control.guidance:
        text = f"{method.name} plans over the arena's whole box and knows no walls, so it may steer into them"
        yield Advice("control.guidance", f"{text}. Turn guidance on.")
