"""Users' own controllers in a study."""

import csv
import json
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

from sparseswarm.simulation.controller_source import find_controller
from sparseswarm.study.workers import Workers
from support.cli import call, write
from support.missions import table
from support.own_controllers import write_controllers

MISSION = table(
    duration=0.2, dt=0.1, seed=7, robots={"positions": [[-1.0, 1.0]]}, control={"guidance": False}
)


@pytest.fixture
def study(tmp_path, monkeypatch):
    """The command, without its processes. It lists the seeds that it runs."""

    @contextmanager
    def workers(_):
        with ThreadPoolExecutor(1) as pool:
            yield Workers(lambda *job: run.seeds.append(job[2]) or pool.submit(*job), lambda: 1)

    def run(*names, mission=MISSION):
        run.seeds = []
        run.plots = {}
        flags = (f"--controller={name}" for name in names)
        return call("study", write(tmp_path, mission), "--seeds=2", "--out=out", *flags)

    write_controllers(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sparseswarm.cli.study_progress.local_workers", workers)
    monkeypatch.setattr(
        "sparseswarm.study.plots.add_figure", lambda _, name, draw: run.plots.update({name: draw})
    )
    return run


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def efforts(folder):
    return [(row["controller"], row["seed"], float(row["mean_effort"])) for row in rows(folder / "runs.csv")]


def test_each_controller_gets_the_same_seeds_and_the_rows_that_simulate_gives(study, tmp_path):
    result = study("default", "mine:East", "mine:Hasty")
    assert result.exit_code == 0 and result.output.count("Hasty asked for more than") == 1
    runs = rows(tmp_path / "out" / "runs.csv")
    assert efforts(tmp_path / "out")[2:] == [
        (name, seed, pytest.approx(effort))
        for name, effort in (("mine:East", 0.25), ("mine:Hasty", 1))
        for seed in "78"
    ]
    for name, row in (("default", runs[1]), ("mine:East", runs[3])):
        call("simulate", "mission.toml", "--seed=8", "--controller", name, "--out", name)
        summary = json.loads((tmp_path / name / "summary.json").read_text())
        assert float(row["zone_gap"]) == summary["zone_gap"]["metres"]


def test_a_controller_that_fails_costs_only_its_own_runs_and_is_run_again_once_mended(study, tmp_path):
    out = tmp_path / "out"
    result = study("mine:Broken", "default")
    assert result.exit_code == 1
    assert "2 of 2 runs failed" in result.output and "ZeroDivisionError" in result.output
    assert [row[:2] for row in efforts(out)] == [("default", "7"), ("default", "8")]
    assert [row["seed"] for row in rows(out / "failures.csv")] == ["7", "8"]
    assert [text.get_text() for text in study.plots["summary"]().axes[-1].get_xticklabels()] == ["default"]
    kept = (out / "runs.csv").read_text()

    (tmp_path / "gains.py").write_text("SPEED = 0.5\nDIVISOR = 1.0\n")
    assert study("mine:Broken", "default").exit_code == 0 and study.seeds == [7, 8]
    assert efforts(out)[0] == ("mine:Broken", "7", 0.5) and not (out / "failures.csv").exists()
    assert (out / "earlier-1" / "runs.csv").read_text() == kept
    assert study("mine:Broken", "default").exit_code == 0 and study.seeds == []

    (tmp_path / "gains.py").write_text("SPEED = 0.5\nDIVISOR = 4\n")  # Runs of other code never pass for its.
    assert study("mine:Broken", "default").exit_code == 0
    assert efforts(out)[0] == ("mine:Broken", "7", 0.125)


@pytest.mark.parametrize(
    ("names", "changes", "message"),
    [
        (["mine.py:East"], {}, "give MODULE:CLASS"),
        (["nowhere:East"], {}, "there is no module nowhere"),
        (["mine:West"], {}, "mine.py has no class West"),
        (["typo:East"], {}, "SyntaxError"),
        (["default", "default"], {}, "given twice"),
        (["mine:East"], {"fault": [{"kind": "loss", "rate": 0.1}]}, "has no agents"),
        (["mine:East", "default"], {"target": []}, "controller=default: target: missing"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(study, tmp_path, names, changes, message):
    (tmp_path / "typo.py").write_text("class East(:\n")
    result = study(*names, mission=MISSION | changes)
    assert result.exit_code == 2 and message in result.output and not (tmp_path / "out").exists()


def test_a_study_of_a_user_s_controller_needs_no_target(study, tmp_path):
    assert study("mine:East", mission=MISSION | {"target": []}).exit_code == 0
    assert {row["match_ratio"] for row in rows(tmp_path / "out" / "runs.csv")} == {""}


def test_a_worker_without_the_files_runs_the_source_that_it_is_sent(tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    write_controllers(home)
    monkeypatch.chdir(home)
    first = pickle.dumps(find_controller("mine:East"))
    (home / "gains.py").write_text("SPEED = 0.125\nDIVISOR = 1\n")
    second = pickle.dumps(find_controller("mine:East"))
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(home)
    speeds = [
        pickle.loads(sent).load()(None).step(np.zeros((1, 2)), 0)[0, 0] for sent in (first, second, first)
    ]
    assert speeds == [0.25, 0.125, 0.25]
