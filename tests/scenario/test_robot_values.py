import math

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist

from sparseswarm import ScenarioError, ScenarioWarning, build_scenario, load_scenario
from support.cli import write
from support.missions import circle, scenario, table

TWO = {"positions": [[-1, -1], [1, -1]]}
TURNING = {"kinematics": "differential", "max_turn_rate": 2}
SHEET = """Name;X;Y;Drive;Radius (mm);speed_cm_s;Turn (deg/s);Accel;Backs up;Note
a;-1;-1;Holonomic;80;50;;;;anything
b;1;-1;differential;300;22,5;180;2,5;FALSE;at all
"""
COLUMNS = {
    "kinematics": "drive",
    "radius": "radius",
    "max_speed": "speed_cm_s",
    "max_turn_rate": "Turn (deg/s)",
    "max_acceleration": "accel",
    "reverse": "backs up",
}


def from_sheet(folder, text=SHEET, **titles):
    (folder / "fleet.csv").write_text(text)
    columns = {key: {"column": title} for key, title in (COLUMNS | titles).items()}
    return build_scenario(table(robots={"positions": None, "path": "fleet.csv", **columns}), folder).robots


@pytest.mark.filterwarnings("error")
def test_a_sheet_gives_each_robot_its_values_in_any_unit(tmp_path):
    robots = from_sheet(tmp_path)
    assert {field: list(values) for field, values in robots.each.items()} == {
        "radius": [0.08, 0.3],
        "max_speed": [0.5, 0.225],
        "differential": [0, 1],
        "max_turn_rate": [0, pytest.approx(math.pi)],
        "max_acceleration": [0, 2.5],
        "reverse": [1, 0],
    }
    assert (robots.radius, robots.max_speed, robots.differential) == (0.3, 0.5, True)


def test_equal_values_make_an_equal_fleet():
    robots = scenario(robots=TWO | {"radius": [0.1, 0.1], "kinematics": ["Holonomic"] * 2}).robots
    assert (robots.each, robots.radius, robots.differential, robots.max_acceleration) == ({}, 0.1, False, 0)


def test_a_subset_keeps_each_robots_values_and_its_own_largest():
    values = {"radius": [0.1, 0.2, 0.1, 0.1, 0.15, 0.1], "max_acceleration": [math.inf, 1, 2, 3, 2, 5]}
    some = scenario(robots=values).robots.subset(np.array([4, 2]))
    assert (some.names, some.each, some.radius) == (("r4", "r2"), {"radius": (0.15, 0.1)}, 0.15)
    assert (some.max_acceleration, some.positions.tolist()) == (2, [[1.5, -1.5], [1.5, 1.5]])


@pytest.mark.parametrize(
    ("robots", "message"),
    [
        ({"radius": [0.1]}, r"line \d+: robots.radius: 1 value for 2 robots"),
        ({"max_speed": [1, -1]}, r"robots.max_speed\[1\]: should be greater than .*, not -1"),
        ({"kinematics": "diff"}, "robots.kinematics: should be 'holonomic' or 'differential', not 'diff'"),
        ({"kinematics": ["holonomic", "differential"]}, "max_turn_rate: missing for r1, which is diff"),
        (TURNING | {"max_turn_rate": math.inf}, "max_turn_rate: missing for r0"),
        ({"max_acceleration": 0}, "greater than .*, not 0. .* inf for no limit"),
        ({"max_acceleration": math.nan}, "robots.max_acceleration: should be greater than"),
        ({"reverse": "no"}, "robots.reverse: should be a valid boolean"),
        ({"radius": {"column": "r"}}, "robots.radius: a column needs the starts in a CSV file"),
        ({"radius": {"colum": "r"}}, "robots.radius.colum: unknown key. Did you mean column"),
        ({"radius": [0.1, 1.05]}, "r1 at .* touches a wall. Move it more than its radius, 1.05 m"),
        (
            {"positions": [[0, -1], [0.3, -1], [0.45, -1]], "radius": [0.3, 0.01, 0.01]},
            "r0 and r1 overlap: they are 0.3 m apart. Start them more than 0.31 m apart",
        ),
    ],
)
def test_a_bad_value_is_named(tmp_path, robots, message):
    with pytest.raises(ScenarioError, match=message):
        load_scenario(write(tmp_path, table(robots=TWO | robots)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (";300;", ";;", r"robots.radius: .*fleet.csv, line 3: Radius \(mm\) '' is empty"),
        (";300;", ";big;", "line 3: .* 'big' is not a number"),
        (";300;", ";-3;", "line 3: .* '-3' should be greater than or equal to 0"),
        ("differential", "tank", "line 3: Drive 'tank' should be 'holonomic' or 'differential'"),
        ("FALSE", "never", "line 3: Backs up 'never' .* Give true or false"),
        ("(mm)", "(cubits)", "Radius .cubits. is in an unknown unit"),
        ("Accel", "Acel", "no column is titled 'accel'. Did you mean 'Acel'"),
        ("Note", "ACCEL", "two columns are titled 'accel'"),
    ],
)
def test_a_bad_sheet_is_named(tmp_path, old, new, message):
    with pytest.raises(ScenarioError, match=message):
        from_sheet(tmp_path, SHEET.replace(old, new))


@pytest.mark.parametrize(
    ("robots", "message"),
    [
        (TURNING | {"yaws": [0, 90]}, "yaws: 90 for r1 looks like degrees.* give 1.57"),
        (TURNING | {"max_turn_rate": 180}, "max_turn_rate: 180 for r0 looks like degrees"),
        (TURNING | {"wheel_base": 160}, "the wheels of r0 are outside its radius"),
        ({"max_turn_rate": 2}, "max_turn_rate: not used, as no robot is differential"),
    ],
)
def test_a_likely_slip_gets_a_warning(robots, message):
    with pytest.warns(ScenarioWarning, match=message):
        scenario(robots=TWO | robots)


@pytest.mark.parametrize("robots", [TURNING, {"max_acceleration": 1}])
def test_limits_that_need_the_safety_filter_are_refused_without_it(robots):
    with pytest.raises(ScenarioError, match=r"control.profile: .* need the safety filter.*Set guard = true"):
        scenario(robots=robots, control={"profile": "paper"})
    assert scenario(robots=robots, control={"profile": "paper", "guard": True}).control.guard


def test_a_box_that_is_too_small_for_all_as_the_largest_takes_each_at_its_own_size():
    radii = np.array([0.05] * 30 + [0.5] * 2 + [0.05] * 30)
    robots = {"positions": None, "count": 62, "start": [-1.2, -1.2, 1.2, 1.2], "radius": radii}
    starts = scenario(robots=robots, zone=[circle([0, 0], 0.2)]).robots.positions
    assert (pdist(starts) > pdist(radii[:, None], lambda a, b: (a + b).item())).all()
    floor = shapely.box(-2, -2, 2, 2) - shapely.Point(0, 0).buffer(0.2)
    assert shapely.contains(floor, shapely.buffer(shapely.points(starts), radii)).all()
