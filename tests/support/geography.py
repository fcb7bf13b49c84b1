"""Places on Earth whose metres are known, and scenarios that read them from a file."""

import zipfile

import numpy as np
import pyproj
import shapely

from sparseswarm import build_scenario
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.world.target_density import Lattice, TargetDensity
from support.missions import circle, table

ORIGIN = [8.5, 47.4]
EARTH = pyproj.Geod(ellps="WGS84")


def degrees(points, origin=ORIGIN):
    """By walking a geodesic from the origin, which is what the projection means."""
    return [list(EARTH.fwd(*origin, np.degrees(np.arctan2(x, y)), np.hypot(x, y))[:2]) for x, y in points]


def ring(xmin, ymin, xmax, ymax, origin=ORIGIN):
    return degrees([(xmin, ymin), (xmax, ymin), (xmax, ymax), (xmin, ymax), (xmin, ymin)], origin)


def mission(reach=1000, origin=ORIGIN, **changes):
    arena = {"bounds": [-reach, -reach, reach, reach], "origin": origin}
    base = {"arena": arena, "robots": {"positions": [[10, 5]]}, "target": [circle([10, 5], 1)], "zone": []}
    return table(**base | changes)


def area_in(path, role="zone", origin=ORIGIN, **keys):
    """What a vector file gives as an arena, a zone or a target."""
    if role == "arena":
        arena = {"bounds": None, "origin": origin, "path": path, **keys}
        return geometry_of(build_scenario(mission(arena=arena)).arena)
    scenario = build_scenario(mission(origin=origin, **{role: [{"kind": "file", "path": path, **keys}]}))
    return geometry_of(getattr(scenario, f"{role}s")[0].shape)


def alike(area, expected, metres=0.01):
    return (
        shapely.hausdorff_distance(area, expected) < metres
        and (area ^ expected).area < metres * expected.length
    )


def heights(scenario, *points):
    """Of its first target, whose peak is 1."""
    density = TargetDensity(scenario.targets[0], 0.0)
    cells = (Lattice(np.array(point, float), np.full(2, 0.01), 1, 1) for point in points)
    return [round(float(density.heights(cell, 0.0)[0]), 3) for cell in cells]


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path
