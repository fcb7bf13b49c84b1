"""The gaps that the smallest robots of a mixed fleet get through, and larger ones do not."""

import numpy as np
import shapely
from msgspec.structs import replace

from sparseswarm.planning.free_space import changes, static_free_space
from sparseswarm.planning.reachability import Bottleneck
from sparseswarm.scenario.geometry import areas, shape_of
from sparseswarm.scenario.model import Scenario
from sparseswarm.world.walls_and_zones import hazards_of, wall_distances, zone_distances


def narrow_gaps(scenario: Scenario, smallest: float, width: float) -> list[Bottleneck]:
    """Those under `width` metres that a disc of radius `smallest` can get to and pass, the widest first."""
    rooms = np.array(areas(static_free_space(scenario, smallest)), dtype=object)
    if not len(rooms):
        return []
    homes = np.unique(shapely.STRtree(rooms).nearest(shapely.points(scenario.robots.positions)))
    free = shapely.MultiPolygon(list(rooms[homes]))
    ends = np.concatenate([np.stack([ring, np.roll(ring, -1, 0)], 1) for ring in shape_of(free).rings])
    edges = shapely.linestrings(ends)
    tree = shapely.STRtree(edges)
    first, second = tree.query(edges, "dwithin", max(width - 2 * smallest, 0.0))
    links = shapely.shortest_line(edges[first[first < second]], edges[second[first < second]])
    links = links[shapely.length(links) > 0]
    links = links[shapely.contains_xy(free, *shapely.get_coordinates(shapely.centroid(links)).T)]
    # A link across a gap is the diameter of a free disc. One across a corner is not.
    middles = shapely.centroid(links)
    room = tree.query_nearest(middles, return_distance=True, all_matches=False)[1]
    places = shapely.get_coordinates(middles[room > 0.499 * shapely.length(links)])

    hazards = hazards_of(replace(scenario, zones=tuple(zone for zone in scenario.zones if not changes(zone))))
    widths = 2 * np.minimum(wall_distances(hazards, places), zone_distances(hazards, places, 0.0))
    gaps = []
    left = widths < width
    while left.any():
        narrowest = np.where(left, widths, np.inf).argmin()
        x, y = places[narrowest].tolist()
        gaps.append(Bottleneck(x, y, float(widths[narrowest])))
        left &= np.linalg.norm(places - places[narrowest], axis=1) > width
    return gaps[::-1]
