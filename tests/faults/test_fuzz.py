"""Damaged messages and recordings are dropped or refused, and never crash their reader."""

import random
from collections import Counter
from contextlib import closing

import msgspec
import numpy as np
import pytest

from sparseswarm.comms.addresses import ANY_PORT
from sparseswarm.comms.codec import decode, encode
from sparseswarm.comms.messages import VERSION, Envelope, Refusal, Route, RouteUpdate, Welcome
from sparseswarm.comms.node import Outgoing
from sparseswarm.comms.sockets import Sockets
from sparseswarm.errors import InputError
from sparseswarm.recording.reader import read_recording
from sparseswarm.recording.topics import part_path
from sparseswarm.recording.writer import Recorder
from sparseswarm.scenario.model import Mission
from sparseswarm.simulation.simulate import simulated_records
from support.cli import call, wait_for, write
from support.missions import scenario, table
from support.virtual_network import Network

PAIR = {"robots": {"positions": [[-1.5, 1.0], [-1.0, 1.5]]}, "dt": 0.1}
ODD = [
    None,
    True,
    -1,
    0,
    2**62,
    2**64 - 1,
    1e15,
    -1e15,
    1e-320,
    float("nan"),
    "",
    "x" * 5000,
    b"\xff",
    [],
    [[]],
    {},
]


def damaged(data, chance):
    data, at = bytearray(data), chance.randrange(len(data))
    match chance.randrange(4):
        case 0:
            data[at] ^= 1 << chance.randrange(8)
        case 1:
            data[at : at + 8] = chance.choice([b"\xff" * 8, bytes(8), chance.randbytes(8)])
        case 2:
            del data[at : at + chance.choice([1, 9, 10**9])]
        case 3:
            data[at:at] = data[chance.randrange(len(data)) :][: chance.randrange(1, 200)]
    return bytes(data)


def with_an_odd_value(value, chance):
    if not isinstance(value, list) or not value or chance.random() < 0.1:
        return chance.choice(ODD)
    at = chance.randrange(len(value))
    return [*value[:at], with_an_odd_value(value[at], chance), *value[at + 1 :]]


def test_the_decoder_survives_damage_and_passes_only_what_it_can_write_again():
    network = Network(scenario(**PAIR, duration=0.5, control={"coupling": "joint"}))
    network.play()
    frames = list(
        {type(outgoing.envelope.body): encode(outgoing.envelope) for outgoing in network.sent}.values()
    )
    assert len(frames) >= 12
    chance, verdicts = random.Random(0), Counter()
    for frame in [
        *(damaged(frame, chance) for frame in frames * 1500),
        b"\x91" * 10**6,
        b"\xdd\xff\xff\xff\xff",
    ]:
        arrival = decode(frame)
        verdicts[arrival if isinstance(arrival, str) else type(decode(encode(arrival)))] += 1
    assert verdicts.keys() == {"malformed", "of another version", Envelope}


@pytest.mark.parametrize("coupling", ["local", "joint"])
def test_no_value_that_passes_the_decoder_crashes_a_process_or_breaks_the_speed_limit(coupling):
    chance = random.Random(1)

    class Garbling(Network):
        def post(self, outgoing, delays):
            if self.t > 0 and chance.random() < 0.2 and not isinstance(outgoing.envelope.body, Welcome):
                *head, body = msgspec.msgpack.decode(encode(outgoing.envelope))
                frame = msgspec.msgpack.encode([*head, with_an_odd_value(body, chance)])
                self.carry(outgoing.address, decode(frame), False, delays)
            else:
                super().post(outgoing, delays)

    malformed = 0
    for _ in range(5):  # An odd time may well end a run early.
        network = Garbling(scenario(**PAIR, duration=10, control={"coupling": coupling}))
        assert np.linalg.norm(network.play(until=12).velocities, axis=2).max() <= 1 + 1e-9
        malformed += network.plant.dropped["malformed"]
    assert malformed > 20


def test_a_message_over_the_limit_is_dropped_and_the_link_lives_on():
    def outgoing(body):
        return Outgoing("plant", inbox.address, Envelope(VERSION, "run", "coordinator", 1, 1, 0.0, body))

    with closing(Sockets(ANY_PORT, largest=2**21)) as inbox, closing(Sockets(ANY_PORT)) as sender:
        arrivals = []
        inbox.settle(0.3)
        sender.settle(0.3)

        def exchange(body):
            sender.send([outgoing(body)])
            arrivals.extend(inbox.receive(0.02))

        wait_for(
            lambda: exchange(RouteUpdate(0, 0.0, Route(np.ones((60_000, 2))))) or "too large" in arrivals, 20
        )
        exchange(RouteUpdate(0, 0.0, Route(np.ones((120_000, 2)))))  # ZeroMQ itself hangs up on this one.
        wait_for(lambda: exchange(Refusal("small")) or isinstance(arrivals[-1], Envelope), 20)
    assert {type(arrival.body) for arrival in arrivals if isinstance(arrival, Envelope)} == {Refusal}


@pytest.mark.parametrize("merged", [False, True])
def test_a_damaged_recording_is_read_as_far_as_it_goes_or_refused(tmp_path, merged):
    if merged:
        call("simulate", write(tmp_path, table(**PAIR, duration=1.0)), "--out", folder := tmp_path / "out")
        path = folder / "run.mcap"
    else:
        with closing(Recorder(path := part_path(folder := tmp_path, "plant"))) as recorder:
            for record in simulated_records(Mission(scenario(**PAIR, duration=3.0), 0, "virtual")):
                recorder.put(record)
    data, whole, chance, verdicts = path.read_bytes(), read_recording(folder).run, random.Random(2), Counter()
    for _ in range(600):
        path.write_bytes(damaged(data, chance))
        try:
            run = read_recording(folder).run
        except InputError as error:
            verdicts["refused"] += str(folder) in str(error)
        else:
            verdicts["read"] += run.positions.shape == (len(run.times), run.scenario.count, 2)
            if merged:  # Its checksums let no wrong number through.
                np.testing.assert_array_equal(run.positions, whole.positions[: len(run.times)])
    assert verdicts.total() == 600
    assert min(verdicts["read"], verdicts["refused"]) > 20
