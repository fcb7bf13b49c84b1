"""Real worker processes, real signals, and a real Dask cluster on loopback."""

import csv
import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from importlib.metadata import version
from unittest.mock import MagicMock

import cloudpickle
import psutil
import pytest

from sparseswarm.study.run_outcome import simulated_outcome
from sparseswarm.study.workers import StudyFailed, cluster_workers
from support.cli import call, is_running, start, wait_for, write
from support.missions import table
from support.own_controllers import write_controllers

TABLES = ("runs.csv", "summary.csv", "curves.csv")
SWEEP = ("--vary", "control.method=rv-obc,rv-obc-v", "--seeds", 12)


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    """Its starts are in a file, which a worker must not need."""
    folder = tmp_path_factory.mktemp("mission")
    (folder / "starts.csv").write_text("x,y\n-1.5,1\n1,1\n")
    return write(folder, table(duration=1.0, robots={"positions": None, "path": "starts.csv"}))


@pytest.fixture(scope="module")
def unbroken(mission):
    out = mission.parent / "unbroken"
    assert call("study", mission, *SWEEP, "--jobs", 1, "--out", out).exit_code == 0
    return tables(out)


def tables(folder):
    return [(folder / name).read_text() for name in TABLES]


def done(out):
    return (out / "journal.jsonl").read_bytes().count(b"\n") if (out / "journal.jsonl").exists() else 0


def stopped(stop, out, *arguments):
    """Begin a study, stop it once it has made another run, and see that all its processes end."""
    before, process = done(out), start("study", *arguments, "--out", out)
    try:
        wait_for(lambda: done(out) > before or process.poll() is not None)
        children = psutil.Process(process.pid).children(recursive=True)
        stop(process, children)
        output, _ = process.communicate(timeout=120)
    finally:
        process.kill()
    wait_for(lambda: not any(is_running(child.pid) for child in children))
    assert "Traceback" not in output
    return process.returncode, output


def test_ctrl_c_keeps_the_finished_runs_and_leaves_no_worker(mission, tmp_path):
    code, output = stopped(
        lambda process, _: os.killpg(process.pid, signal.SIGINT),
        tmp_path,
        mission,
        "--seeds=9999",
        "--jobs=1",
    )
    assert code == 1
    assert "interrupted" in output
    assert {path.name for path in tmp_path.iterdir()} == {"study.json", "journal.jsonl"}


@pytest.mark.acceptance
def test_a_killed_study_resumes_to_the_same_numbers_on_more_processes(mission, unbroken, tmp_path):
    code, _ = stopped(lambda process, _: process.kill(), tmp_path, mission, *SWEEP, "--jobs", 1)
    assert code == -signal.SIGKILL
    assert 0 < done(tmp_path) < 24
    assert call("study", mission, *SWEEP, "--jobs", 2, "--out", tmp_path).exit_code == 0
    assert tables(tmp_path) == unbroken
    assert done(tmp_path) == 24
    assert {path.name for path in tmp_path.glob("*.p*")} == {
        f"{name}.{kind}" for name in ("summary", "curves") for kind in ("pdf", "png")
    }


