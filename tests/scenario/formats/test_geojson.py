import json

import numpy as np
import pyproj
import pytest
import shapely

from sparseswarm import ScenarioError, ScenarioWarning, build_scenario
from sparseswarm.scenario.geometry import geometry_of
from support.geography import ORIGIN, degrees, ring
from support.missions import circle, table

pytestmark = pytest.mark.filterwarnings("error")


def geometry(kind, coordinates, **more):
    return {"type": kind, "coordinates": coordinates, **more}


def feature(shape, **properties):
    return {"type": "Feature", "properties": properties, "geometry": shape}


def collection(*features, **more):
    return {"type": "FeatureCollection", "features": list(features), **more}


@pytest.fixture
def load(tmp_path):
    def load(content, role="zone", origin=ORIGIN, **keys):
        text = content if isinstance(content, str) else json.dumps(content)
        (tmp_path / "f.geojson").write_text(text)
        keys["path"] = "f.geojson"
        arena = {"bounds": None, **keys} if role == "arena" else {"bounds": [-9e4, -9e4, 9e4, 9e4]}
        mission = table(
            arena=arena | {"origin": origin},
            robots={"positions": [[10, 5]]},
            target=[circle([10, 5], 1)],
            zone=[{"kind": "file", **keys}] * (role == "zone"),
        )
        scenario = build_scenario(mission, tmp_path)
        return geometry_of(scenario.arena if role == "arena" else scenario.zones[0].shape)

    return load


def assert_same(area, expected):
    assert area.hausdorff_distance(expected) < 0.01
    assert area.area == pytest.approx(expected.area, rel=1e-4)


SHELL, HOLE = ring(0, 0, 300, 200), ring(100, 50, 150, 100)
POLYGON = geometry("Polygon", [SHELL, HOLE])
UTM = pyproj.Transformer.from_crs(4326, 32632, always_xy=True)
IN_UTM = geometry("Polygon", [[UTM.transform(*point) for point in points] for points in (SHELL, HOLE)])

FORMS = {
    "bare": POLYGON,
    "feature": feature(POLYGON),
    "collection": collection(feature(POLYGON)),
    "list": [feature(POLYGON)],
    "sequence": "\x1e" + json.dumps(feature(POLYGON)) + "\n\x1e" + json.dumps(feature(POLYGON)),
    "nested": {
        "type": "GeometryCollection",
        "geometries": [{"type": "GeometryCollection", "geometries": [POLYGON]}],
    },
    "multi": geometry("MultiPolygon", [[SHELL, HOLE]]),
    "other winding": geometry("Polygon", [SHELL[::-1], HOLE[::-1]]),
    "heights": geometry("Polygon", [[[*point, 412.5] for point in SHELL], HOLE]),
    "letter case": json.dumps(collection(feature(POLYGON))).upper(),
    "label inside": collection(feature(POLYGON), feature(geometry("Point", degrees([(20, 20)])[0]))),
    "crs84": collection(feature(POLYGON), crs={"type": "name", "properties": {"name": "EPSG:4326"}}),
    "utm": collection(
        feature(IN_UTM), crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    ),
    "old crs": IN_UTM | {"crs": {"type": "EPSG", "properties": {"code": 32632}}},
}


