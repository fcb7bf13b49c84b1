import json
from contextlib import closing

import numpy as np
import pytest
from mcap.reader import make_reader

from sparseswarm import Controller, load_run, simulate
from sparseswarm.errors import InputError
from sparseswarm.recording import writer
from sparseswarm.recording.part_files import is_recording, merge
from sparseswarm.recording.reader import read_recording
from sparseswarm.recording.topics import AGENTS, AMENDMENTS, MISSION, SWARM, Belief, Record, part_path
from sparseswarm.scenario.live_edits import Amendment
from sparseswarm.scenario.model import Mission
from sparseswarm.simulation.simulate import simulated_ticks
from support.missions import scenario


def record(folder):
    mission = Mission(scenario(duration=1), 3, "simulate")
    with closing(writer.Recorder(part_path(folder, "plant"))) as recorder:
        recorder.put(Record(MISSION, 0.0, mission))
        for tick in simulated_ticks(
            mission.scenario, mission.seed, Controller(mission.scenario, mission.scenario.dt)
        ):
            recorder.put(Record(SWARM, tick.t, tick))
    return part_path(folder, "plant")


def test_a_recording_holds_all_that_is_needed_to_run_it_again(tmp_path):
    record(tmp_path)
    merge(tmp_path)
    recording = read_recording(tmp_path)
    assert recording.complete
    np.testing.assert_array_equal(recording.run.positions, simulate(recording.mission.scenario, 3).positions)
    assert [path.name for path in tmp_path.iterdir()] == ["run.mcap"]


def test_a_plain_mcap_reader_finds_an_index_and_schemas(tmp_path):
    record(tmp_path)
    merge(tmp_path)
    with (tmp_path / "run.mcap").open("rb") as file:
        reader = make_reader(file)
        assert reader.get_summary().statistics.message_count == 52
        for schema, _, message in reader.iter_messages():
            assert json.loads(message.data).keys() >= set(json.loads(schema.data)["required"])


def test_a_torn_file_gives_every_whole_tick(tmp_path):
    part = record(tmp_path)
    data, whole = part.read_bytes(), read_recording(tmp_path).run
    for size in np.random.default_rng(0).integers(len(data) // 3, len(data), 25):
        part.write_bytes(data[:size])
        ticks = len((run := read_recording(tmp_path).run).times)
        assert data[:size].count(b'"yaws":[]}') == ticks
        np.testing.assert_array_equal(run.positions, whole.positions[:ticks])


def test_a_true_position_that_is_missing_is_damage(tmp_path):
    part = record(tmp_path)
    data = part.read_bytes()
    begin = data.rindex(b'"positions":[[') + len(b'"positions":[[')
    end = data.index(b",", begin)
    part.write_bytes(data[:begin] + b"null".ljust(end - begin) + data[end:])
    with pytest.raises(InputError, match="/swarm is damaged"):
        read_recording(tmp_path)


def test_a_later_format_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "FORMAT", 2)
    record(tmp_path)
    with pytest.raises(InputError, match="Upgrade"):
        read_recording(tmp_path)


@pytest.mark.parametrize("content", [b"", b"not a recording at all"])
def test_another_kind_of_file_is_refused(tmp_path, content):
    (tmp_path / "run.mcap").write_bytes(content)
    with pytest.raises(InputError, match=r"run\.mcap"):
        read_recording(tmp_path)


def test_load_run_gives_every_array_back(tmp_path):
    record(tmp_path)
    loaded, expected = load_run(str(tmp_path)), simulate(scenario(duration=1), 3)
    for name in ("times", "positions", "measured", "velocities", "feasible", "parked", "absent"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(expected, name), strict=True)
    assert loaded.seed == 3
    loaded.positions[0] += 1  # They are the user's to change.


def test_live_changes_and_the_slowest_agent_are_read_from_any_part(tmp_path):
    record(tmp_path)
    with closing(writer.Recorder(part_path(tmp_path, "a"))) as recorder:
        recorder.put(Record(AMENDMENTS, 0.2, Amendment(1, 0.2, 0.5, "zone-0")))
        for name, compute, delay in (("r0", 0.001, 0.009), ("r1", 0.003, 0.004)):
            belief = Belief(0.06, 0, 0, 0, 0, 0, True, 0, 0, 0, compute, delay)
            recorder.put(Record(AGENTS + name, 0.06, belief))
    recording = read_recording(tmp_path)
    assert [zone.end for zone in recording.run.scenario.zones] == [pytest.approx(0.5)]
    assert recording.timing[3].tolist() == [0.003, 0.009]
    assert np.isnan(np.delete(recording.timing, 3, axis=0)).all()


def test_a_run_is_going_for_as_long_as_a_process_records(tmp_path):
    with closing(writer.Recorder(part_path(tmp_path, "plant"))):
        assert is_recording(tmp_path)
    assert not is_recording(tmp_path)
