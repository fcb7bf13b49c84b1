import json

import numpy as np
import pytest
from mcap.reader import make_reader

from sparseswarm.errors import InputError
from sparseswarm.recording.paper_measures import record_measures
from sparseswarm.recording.part_files import merge
from sparseswarm.recording.reader import read_recording
from sparseswarm.theory import measures_of
from theory.runs import paper, record, run_through


@pytest.fixture
def folder(tmp_path):
    """A run whose processes have ended. Its robot is beside the zone, and then far from it."""
    record(run_through(paper(1), [[[0.1, 0.5]], [[1.5, -1.5]]], [0, 0.01]), tmp_path)
    return tmp_path


def test_the_topic_and_the_table_hold_the_measures_in_full(folder):
    record_measures(folder, read_recording(folder).run)
    merge(folder)
    run = read_recording(folder).run
    expected = {"t": run.times} | vars(measures_of(run))
    with (folder / "run.mcap").open("rb") as file:
        messages = [
            json.loads(message.data) for *_, message in make_reader(file).iter_messages(["/measures"])
        ]
    table = np.genfromtxt(folder / "measures.csv", delimiter=",", names=True)
    for name, values in expected.items():
        np.testing.assert_array_equal(np.array([message[name] for message in messages], float), values)
        np.testing.assert_array_equal(table[name], values)
    assert [message["margin"] is None for message in messages] == [False, True]
    assert (folder / "measures.csv").read_text().endswith(",\n")


def test_a_merged_recording_is_left_alone(folder):
    merge(folder)
    with pytest.raises(InputError, match="--measures FILE"):
        record_measures(folder, read_recording(folder).run)
    assert [path.name for path in folder.iterdir()] == ["run.mcap"]


def test_a_table_that_is_there_is_kept_and_the_run_still_merges(folder):
    (folder / "measures.csv").write_text("mine")
    with pytest.raises(InputError, match=r"measures\.csv"):
        record_measures(folder, read_recording(folder).run)
    merge(folder)
    assert ((folder / "measures.csv").read_text(), len(read_recording(folder).run.times)) == ("mine", 2)
