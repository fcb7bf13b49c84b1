"""A long run is read from disk and judged in chunks. That must change no result."""

import dataclasses
import shutil
import tempfile
import tracemalloc

import numpy as np
import pytest

from pages import made_up
from sparseswarm import load_run
from sparseswarm import run as runs
from sparseswarm.evaluation import time_series
from sparseswarm.evaluation.closest_approach import ClosestApproach
from sparseswarm.evaluation.evaluation import Evaluation
from sparseswarm.recording import export, reader
from support.cli import call
from support.missions import circle
from theory.runs import record

GONE = [circle([2, 1], 1, end=0.5)]  # No target at the end spares the slow search for the best match.


def as_if_long(monkeypatch, chunk):
    monkeypatch.setattr(reader, "MAX_BYTES", 100)
    monkeypatch.setattr(runs, "CHUNK", chunk)
    monkeypatch.setattr(export, "BATCH", 70)


def files_made(folder):
    exports = [f"--{kind}={folder / kind}" for kind in ("csv", "geojson", "measures")]
    assert call("report", folder).exit_code == call("export", folder, *exports).exit_code == 0
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_every_file_is_the_same(tmp_path, monkeypatch):
    arena = {"bounds": [0, 0, 8, 6], "origin": [10, 50]}
    run = made_up(4, 2, 0.1, target=GONE, arena=arena, zone=[circle([1, 1], 0.1)]).run
    run.positions[9, 2], run.measured[4, 1] = run.positions[9, 3] - (0, 0.1), np.nan
    record(run, tmp_path / "short")
    shutil.copytree(tmp_path / "short", tmp_path / "long")
    expected = files_made(tmp_path / "short")
    as_if_long(monkeypatch, chunk=12)
    assert not isinstance(reader.read_recording(tmp_path / "long").run.positions, np.ndarray)
    assert files_made(tmp_path / "long") == expected
    np.testing.assert_array_equal(load_run(tmp_path / "long").measured.copy(), run.measured)


@pytest.mark.parametrize("chunk", [2, 6, 1000])
def test_an_overrun_lasts_as_long_as_the_contact_and_excuses_no_other(monkeypatch, chunk):
    """A zone passes over two robots that stand. Only r0 was parked, and only until the zone reached it."""
    monkeypatch.setattr(runs, "CHUNK", chunk)
    run = made_up(2, 12, 0.1, zone=[circle([-2, 1.5], 1, velocity=[0.5, 0])]).run
    run = dataclasses.replace(run, positions=np.tile([[1.0, 1.5], [1.0, 2.0]], (121, 1, 1)))
    run.parked[:38, 0] = True
    closest = ClosestApproach(run)
    [overrun], avoidable = closest.overrun.values(), closest.smallest["zone"]
    assert (overrun.robots, overrun.metres) == (["r0"], pytest.approx(-1.2))
    assert (avoidable.robots, avoidable.metres) == (["r1"], pytest.approx(-0.7))


def test_judging_keeps_few_bytes_for_each_robot_and_tick(tmp_path, monkeypatch):
    record(made_up(200, 15, 0.1).run, tmp_path)
    as_if_long(monkeypatch, chunk=600)
    ClosestApproach(made_up(2, 1, 0.1).run)  # Loads the kernels.
    tracemalloc.start()
    ClosestApproach(reader.read_recording(tmp_path).run)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 16 * 200 * 150  # Which the positions alone would take.


def test_no_room_for_the_temporary_file_names_the_remedy(tmp_path, monkeypatch):
    record(made_up(2, 1, 0.1).run, tmp_path)
    as_if_long(monkeypatch, chunk=2)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    result = call("report", tmp_path)
    assert (result.exit_code, "TMPDIR" in result.output) == (2, True)


def test_a_large_swarm_has_its_distance_plotted_if_the_run_is_long(monkeypatch):
    monkeypatch.setattr(time_series, "MATCH_WORK", 0)
    monkeypatch.setattr(time_series, "TICKS_PER_MATCH", 5)
    run = (recording := made_up(9, 2, 0.1, target=[circle([5, 4], 0.01, end=1.8)])).run
    [[line]] = [chart.lines for chart in Evaluation(recording).charts if chart.key == "match"]
    squares = ((run.positions[[0, 7, 13]] - (5, 4)) ** 2).sum(axis=2)
    np.testing.assert_allclose(line.values, [*np.sqrt(squares.mean(axis=1)), np.nan], rtol=0.01)
