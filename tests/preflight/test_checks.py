"""`check` names what cannot work."""

import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from sparseswarm import load_scenario, simulate
from sparseswarm.evaluation.safety_gaps import gaps_of
from sparseswarm.preflight.checks import preflight_checks
from support.cli import call, write
from support.missions import box, circle, gaussian, scenario, table

EXAMPLES = Path(__file__).parents[2] / "examples"
SHARED = Path(__file__).parents[3] / "shared"


def walled(gap, **changes):
    zones = [box(-0.02, -3, 0.02, 0.5), box(-0.02, 0.5 + gap, 0.02, 3)]
    return {
        "robots": {"positions": [[-1, 0], [-1, 1]]},
        "zone": zones,
        "target": [circle([1, 0], 0.9)],
    } | changes


@pytest.mark.parametrize(
    ("changes", "code", "message"),
    [
        ({"robots": {"positions": [[0, 5]]}}, 2, "outside the arena"),
        ({"robots": {"positions": [[1, 1], [1, 1.1]]}}, 2, "overlap"),
        (
            {"target": [circle([-0.5, 0.5], 0.3)]},
            2,
            r"target\[0\]: has no reachable mass: all of it is in a zone",
        ),
        (walled(0), 2, "has no reachable mass: walls or zones shut it off"),
        (walled(0.15), 2, r"gap of about 0\.1[456]\d* m at \(.*, 0\.57\d*\) is too narrow"),
        (walled(0.26), 0, r"Warning: .*gap of about 0\.2[567]\d* m .* too narrow"),
        (walled(0, target=[box(-2, -2, 2, 2)]), 0, r"Warning: .*\d\d% of it is out of reach"),
        ({"target": [circle([1, 0], 0.1)]}, 0, "Warning: .*too small for the bodies"),
        (
            {"zone": [circle([-4, 0], 1, velocity=[0.7, 0], growth=0.4)]},
            0,
            r"Warning: .*zone\[0\]: is faster",
        ),
        ({"zone": [circle([0.5, -0.5], 1, end=99)], "target": [circle([0.5, -0.5], 0.5)]}, 2, "in a zone"),
        (walled(0, zone=[box(-0.02, -3, 0.02, 3, end=99)]), 2, "shut it off"),
        (walled(0, zone=[box(-0.02, -3, 0.02, 3, end=2)]), 0, r"The mission can run\."),
        ({"zone": [circle([1.5, 1.5], 2, begin=0.5)]}, 0, "Warning: .*appears on a start"),
        ({"zone": [circle([0, 0], 0.1, growth=0.5)]}, 0, "Warning: .*cover the whole arena"),
        ({"zone": [box(0, 0, 0.002, 0.001)]}, 0, "Warning: .*only 0.002 m across"),
        ({"target": [circle([0, -1], 1, velocity=[2, 0])]}, 0, "Warning: .*cannot keep up"),
        ({"target": [circle([0, -1], 1, end=5)]}, 0, "Warning: .*none is left"),
        ({"target": [circle([0, -1], 1, begin=9.9)]}, 0, "Warning: .*duration: is too short"),
        ({"arena": {"origin": [1.5, -0.5]}, "zone": [circle([1.501, -0.502], 0.1)]}, 0, "looks like degrees"),
        ({"zone": [circle([400, 0], 1)]}, 0, "Warning: .*never touches the arena"),
        ({"zone": [circle([0, 0], 1, begin=60)]}, 0, "Warning: .*begins after"),
        ({"zone": [circle([1.5, 1.5], 0.3)]}, 0, r"Warning: .*1 start in a zone \(r2\)"),
        ({"robots": {"positions": [[1, 1], [1, 1.22]]}}, 0, "Warning: .*2 starts within the margin"),
        ({"control": {"kernel_std": 0.02, "spacing": 0.1}}, 0, "Warning: .*cannot resolve the kernel"),
        (
            {"robots": {"positions": [[-1.5, 1.5]]}, "target": [gaussian([1, -1], 0.1)], "duration": 1},
            0,
            "duration: is too short: r0 has at least 3.5",
        ),
    ],
)
def test_check_names_the_trouble(tmp_path, changes, code, message):
    result = call("check", write(tmp_path, table(**changes)))
    assert re.search(message, result.output), result.output
    assert result.exit_code == code


def test_what_is_impossible_does_not_run(tmp_path):
    assert call("simulate", write(tmp_path, table(**walled(0))), "--out", tmp_path / "out").exit_code == 2
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_a_sound_mission_gets_no_warning(path):
    assert preflight_checks(load_scenario(path)) == []


def texts(mission):
    return [f"{item.key}: {item.text}" for item in preflight_checks(mission)]


LEFT, RIGHT = [[-1, -1], [-1, 1], [-1.5, 0]], [[1, -1], [1, 1], [1.5, 0]]


@pytest.mark.parametrize(
    ("gap", "targets", "message"),
    [
        (0, [circle([1, 0], 0.9)], r"3 robots \(r0, r1, r2\) cannot get to the target: walls or zones"),
        (0, [circle([-1, 0], 0.9)], r"3 robots \(r3, r4, r5\) cannot"),
        (0.25, [circle([1, 0], 0.9)], r"r2\) cannot get to the target: the gap of about 0\.2[456]"),
        (0, [gaussian([1.1, 0], 0.6)], r"r2\) can get to only [234]% of the target"),
        (0, [circle([-1, 0], 0.9), circle([1, 0], 0.9, weight=5)], r"r2\) can get to only 17%"),
        (0, [box(-2, -2, 2, 2, end=5), circle([1, 0], 0.9, begin=5)], r"r2\) cannot"),
        (0, [circle([-1, 0], 0.9), circle([1, 0], 0.9)], None),
        (0.4, [circle([1, 0], 0.9)], None),
    ],
)
def test_reach_is_judged_for_each_robot(gap, targets, message):
    said = texts(scenario(**walled(gap, robots={"positions": LEFT + RIGHT}, target=targets)))
    assert len(said) == bool(message), said
    assert not message or re.search(message, said[0]), said