@pytest.mark.parametrize("role", ["zone", "arena"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_shape(load, form, role):
    assert_same(load(FORMS[form], role), shapely.box(0, 0, 300, 200) - shapely.box(100, 50, 150, 100))


@pytest.mark.parametrize("origin", [[180, -17], None])
def test_a_shape_across_the_antimeridian_stays_small(load, origin):
    assert_same(
        load(geometry("Polygon", [ring(-300, -100, 300, 100, [180, -17])]), origin=origin),
        shapely.box(-300, -100, 300, 100),
    )


def test_parcels_that_share_an_edge_make_one_arena(load):
    arena = load(geometry("MultiPolygon", [[ring(0, 0, 50, 50)], [ring(50.002, 10, 90, 40)]]), "arena")
    assert len(arena.geoms) == 1


def test_null_geometries_and_open_rings_are_named(load):
    with pytest.warns(ScenarioWarning) as caught:
        area = load(collection(feature(None), feature(geometry("Polygon", [SHELL[:-1]]))))
    assert_same(area, shapely.box(0, 0, 300, 200))
    assert "feature 1: left out" in str(caught[0].message)
    assert "feature 2: a ring was not closed" in str(caught[1].message)


STAR = [(100 * np.sin(n * 4 * np.pi / 5) + 10, 100 * np.cos(n * 4 * np.pi / 5) - 65) for n in range(6)]


@pytest.mark.parametrize(
    ("rings", "inside"),
    [
        ([[(0, 0), (100, 100), (100, 0), (0, 100), (0, 0)]], [(10, 50), (90, 50)]),
        ([[*STAR[:5], STAR[0]]], [(10, -65), (10, 20)]),
        (
            [[(0, 0), (50, 0), (50, 20), (200, 20), (50, 20), (50, 50), (0, 50), (0, 0)]],
            [(25, 25), (150, 20)],
        ),
        ([[(0, 0), (50, 0), (50, 50), (0, 0)], [(70, 0), (90, 0), (90, 20), (70, 0)]], [(40, 10), (85, 5)]),
        ([[(9, 2), (9, 6), (6, 2), (9, 2)], [(0, 0), (50, 0), (50, 50), (0, 0)]], [(8, 3), (40, 10)]),
    ],
    ids=["bow tie", "wound twice", "spike", "hole outside", "hole first"],
)
def test_a_repair_never_shrinks_a_zone(load, rings, inside):
    with pytest.warns(ScenarioWarning, match="crosses itself"):
        zone = load(geometry("Polygon", [degrees(points) for points in rings]))
    assert zone.is_valid
    assert shapely.contains_xy(zone, *np.transpose(inside)).all()


def test_a_repair_never_grows_an_arena(load):
    with pytest.warns(ScenarioWarning, match="surely inside"):
        arena = load(geometry("Polygon", [degrees([*STAR[:5], STAR[0]])]), "arena")
    assert not arena.contains(shapely.Point(10, -65))


def test_lines_and_points_take_a_width(load):
    strokes = collection(
        feature(geometry("LineString", degrees([(0, 0), (100, 0)]))),
        feature(geometry("MultiPoint", degrees([(0, 50)]))),
    )
    exact = shapely.LineString([(0, 0), (100, 0)]).buffer(4, quad_segs=64) | shapely.Point(0, 50).buffer(
        4, quad_segs=64
    )
    zone = load(strokes, width=8)
    assert zone.buffer(1e-6).covers(exact)
    assert zone.area < 1.02 * exact.area
    with pytest.raises(ScenarioError, match=r"feature 1: .*Give width"):
        load(strokes)


FIRES = collection(
    feature(geometry("Polygon", [ring(0, 0, 10, 10)]), Name="Marshall", day=1),
    feature(geometry("Polygon", [ring(0, 0, 20, 20)]), Name="Marshall", day=2.0),
    feature(geometry("Polygon", [ring(50, 0, 80, 30)]), Name="Río", day="2"),
    feature(geometry("Polygon", [[[999, 999]]]), Name="broken"),
)


@pytest.mark.parametrize(
    ("select", "area"),
    [
        ({"Name": "Río"}, 900),
        ({"name": "marshall", "day": 1}, 100),
        ({"day": 2}, 1300),
        ({"day": [1, "2"]}, 1300),
    ],
)
def test_features_are_selected_by_property(load, select, area):
    assert load(FIRES, select=select).area == pytest.approx(area)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (FIRES, {"select": {"nme": "x"}}, "Did you mean Name"),
        (FIRES, {"select": {"Name": "Troublesome"}}, "Give one of 'Marshall', 'Río'"),
        (FIRES, {}, "feature 4: 999, 999 is not a longitude"),
        (IN_UTM, {}, "declare the file's crs"),
        (IN_UTM | {"crs": {"type": "name", "properties": {"name": "EPSG:1"}}}, {}, "crs 'EPSG:1' is unknown"),
        (geometry("Polygon", [[point[::-1] for point in SHELL]]), {}, "look swapped"),
        (geometry("Point", [39.9, -105.1]), {}, "look swapped"),
        (geometry("Point", [-98.5, 47.4]), {}, "km from arena.origin"),
        (geometry("Polygon", SHELL), {}, "is not a position"),
        (geometry("Polygon", [[SHELL]]), {}, "is not a position"),
        (geometry("Polygon", [[SHELL[0], SHELL[1], SHELL[0]]]), {}, "three distinct corners"),
        (geometry("Circle", [1, 2]), {}, "'Circle' is not GeoJSON"),
        (collection(feature(None)), {}, "null or empty"),
        ({"type": "Topology"}, {}, "TopoJSON"),
        ('{"type": "Polygon",\n "coordinates": [[[', {}, "line 2, column"),
        ("7", {}, "not a GeoJSON object"),
    ],
)
def test_a_fault_is_named(load, content, keys, message):
    with pytest.raises(ScenarioError, match=rf"zone\[0\]\.path: .*{message}"):
        load(content, **keys)


def test_no_damage_to_a_file_ends_in_a_traceback(load, recwarn):
    random, outcomes = np.random.default_rng(0), set()
    junk = [None, [], {}, [[]], "x", 7, True, [None], [[1]], 1e400, {"type": "Point"}, [[[[1, 2]]]]]

    def damaged(node):
        if not isinstance(node, dict | list) or not node or random.random() < 0.2:
            return junk[random.integers(len(junk))]
        key = list(node)[random.integers(len(node))] if isinstance(node, dict) else random.integers(len(node))
        node[key] = damaged(node[key])
        return node

    for form in ["utm", "label inside", "nested", "multi"] * 100:
        try:
            outcomes.add(load(damaged(json.loads(json.dumps(FORMS[form])))).is_valid)
        except ScenarioError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
