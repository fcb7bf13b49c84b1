"""Other people's files, read from beside the checkout."""

import json
import subprocess
import sys
import warnings
from pathlib import Path

import pyproj
import pytest
import shapely

from sparseswarm import ScenarioError, build_scenario
from sparseswarm.scenario.geometry import geometry_of
from support.cli import call, write
from support.missions import circle, table

pytestmark = pytest.mark.acceptance

SHARED = Path(__file__).parents[3] / "shared"

# Each file, and what must be said about it.
SHAPES = {
    "invalid_exterior_not_ccw": None,
    "invalid_unclosed": "not closed",
    "problematic_3d_coordinates": None,
    "problematic_crosses_antimeridian": None,
    "problematic_crs_defined": None,
    "problematic_geometry_not_wrapped": None,
    "problematic_holes": None,
    "problematic_self_intersection_large": "crosses itself",
}
REFUSED = {
    "invalid_less_three_unique_nodes": "three distinct corners",
    "problematic_feature_null_geometry": "null",
}


def zone_from(name):
    zone = {"kind": "file", "path": f"{name}.geojson"}
    mission = table(target=[circle([0, 0], 1)], zone=[zone])
    return geometry_of(build_scenario(mission, SHARED / "data" / "geojson").zones[0].shape)


def test_every_file_is_covered():
    assert {path.stem for path in (SHARED / "data" / "geojson").glob("*.geojson")} == {*SHAPES, *REFUSED}


@pytest.mark.parametrize("name", SHAPES)
def test_a_file_gives_its_true_area(name):
    with warnings.catch_warnings(record=True, action="always") as caught:
        zone = zone_from(name)
    assert [SHAPES[name] in str(item.message) for item in caught] == ([True] if SHAPES[name] else [])
    content = json.loads((SHARED / "data" / "geojson" / f"{name}.geojson").read_text())
    shape = shapely.geometry.shape(content["features"][0]["geometry"] if "features" in content else content)
    if "crs" in content:
        area = shape.area
    else:
        parts = shapely.get_parts(shapely.orient_polygons(shapely.make_valid(shape)))
        area = sum(abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(part)[0]) for part in parts)
    assert zone.area == pytest.approx(area, rel=0.003)


@pytest.mark.parametrize("name", REFUSED)
def test_a_file_with_no_shape_says_why(name):
    with pytest.raises(ScenarioError, match=rf"{name}\.geojson.*{REFUSED[name]}"):
        zone_from(name)


def test_twelve_robots_cover_a_real_field(tmp_path):
    parcel = str(SHARED / "data" / "field_parcel.geojson")
    mission = table(
        duration=300.0,
        dt=0.2,
        arena={"bounds": None, "path": parcel, "origin": [6.0637, 51.5121]},
        robots={
            "radius": 0.6,
            "max_speed": 1.5,
            "positions": None,
            "count": 12,
            "start": [-80, -70, -60, -55],
        },
        noise={"localization": 0.05},
        target=[{"kind": "file", "path": parcel}],
        zone=[],
    )
    path = write(tmp_path, mission)
    assert call("simulate", path, "--out", tmp_path / "out").exit_code == 0
    assert call("export", tmp_path / "out", "--csv", tmp_path / "run.csv").exit_code == 0
    assert subprocess.run([sys.executable, SHARED / "judge.py", path, tmp_path / "run.csv"]).returncode == 0
