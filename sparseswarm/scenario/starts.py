"""Where the robots start: checking given places, and finding places in a box."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.scenario import schema
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.scenario.model import Zone
from sparseswarm.scenario.validation_errors import Problem

ProblemAt = Callable[[int, str], Problem]  # From a robot's index and its fault.


def _fits(points: Floats, radius: Floats | float, arena: BaseGeometry) -> Bools:
    edge = arena.boundary
    shapely.prepare([arena, edge])
    return shapely.contains_xy(arena, *points.T) & ~shapely.dwithin(edge, shapely.points(points), radius)


def check_starts(
    starts: Floats, names: Sequence[str], radii: Floats, arena: BaseGeometry, problem_at: ProblemAt
) -> None:
    if (outside := ~_fits(starts, radii, arena)).any():
        index = int(outside.argmax())
        raise problem_at(
            index,
            f"{names[index]} at {starts[index].round(3).tolist()} is outside the arena, or touches a wall. "
            f"Move it more than its radius, {radii[index]:g} m, inside.",
        )
    for index, others in overlaps(starts, radii):
        other = others[0]
        apart = np.linalg.norm(starts[other] - starts[index])
        raise problem_at(
            index,
            f"{names[index]} and {names[other]} overlap: they are {apart:.3g} m apart. "
            f"Start them more than {radii[index] + radii[other]:g} m apart.",
        )


def overlaps(centres: Floats, radii: Floats) -> Iterator[tuple[int, list[int]]]:
    """Discs with those that they touch, the deepest first. Of two that touch, the larger is always given."""
    tree = KDTree(centres)
    for index in np.flatnonzero(tree.query(centres, 2)[0][:, 1] <= 2 * radii).tolist():
        near = np.array(tree.query_ball_point(centres[index], 2.001 * radii[index]))
        gaps = np.linalg.norm(centres[near] - centres[index], axis=1) - (radii[near] + radii[index])
        if (touching := (gaps <= 0) & (near != index)).any():
            yield index, near[touching][gaps[touching].argsort()].tolist()


def fill_box(box: list[float], radii: Floats, arena: BaseGeometry, zones: tuple[Zone, ...]) -> Floats:
    """All on one lattice if there is room. If not, the larger robots first and the smaller between them."""
    low, high = np.array(box[:2]), np.array(box[2:])
    if (high < low).any():
        raise Problem(("robots", "start"), f"the box is inside out. Give {schema.BOX}.")
    starts = np.full((len(radii), 2), np.nan)
    groups = [np.arange(len(radii))]
    while groups:
        group = groups.pop()
        sizes = radii[group]
        placed = ~np.isnan(starts[:, 0])
        places = _lattice(low, high, len(group), sizes.max(), arena, zones, starts[placed], radii[placed])
        if places is not None:
            starts[group] = places
        elif np.ptp(sizes) > 0.05 * sizes.max():
            larger = sizes > (sizes.min() + sizes.max()) / 2
            groups += [group[~larger], group[larger]]
        else:
            raise Problem(
                ("robots", "start"),
                f"no room for {len(group)} robots of radius {sizes.max():g} m clear of walls and zones"
                f"{' and of the larger robots' * bool(placed.any())}. Widen or move the box, or lower count.",
            )
    return starts


def _lattice(
    low: Floats,
    high: Floats,
    count: int,
    radius: float,
    arena: BaseGeometry,
    zones: tuple[Zone, ...],
    others: Floats,
    their_radii: Floats,
) -> Floats | None:
    """The widest square lattice in the box that has `count` places clear of walls, zones and `others`."""
    size = high - low
    step = max(2 * size.max(), 4 * radius, 1e-6)
    most = 100 * (count + len(others)) + 10_000
    while step > 2.05 * radius and np.prod(size // step + 1) <= most and step > 1e-9:
        axes = [np.arange(nodes) - (nodes - 1) / 2 for nodes in size // step + 1]
        places = (low + high) / 2 + step * np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        step *= 0.97
        if len(places) < count:
            continue
        room = radius + min(radius, step / 2 - radius * 0.97)
        clear = _fits(places, room, arena)
        for zone in zones:
            if zone.exists(0.0):
                clear &= ~shapely.dwithin(geometry_of(zone.shape), shapely.points(places), zone.radius + room)
        if len(others):
            for taken in KDTree(places).query_ball_point(others, their_radii + room):
                clear[taken] = False
        if clear.sum() >= count:
            return places[clear][:count]
    return None
