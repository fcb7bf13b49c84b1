import csv
import io
from contextlib import closing

import numpy as np
import pytest

from sparseswarm import load_run
from sparseswarm.errors import InputError
from sparseswarm.recording import foxglove_scene, reader
from sparseswarm.recording.export import write_csv
from sparseswarm.recording.topics import MISSION, SWARM, Record, part_path
from sparseswarm.recording.writer import Recorder
from sparseswarm.run import Tick
from sparseswarm.scenario.model import Mission
from support.missions import scenario

FLEET = {
    "positions": [[-1, -1], [1, -1]],
    "radius": [0.1, 0.3],
    "kinematics": ["holonomic", "differential"],
    "max_turn_rate": 2,
}
YAWS = [(0.0, 0.5), (0.0, 1.0), (0.0, np.pi / 2)]


def recorded(folder, yaws=YAWS):
    mission = scenario(robots=FLEET, dt=0.1, duration=0.2)
    places = mission.robots.positions
    with closing(Recorder(part_path(folder, "plant"))) as recorder:
        recorder.put(Record(MISSION, 0.0, Mission(mission, 0, "simulate")))
        for tick, row in enumerate(yaws):
            recorder.put(
                Record(SWARM, tick / 10, Tick(tick / 10, places, places, 0 * places, True, yaws=row))
            )
    return folder


@pytest.mark.parametrize("max_bytes", [8, 10**6], ids=["on disk", "in memory"])
def test_yaws_are_read_back_and_exported(tmp_path, monkeypatch, max_bytes):
    monkeypatch.setattr(reader, "MAX_BYTES", max_bytes)
    run = reader.read_recording(recorded(tmp_path)).run
    write_csv(run, None, file := io.StringIO())
    rows = list(csv.DictReader(io.StringIO(file.getvalue())))
    assert [float(row["yaw"]) for row in rows] == np.ravel(YAWS).tolist()
    assert run.scenario.robots.radii.tolist() == [0.1, 0.3]


def test_a_tick_with_too_few_yaws_is_damage(tmp_path):
    with pytest.raises(InputError, match="/swarm is damaged"):
        load_run(recorded(tmp_path, [(0.0, 0.5), (1.0,)]))


def test_the_scene_has_each_body_at_its_size_and_the_heading_of_a_differential_one(tmp_path):
    records = foxglove_scene.scene_records(load_run(recorded(tmp_path)))
    [robots] = [record for record in records if record.topic == foxglove_scene.ROBOTS][-1].value.entities
    assert [body.size.x for body in robots.cylinders] == [0.2, 0.6]
    assert [(end.x, end.y) for end in robots.lines[0].points] == [(1, -1), (1, -0.7)]