@pytest.mark.parametrize("count", [1, 3000])
def test_time_is_judged_by_the_way_round_a_wall(count):
    """From (2, 2) round the wall's end at (5, 40) to (8, 2) is 76 m, though the straight line is 6 m."""
    robots = {"positions": None, "count": count, "start": [1.5, 1.5, 2.5, 2.5], "radius": 0.001}
    detour = {
        "arena": {"bounds": [0, 0, 10, 45]},
        "robots": robots,
        "noise": {"localization": 0, "motion": 0},
        "dt": 0.002,
        "zone": [box(4.99, -1, 5.01, 40)],
        "target": [circle([8, 2], 0.7)],
    }
    [said] = texts(scenario(**detour, duration=70))
    length = re.match(r"duration: is too short: r\d+ has at least (\S+) m", said)[1]
    assert float(length) == pytest.approx(76.2, abs=1)
    assert texts(scenario(**detour, duration=80)) == []


def test_time_is_judged_by_where_the_mass_is():
    """The edge of each target is close by, but most robots must go on past it."""
    starts = {"positions": [[-1.8, y] for y in (-1, 0, 1)]}
    for targets in ([gaussian([1, 0], 0.7)], [circle([-1.3, 0], 0.5), circle([1.4, 0], 0.5, weight=2)]):
        assert (
            "duration: is too short" in texts(scenario(robots=starts, target=targets, zone=[], duration=2))[0]
        )
    first = [circle([1.4, 0], 0.5, end=2), circle([0, 0], 1, begin=2)]
    assert "target[0]: ends too soon" in texts(scenario(robots=starts, target=first, zone=[]))[0]


@pytest.mark.parametrize("lag", [{}, {"response_time": 0.2, "latency": 0.1}], ids=["ideal", "lag"])
def test_a_gap_is_reported_just_when_it_cannot_be_driven_through(lag):
    def with_gap(gap):
        robots = {"positions": [[-1, 0]], **lag}
        return scenario(**walled(gap, robots=robots, target=[circle([1.3, 0], 0.5)], duration=4))

    reported, passed = 0.28, 0.36
    while passed - reported > 0.002:
        gap = (reported + passed) / 2
        reported, passed = (gap, passed) if texts(with_gap(gap)) else (reported, gap)
    # The body and its noise margin take 0.30 m, whatever the lag.
    assert 0.3 < reported < 0.33
    assert "too narrow" in texts(with_gap(reported))[0]
    for gap in (reported, passed):
        run = simulate(with_gap(gap))
        x = run.positions[-1, 0, 0]
        assert x > 0.8 if gap == passed else x < 0.1
        assert min(gaps.min() for gaps in gaps_of(run)[1:3]) > 0


def test_the_paper_profile_in_the_starter_gets_a_warning(tmp_path):
    call("init", path := tmp_path / "mission.toml")
    assert "Warning" not in call("check", path).output
    text = path.read_text().replace("# [control]", "[control]").replace("# profile", "profile")
    path.write_text(text)
    assert re.search("Warning: .*control.profile: .*examples/paper.toml", call("check", path).output)
    # `run` and `simulate` load their missions alike.
    path.write_text(text.replace("duration = 12.0", "duration = 0.1").replace("radius = 0.1", "radius = 0"))
    assert "examples/paper.toml" in call("simulate", path, "--out", tmp_path / "out").output
    assert "control.guard: is off" in texts(scenario(control={"guard": False}))[0]


@pytest.mark.acceptance
@pytest.mark.filterwarnings("error")
def test_the_reference_missions_get_no_false_warning():
    said = {path.stem: texts(load_scenario(path)) for path in (SHARED / "scenarios").glob("*.toml")}
    assert "2 starts in a zone" in said["start-inside"].pop()
    assert len(said) > 10
    assert not any(said.values()), said


def test_plot_draws_the_mission_and_replaces_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = EXAMPLES / "wildfire.toml"
    codes = [call("check", *words).exit_code for words in (["--plot", path], [path, "--plot"])]
    assert [*codes, call("check", path, "--plot", "wildfire-check.png").exit_code] == [0, 0, 2]
    assert sorted(file.name for file in tmp_path.iterdir()) == ["wildfire-check-2.png", "wildfire-check.png"]
    pixels = np.asarray(Image.open("wildfire-check.png").convert("RGB")).reshape(-1, 3)
    assert {(0xD5, 0x5E, 0x00), (0x12, 0x30, 0x5C)} <= set(map(tuple, np.unique(pixels, axis=0).tolist()))


def test_a_speckled_map_keeps_its_floor(tmp_path):
    pixels = np.where(np.random.default_rng(0).random((1200, 1200)) < 0.002, 0, 254).astype(np.uint8)
    pixels[-60:, :60] = 254
    Image.fromarray(pixels).save(tmp_path / "office.png")
    (tmp_path / "office.yaml").write_text((EXAMPLES / "data" / "office.yaml").read_text())
    arena = {"bounds": None, "map": "office.yaml"}
    mission = table(
        arena=arena, robots={"positions": [[1, 1]]}, target=[circle([50, 50], 4)], zone=[], duration=99
    )
    assert preflight_checks(load_scenario(write(tmp_path, mission))) == []
