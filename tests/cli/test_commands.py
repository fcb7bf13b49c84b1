import csv
import json

import numpy as np
import pytest

from sparseswarm import load_scenario, simulate
from support.cli import call, write
from support.missions import circle, table


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_from_init_to_export(tmp_path):
    assert call("init").exit_code == 0
    assert "6 of radius 0.1 m" in call("check", "mission.toml").output
    result = call("simulate", "mission.toml", "--seed", 5)
    [folder] = (tmp_path / "runs").iterdir()
    assert (result.exit_code, result.output[:5]) == (0, "Safe:")
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["format"], summary["seed"], summary["safe"], summary["completed"]) == (1, 5, True, True)
    assert summary["match_ratio"] < 1.15
    assert "<h2>Safe</h2>" in (folder / "report.html").read_text()

    assert call("export", folder, "--csv", "run.csv").exit_code == 0
    header, *rows = csv.reader((tmp_path / "run.csv").read_text().splitlines())
    assert ",".join(header) == "t,robot,x,y,x_measured,y_measured,ux,uy"
    run = simulate(load_scenario("mission.toml"), 5)
    assert [(float(row[0]), row[1]) for row in rows] == [(t, f"r{n}") for t in run.times for n in range(6)]
    expected = np.concatenate([run.positions, run.measured, run.velocities], axis=2).reshape(-1, 6)
    np.testing.assert_array_equal(np.array([row[2:] for row in rows], dtype=float), expected)


@pytest.mark.parametrize("command", [["check"], ["simulate"], ["run"], ["coordinator", "--out", "out"]])
def test_a_bad_scenario_gets_exit_code_2_and_leaves_nothing(tmp_path, command):
    result = call(*command, write(tmp_path, table(robots={"max_sped": 1})))
    assert result.exit_code == 2
    assert "robots.max_sped: unknown key. Did you mean max_speed?" in result.output
    assert [path.name for path in tmp_path.iterdir()] == ["mission.toml"]


@pytest.mark.parametrize("command", ["check", "study"])
def test_a_run_that_is_too_long_to_judge_is_refused(tmp_path, command):
    robots = {"positions": None, "count": 50, "start": [-2, -2, 2, 2]}
    result = call(command, write(tmp_path, table(duration=1e5, robots=robots)))
    assert (result.exit_code, "robots times ticks is over the limit" in result.output) == (2, True)


@pytest.mark.parametrize(
    "arguments",
    [
        ["init", "mine/notes.txt"],
        ["simulate", "mission.toml", "--out", "mine"],
        ["run", "mission.toml", "--out", "mine/notes.txt"],
        ["export", "mine", "--csv", "mine/notes.txt"],
        ["export", "mine", "--csv", "new.csv"],
    ],
)
def test_nothing_of_the_users_is_overwritten(tmp_path, arguments):
    write(tmp_path, table())
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "notes.txt").write_text("precious")
    result = call(*arguments)
    assert (result.exit_code, "mine" in result.output) == (2, True)
    assert [path.read_text() for path in (tmp_path / "mine").iterdir()] == ["precious"]


@pytest.mark.parametrize(
    "changes",
    [
        {"target": [circle([0, 0], 0.5, end=0.1)]},
        {"target": [circle([1, 0], 0.2)], "zone": [circle([1, 0], 0.4, velocity=[0.01, 0])]},
        {
            "arena": {"bounds": [0, 0, 0.21, 0.21]},
            "robots": {"positions": [[0.105, 0.105]]},
            "noise": {"motion": 0},
            "target": [circle([0.1, 0.1], 0.1)],
        },
    ],
    ids=["the target has gone", "a zone covers the target", "no room to move"],
)
def test_a_mission_with_nowhere_to_go_still_ends_in_good_order(tmp_path, changes):
    path = write(tmp_path, table(**changes, duration=0.5), "$x^{$ [b].toml")
    assert call("simulate", path, "--out", "out").exit_code == 0
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["scenario"] == "$x^{$ [b]"
