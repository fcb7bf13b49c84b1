import json

import pytest
import shapely

from sparseswarm import ScenarioError, ScenarioWarning
from support.geography import alike, area_in, degrees, ring

pytestmark = pytest.mark.filterwarnings("error")

FIELD, BARN = shapely.box(0, 0, 100, 60), shapely.box(90, 20, 120, 30)
MAST = shapely.Point(50, 30).buffer(10, quad_segs=200)


def corners(box):
    return [point[::-1] for point in ring(*box.bounds)[:-1]]


def polygon(box, inclusion):
    return {"inclusion": inclusion, "polygon": corners(box), "version": 1}


def circle(x, y, radius, inclusion, **more):
    return {
        "circle": {"center": degrees([(x, y)])[0][::-1], "radius": radius},
        "inclusion": inclusion,
        **more,
    }


@pytest.fixture
def plan(tmp_path):
    def plan(**fence):
        content = {
            "fileType": "Plan",
            "geoFence": fence | {"breachReturn": [1, 2, 3]},
            "mission": {"items": []},
        }
        (tmp_path / "f.plan").write_text(json.dumps(content))
        return tmp_path / "f.plan"

    return plan


def test_exclusions_are_cut_from_an_arena_and_make_a_zone(plan):
    path = plan(polygons=[polygon(FIELD, True), polygon(BARN, False)], circles=[circle(50, 30, 10, False)])
    for role in ("arena", "target"):
        assert alike(area_in(path, role), FIELD - BARN - MAST)
    with pytest.warns(ScenarioWarning, match="fence 1: an inclusion fence is left out"):
        assert alike(area_in(path), BARN | MAST)
    assert area_in(path, select={"inclusion": False}).covers(MAST.buffer(-1e-6))


def test_a_vehicle_must_be_inside_every_inclusion(plan):
    path = plan(polygons=[polygon(FIELD, True)], circles=[circle(0, 0, 50, True)])
    with pytest.warns(ScenarioWarning, match="only the overlap counts"):
        arena = area_in(path, "arena")
    assert alike(arena, FIELD & shapely.Point(0, 0).buffer(50, quad_segs=200), 0.02)
    assert shapely.hausdorff_distance(shapely.Point(0, 0), arena) < 50.0001
    assert alike(area_in(path, "arena", select={"id": 1}), FIELD)


def test_a_plan_of_version_1(plan):
    assert alike(area_in(plan(polygon=corners(FIELD), version=1), "arena"), FIELD)


@pytest.mark.parametrize(
    ("fence", "message"),
    [
        ({"polygons": [], "circles": []}, "has no geofence"),
        ({"polygons": [polygon(BARN, False)]}, "needs an inclusion fence"),
        ({"polygons": [polygon(BARN, True)], "circles": [circle(0, 0, 50, True)]}, "no ground is left"),
        ({"polygons": [{"polygon": corners(FIELD)}]}, "missing required field `inclusion`"),
        ({"polygons": [{"polygon": [[147, 8]] * 3, "inclusion": True}]}, "latitude comes first"),
        ({"circles": [circle(0, 0, -5, True)]}, "radius is not valid"),
        ({"circles": [circle(0, 0, 50, True, homeCentered=True)]}, "centred on the vehicle's home"),
    ],
)
def test_a_bad_plan_is_refused(plan, fence, message):
    with pytest.raises(ScenarioError, match=message):
        area_in(plan(**fence), "arena")


def test_mission_planners_list_of_fence_items(tmp_path):
    shed = shapely.box(20, 40, 30, 50)
    items = [(16, 0, 0, 0), (5000, 0, *corners(BARN)[0]), (5004, 10, *degrees([(50, 30)])[0][::-1])]
    items += [
        (code, 4, *p) for code, box in ((5001, FIELD), (5002, BARN), (5002, shed)) for p in corners(box)
    ]
    rows = [
        f"{n}\t0\t3\t{code}\t{size}\t0\t0\t0\t{a}\t{b}\t0\t1" for n, (code, size, a, b) in enumerate(items)
    ]
    (path := tmp_path / "f.waypoints").write_text("\r\n".join(["QGC WPL 110", *rows]))
    assert alike(area_in(path, "arena"), FIELD - BARN - shed - MAST)
    path.write_text("\n".join(["QGC WPL 110", *rows[:4], *rows[5:]]))
    with pytest.raises(ScenarioError, match="not as many vertices"):
        area_in(path, "arena")


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("name", ["f.poly", "f.fen"])
def test_mission_planners_polygon_and_older_fence(tmp_path, name, mark):
    home = [degrees([(50, 30)])[0][::-1]] * name.endswith("fen")
    rows = "".join(f"{a} {b}\n" for a, b in [*home, *corners(FIELD), corners(FIELD)[0]])
    (tmp_path / name).write_text("#saved by Mission Planner 1.3.80\n" + rows.replace(".", mark))
    assert alike(area_in(tmp_path / name, "arena"), FIELD)