@pytest.mark.acceptance
def test_a_killed_worker_is_a_failure(mission, tmp_path):
    def kill_worker(_, children):
        next(child for child in children if "spawn_main" in " ".join(child.cmdline())).kill()

    code, output = stopped(kill_worker, tmp_path, mission, "--seeds=9999", "--jobs=1")
    assert code == 1
    assert "a worker was killed" in output


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, as a user starts them. Yields its address and two of them."""
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def dask(*arguments):
            process = subprocess.Popen([sys.executable, "-m", "dask", *arguments, *local], cwd=tmp_path)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler, endpoint = (
            dask("scheduler", "--port=0", "--scheduler-file=endpoint"),
            tmp_path / "endpoint",
        )
        wait_for(lambda: endpoint.exists() and endpoint.read_text().endswith("}"))
        address = json.loads(endpoint.read_text())["address"]
        workers = [dask("worker", address, "--no-nanny", "--nthreads=2", "--local-directory=.") for _ in "ab"]
        yield address, scheduler, workers[0]


@pytest.mark.acceptance
def test_a_cluster_gives_the_same_numbers_and_its_loss_is_a_failure(
    mission, unbroken, cluster, tmp_path, monkeypatch
):
    address, scheduler, worker = cluster
    monkeypatch.chdir(mission.parent)  # The workers are elsewhere, so to them these paths mean nothing.
    assert call("study", mission.name, *SWEEP, "--scheduler", address, "--out", "spread").exit_code == 0
    assert tables(mission.parent / "spread") == unbroken
    write_controllers(mission.parent)  # The workers cannot import them by themselves.
    rivals = mission.name, "--seeds=2", "--controller=mine:East", "--controller=mine:Broken"
    assert call("study", *rivals, "--scheduler", address, "--out", "there").exit_code == 1
    with (mission.parent / "there" / "runs.csv").open() as file:
        efforts = [(row["controller"], float(row["mean_effort"])) for row in csv.DictReader(file)]
    assert efforts == 2 * [("mine:East", pytest.approx(0.25 * 2**0.5))]
    assert (mission.parent / "there" / "failures.csv").read_text().count("ZeroDivisionError") == 2
    sockets = (item for child in psutil.Process().children() for item in child.net_connections())
    assert {item.laddr.ip for item in sockets} == {"127.0.0.1"}

    def lose_a_worker_and_then_the_scheduler(*_):
        worker.kill()
        goal = done(tmp_path / "out") + 12  # More than were under way.
        wait_for(lambda: done(tmp_path / "out") > goal)
        scheduler.kill()

    arguments = mission, "--seeds=9999", "--scheduler", address
    code, output = stopped(lose_a_worker_and_then_the_scheduler, tmp_path / "out", *arguments)
    assert code == 1
    assert "has gone" in output


def test_a_scheduler_that_does_not_answer_is_a_failure(mission, tmp_path, monkeypatch):
    monkeypatch.setattr("sparseswarm.study.workers.CONNECT_TIMEOUT", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        result = call("study", mission, "--scheduler", address, "--out", tmp_path / "out")
    assert result.exit_code == 1
    assert "no Dask scheduler answers" in result.output
    assert not (tmp_path / "out").exists()


@pytest.fixture
def client(monkeypatch):
    """Stands for Dask's, with one worker. `releases` says what is installed where."""
    client = MagicMock()
    client.releases = dict.fromkeys(("scheduler", "tcp://a"), version("sparseswarm"))

    def get_versions(packages):
        found = {name: {"packages": dict.fromkeys(packages, one)} for name, one in client.releases.items()}
        return {"scheduler": found.pop("scheduler"), "workers": found}

    client.__enter__.return_value = client
    client.get_versions = get_versions
    client.nthreads = lambda **_: dict.fromkeys(client.releases.keys() - {"scheduler"}, 1)
    monkeypatch.setattr("sparseswarm.study.workers._connected", lambda _: client)
    return client


def test_a_job_holds_no_bytecode_so_any_python_can_run_it(client, monkeypatch):
    with cluster_workers("tcp://scheduler") as workers:
        workers.submit(simulated_outcome, b"", 0)
    job, *arguments = client.get_executor().submit.call_args.args
    assert b"CodeType" in cloudpickle.dumps(lambda: 0)
    assert b"CodeType" not in cloudpickle.dumps((job, arguments))
    monkeypatch.setattr("sparseswarm.study.workers.version", lambda _: "0.1")
    with pytest.raises(RuntimeError, match=r"a worker has sparseswarm 0\.1"):
        job(*arguments)


@pytest.mark.parametrize(
    ("release", "words"),
    [("0.1", r"worker at tcp://b has sparseswarm 0\.1"), (None, "has no sparseswarm")],
)
def test_a_worker_that_joins_with_another_release_is_named(client, release, words):
    with cluster_workers("tcp://scheduler") as workers:
        assert workers.count() == 1
        client.releases["tcp://b"] = release
        with pytest.raises(StudyFailed, match=words):
            workers.count()
