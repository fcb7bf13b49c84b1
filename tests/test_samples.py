"""What users stored with a release must open whole. The samples are never made again."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader

from sparseswarm import load_run, load_scenario
from sparseswarm.comms.curve_keys import load_keys
from sparseswarm.recording.reader import read_recording
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.site.load import load_site
from support.cli import call


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).parent / "samples" / "1", tmp_path / "stored")


@pytest.fixture
def later(stored):
    """What release 0.2.0 added to format 1."""
    return stored / "0.2.0"


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def number(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


def rounded(value):
    if isinstance(value, dict):
        return {key: rounded(part) for key, part in value.items()}
    return pytest.approx(value) if isinstance(value, float) else value


def test_a_scenario_opens_and_equals_the_one_in_its_recording(stored):
    for scenario in (load_scenario(stored / "mission.toml"), load_run(stored / "run").scenario):
        robots, [zone], [target], [fault] = scenario.robots, scenario.zones, scenario.targets, scenario.faults
        assert (robots.names, robots.positions.tolist()) == (("ann", "bob"), [[-1.5, 1.0], [1.5, 1.0]])
        assert (robots.response_time, robots.latency, scenario.noise.motion, scenario.seed) == (
            0.1,
            0.05,
            0.1,
            7,
        )
        assert (zone.radius, zone.velocity, target.std, fault.kind) == (0.3, (0.05, 0.0), 0.4, "dropout")


def test_a_scenario_with_files_opens_and_so_does_its_run_with_live_changes(stored):
    run = load_run(stored / "mapped")
    for scenario in (load_scenario(stored / "mapped" / "mission.toml"), run.scenario):
        picture, points, pond = *scenario.targets[:2], scenario.zones[0]
        assert (scenario.origin, scenario.robots.names) == ((10, 50), ("ann",))
        assert geometry_of(scenario.arena).area == 3 * 4**2
        assert np.frombuffer(picture.raster.levels, "<u2").tolist() == [0, 0, 0, 65535]
        assert (points.spots.points.tolist(), points.weight, pond.growth) == ([[-2, 1]], 2, 0.01)
        assert np.mean(pond.shape.bounds, axis=0) == pytest.approx([2.87, -2.22], abs=0.01)
    moved, added = run.scenario.targets[2], run.scenario.zones[1]
    assert (moved.spots.points.tolist(), added.radius, run.positions.shape) == ([[-2, 2]], 0.25, (17, 1, 2))
    assert 0 < added.begin < moved.begin < 1


def test_a_site_opens(stored):
    site = load_site(stored / "site.toml")
    assert (site.tracker.rotation, site.tracker.translation, site.mqtt.prefix) == (
        0.5,
        (1.0, 2.0),
        "lab/swarm",
    )
    assert [(robot.subject, robot.marker_yaw) for robot in site.robots] == [("EP_01", 0.1), ("bob", 0.0)]
    assert site.plants == {"plant": "192.0.2.1:5601", "plant-bob": "192.0.2.22:5611"}


def test_keys_open(stored):
    (stored / "keys" / "operator.secret").chmod(0o600)
    assert load_keys(stored / "keys", "operator").secret == b"a-sample-key-which-protects-nothing-0000"


@pytest.mark.parametrize("release", [".", "0.2.0"])
def test_a_recording_gives_the_same_table_and_summary_and_a_page(stored, release):
    stored /= release
    assert call("export", stored / "run", "--csv", stored / "again.csv").exit_code == 0
    for then, now in zip(rows_of(stored / "run.csv"), rows_of(stored / "again.csv"), strict=True):
        assert then.items() <= now.items()
    assert call("report", stored / "run").exit_code == 0
    assert "ann" in (stored / "run" / "report.html").read_text()
    then, now = json.loads((stored / "run" / "summary.json").read_text()), load_run(stored / "run").summary()
    assert then.keys() <= now.keys()
    for key in then.keys() - {
        "version",
        "match_ratio",
        "match_distance",
        "why_not_done",
    }:  # These may improve.
        assert now[key] == rounded(then[key]), key


@pytest.mark.parametrize(
    ("release", "arguments"),
    [
        (".", "mapped/mission.toml --vary duration=0.5,1 --seeds 2"),
        ("0.2.0", "own.toml --controller mine:East --controller default --seeds 1"),
    ],
)
def test_a_study_gives_the_same_tables_and_its_figures_without_a_run(stored, monkeypatch, release, arguments):
    monkeypatch.chdir(stored / release)
    study, figures = Path("study"), []
    monkeypatch.setattr("sparseswarm.study.plots.add_figure", lambda _, __, draw: figures.append(draw()))
    journal, tables = (study / "journal.jsonl").read_bytes(), {}
    for name in ("runs.csv", "summary.csv", "curves.csv"):
        tables[name] = rows_of(study / name)
        (study / name).unlink()
    assert call("study", *arguments.split(), "--out", study).exit_code == 0
    assert ((study / "journal.jsonl").read_bytes(), len(figures)) == (journal, 2)
    for name, rows in tables.items():
        for then, now in zip(rows, rows_of(study / name), strict=True):
            assert {key: number(now[key]) for key in then} == pytest.approx(
                {key: number(cell) for key, cell in then.items()}
            )


def test_a_mixed_fleet_with_the_keys_of_0_2_opens_and_equals_the_one_in_its_recording(later):
    for scenario in (load_scenario(later / "mission.toml"), load_run(later / "run").scenario):
        robots, (grid, points), [mast] = scenario.robots, scenario.targets, scenario.zones
        columns = {
            "radius": [0.1, 0.15],
            "max_speed": [0.5, 0.25],
            "differential": [0, 1],
            "max_turn_rate": [0, 2],
            "wheel_base": [0, 0.16],
            "max_acceleration": [0, 2.5],
            "reverse": [1, 0],
            "yaw": [0, -1.5],
            "response_time": [0.1, 0.05],
        }
        assert {name: robots.column(name).tolist() for name in columns} == columns
        assert np.frombuffer(grid.raster.levels, "<u2") / 65535 == pytest.approx([0.25, 0, 0.5, 1], abs=1e-4)
        assert points.spots.points.tolist() == [[1, -1]]
        assert np.mean(mast.shape.bounds, axis=0) == pytest.approx([0, 1.11], abs=0.01)
        control, [fault] = scenario.control, scenario.faults
        assert (control.guidance, control.hold, fault.kind) == ("distributed", 0.2, "held-pose")


def test_a_recording_of_0_2_has_its_yaws_its_cells_and_its_controller(later):
    run = load_run(later / "run")
    with (later / "run" / "run.mcap").open("rb") as file:
        messages = [(on.topic, json.loads(one.data)) for _, on, one in make_reader(file).iter_messages()]
    assert run.yaws.tolist() == [tick["yaws"] for topic, tick in messages if topic == "/swarm"]
    cells = sorted((one["t"], one["robot"], one["rings"]) for topic, one in messages if "/cells/" in topic)
    assert [(cell.t, cell.robot, [ring.tolist() for ring in cell.rings]) for cell in run._cells] == cells
    assert {robot for _, robot, rings in cells if rings} == {0, 1}
    assert read_recording(later / "own").mission.controller == "East"


def test_a_site_for_ros_2_opens(later):
    site = load_site(later / "site.toml")
    ann, bob = site.robots
    assert (site.tracker.kind, site.tracker.options) == ("ros2", {"synchronized": "false"})
    assert (site.ros2.python, site.ros2.frame, site.ros2.stop_topic) == (
        "/usr/bin/python3",
        "world",
        "/estop",
    )
    assert (ann.subject, ann.options) == ("/mocap/ann/pose", {"connection": "usb"})
    assert (bob.driver, bob.address, bob.options["odometry"]) == ("ros2", "/bob/cmd_vel", "/bob/wheels")
