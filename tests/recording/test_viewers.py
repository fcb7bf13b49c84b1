"""What Foxglove and PlotJuggler need of run.mcap. Neither is run here."""

import json
from collections import defaultdict
from contextlib import closing

import numpy as np
import pytest
from jsonschema import Draft202012Validator
from mcap.reader import make_reader

from pages import made_up
from sparseswarm import load_run
from sparseswarm.recording import foxglove_scene, topics
from sparseswarm.recording.paper_measures import record_measures
from sparseswarm.recording.part_files import merge
from sparseswarm.recording.writer import Recorder, encode
from sparseswarm.scenario.live_edits import Amendment
from sparseswarm.scenario.model import Mission
from sparseswarm.simulation.simulate import simulated_records
from support.missions import circle, scenario


@pytest.fixture(scope="module")
def channels(tmp_path_factory):
    """Each topic's schema and messages, from a run with every kind of record and a robot that is not seen."""
    folder, fault = tmp_path_factory.mktemp("run"), {"kind": "dropout", "who": "r1", "begin": 0.2}
    robots, zones = {"positions": [[-1.5, 1], [1, 1.5]]}, [circle([0, 0], 0.3, velocity=[0.1, 0], growth=0.2)]
    mission = Mission(scenario(duration=1.2, dt=0.1, robots=robots, zone=zones, fault=[fault]), 0, "virtual")
    with closing(Recorder(topics.part_path(folder, "all"))) as recorder:
        for record in simulated_records(mission):
            recorder.put(record)
        recorder.put(topics.Record(topics.TIMING, 1.2, topics.Timing(1.2, 0.001)))
        recorder.put(
            topics.Record(topics.AMENDMENTS, 1.2, Amendment(1, 1.2, 9, "z", mission.scenario.zones[0]))
        )
    record_measures(folder, load_run(folder))
    merge(folder, foxglove_scene.scene_records(load_run(folder)))
    found = {}
    with (folder / "run.mcap").open("rb") as file:
        for schema, channel, message in make_reader(file).iter_messages():
            assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
            entry = found.setdefault(channel.topic, (schema.name, json.loads(schema.data), []))
            entry[2].append(json.loads(message.data))
    return found


def test_every_message_obeys_its_schema(channels):
    assert len(channels) == 15
    for _, schema, messages in channels.values():
        Draft202012Validator.check_schema(schema)
        for message in messages[:: 1 if len(str(messages[0])) < 10_000 else len(messages)]:
            Draft202012Validator(schema).validate(message)
    _, schema, ticks = channels["/swarm"]
    assert ticks[5]["measured"][1] == [None, None]
    assert not Draft202012Validator(schema).is_valid(ticks[0] | {"positions": [["x", "y"]]})


def test_properties_hold_only_the_types_that_foxglove_reads(channels):
    def check(schema):
        for field in schema["properties"].values():
            item = field["items"] if field["type"] == "array" else field
            assert item["type"] in ("boolean", "integer", "number", "string", "object")
            if item["type"] == "object":
                check(item)

    for _, schema, _ in channels.values():
        check(schema)


def test_the_scene_has_robots_and_zones_where_they_were(channels):
    [bodies], [zones] = (channels[topic][2][-1]["entities"] for topic in ("/scene/robots", "/scene/zones"))
    places = [[body["pose"]["position"][axis] for axis in "xy"] for body in bodies["cylinders"]]
    np.testing.assert_allclose(places, channels["/swarm"][2][-1]["positions"], atol=1e-4)
    assert bodies["cylinders"][0]["size"]["x"] == 0.2
    assert bodies["frame_id"] == channels["/tf"][2][0]["child_frame_id"]
    radii = [np.hypot(point["x"] - 0.12, point["y"]) for point in zones["lines"][0]["points"]]
    np.testing.assert_allclose(radii, 0.3 + 0.2 * 1.2, atol=1e-3)


def test_each_robots_position_and_command_can_be_plotted_with_one_index(channels):
    _, schema, messages = channels["/robots"]
    fields = schema["properties"]["robots"]["items"]["properties"]
    assert [fields[name]["type"] for name in ("x", "y", "ux", "uy")] == ["number"] * 4
    for message, tick in zip(messages, channels["/swarm"][2], strict=True):
        assert (message["t"], [robot["name"] for robot in message["robots"]]) == (tick["t"], ["r0", "r1"])
        assert [[robot["x"], robot["y"]] for robot in message["robots"]] == tick["positions"]
        assert [[robot["ux"], robot["uy"]] for robot in message["robots"]] == tick["velocities"]


@pytest.mark.parametrize(("count", "messages"), [(200, 3), (201, 0)])
def test_only_a_swarm_of_up_to_200_has_them(count, messages):
    records = foxglove_scene.scene_records(made_up(count, 0.1, 0.05).run)
    assert sum(record.topic == "/robots" for record in records) == messages


def test_the_scene_of_a_large_swarm_is_bounded():
    records = list(foxglove_scene.scene_records(made_up(1000, 50, 0.05).run))
    assert sum(len(encode(record.value)) for record in records) < 20e6
    assert (records[-1].t, len(records[-1].value.entities[0].lines[0].points)) == (50, 2000)


def protobuf(data):
    """A message's fields by their numbers. Descriptors hold only numbers and bytes."""
    fields, stream = defaultdict(list), iter(data)

    def number(byte):
        return byte & 127 | number(next(stream)) << 7 if byte > 127 else byte

    for byte in stream:
        key, value = number(byte), number(next(stream))
        fields[key >> 3].append(bytes(next(stream) for _ in range(value)) if key & 7 == 2 else value)
    return fields


@pytest.mark.acceptance
def test_the_scene_has_the_fields_and_types_of_foxgloves_own_schema(channels):
    from foxglove.messages import FrameTransform, SceneUpdate

    types = {}
    for kind in (SceneUpdate, FrameTransform):
        for file in map(protobuf, protobuf(kind.get_schema().data)[1]):
            for message in map(protobuf, file[4]):
                fields = {field[1][0].decode(): field for field in map(protobuf, message[2])}
                types[f".{file[2][0].decode()}.{message[1][0].decode()}"] = fields
    scalars = {1: float, 7: int, 8: bool, 9: str, 14: int}  # double, fixed32, bool, string and enum

    def check(value, name):
        if name.startswith(".google.protobuf."):  # A time or a duration, as Foxglove spells it in JSON.
            assert value.keys() == {"sec", "nsec"}
            return
        assert value.keys() == types[name].keys()
        for key, field in types[name].items():
            repeated = field[4] == [3]
            assert isinstance(value[key], list) == repeated
            for item in value[key] if repeated else [value[key]]:
                if field[5] == [11]:
                    check(item, field[6][0].decode())
                else:
                    assert type(item) is scalars[field[5][0]]

    scenes = [(name, messages) for name, _, messages in channels.values() if name.startswith("foxglove.")]
    assert len(scenes) == 5
    for name, messages in scenes:
        check(messages[-1], f".{name}")
