"""Robots that are far apart exchange nothing, and still never meet unannounced."""

import numpy as np
import pytest
from msgspec.structs import replace
from sparseswarm.agents.neighbour_table import NeighbourTable

from sparseswarm import build_scenario, simulate
from sparseswarm.comms.messages import AgentState, Measurement
from support.missions import box, circle, scenario, table
from support.reference_gaps import assert_no_contact, smallest_gaps
from support.virtual_network import Network

# Two robots come from opposite sides to a door that is wide enough for one.
HEAD_ON = {
    "dt": 0.05,
    "duration": 12.0,
    "arena": {"bounds": [-6, -2, 6, 2]},
    "robots": {"positions": [[-5, -1], [5, -1]]},
    "target": [box(-1, 0.5, 1, 1.5)],
    "zone": [box(-6, 0, -0.25, 0.1), box(0.25, 0, 6, 0.1)],
}
DEAF = {"kind": "partition", "who": ["r0"], "peers": ["r1"]}


def bodies(network, kind, sender, receiver):
    return [
        envelope.body
        for to, _, envelope in network.sent
        if isinstance(envelope.body, kind) and (envelope.sender, to) == (sender, receiver)
    ]


def test_far_robots_hear_nothing_and_still_meet_as_in_one_process():
    mission = scenario(
        arena={"bounds": [-9, -2, 9, 2]},
        robots={"positions": [[-8, 0], [-8, 1], [8, 0], [8, -1]]},
        target=[circle([0, 0], 0.5)],
        duration=11,
    )
    network = Network(mission, "lockstep")
    np.testing.assert_allclose(network.play().positions, simulate(mission).positions, rtol=0, atol=1e-9)
    assert len(bodies(network, AgentState, "agent-r0", "agent-r1")) == mission.steps
    assert bodies(network, AgentState, "agent-r0", "agent-r2")[0].t > 4


def test_an_agents_traffic_does_not_depend_on_the_length_of_its_line():
    def states_from_the_first(count):
        line = scenario(
            dt=0.05,
            duration=1.5,
            arena={"bounds": [0, -1, count, 1]},
            robots={"positions": [[n + 0.5, 0] for n in range(count)]},
            target=[box(0, -0.5, count, 0.5)],
            zone=[],
        )
        (network := Network(line)).play()
        return sum(len(bodies(network, AgentState, "agent-r0", agent)) for agent in line.agents)

    assert states_from_the_first(20) == pytest.approx(states_from_the_first(5), rel=0.1)


@pytest.mark.parametrize("one_way", [False, True])
def test_robots_that_cannot_hear_each_other_drive_while_far_and_hold_before_they_meet(one_way):
    mission = table(**HEAD_ON, fault=[DEAF | {"one_way": one_way, "end": 7.0}])
    run = Network(build_scenario(mission)).play()
    assert_no_contact(mission, run)
    distances = np.linalg.norm(run.positions[:, 0] - run.positions[:, 1], axis=1)
    assert distances[130] < 3
    assert run.parked[130, 1]
    assert (run.positions[-1, :, 1] > 0.5).all()


def test_those_robots_collide_if_they_do_not_hold(monkeypatch):
    monkeypatch.setattr(NeighbourTable, "silent", lambda *_: [])
    run = Network(build_scenario(mission := table(**HEAD_ON, fault=[DEAF]))).play()
    assert min(smallest_gaps(mission, run.times, run.positions).values()) < 0


def test_a_robot_that_the_tracker_has_lost_is_named_as_soon_as_it_could_be_near():
    lost = {"kind": "dropout", "who": ["r1"], "begin": 0.5}
    network = Network(scenario(**HEAD_ON | {"duration": 6.0}, fault=[lost]))
    run = network.play()
    first = next(pose for pose in bodies(network, Measurement, "plant", "agent-r0") if pose.near)
    distance = np.linalg.norm(run.positions[first.tick, 0] - run.positions[10, 1])
    max_true_speed = 1 + np.sqrt(2) * 0.2
    assert 3.2 < distance - max_true_speed * (first.t - 0.5) < 4.5  # Earshot is 3.2 m, and doubt adds to it.


def test_a_robot_that_is_asked_answers_though_its_own_plant_does_not_name_the_asker():
    class OneSided(Network):
        def post(self, outgoing, delays):
            if isinstance(pose := outgoing.envelope.body, Measurement) and outgoing.receiver == "agent-r0":
                outgoing = outgoing._replace(
                    envelope=replace(outgoing.envelope, body=replace(pose, near=(1,)))
                )
            super().post(outgoing, delays)

    run = OneSided(scenario(**HEAD_ON | {"duration": 2.0})).play()
    assert not run.parked[10:-1].any()


def test_a_robot_does_not_flee_into_a_lost_one_that_it_has_never_heard():
    mission = table(
        dt=0.05,
        duration=13.0,
        arena={"bounds": [-7, -3, 7, 3]},
        robots={"positions": [[-2.5, 0], [2, 0]]},
        target=[circle([-2.5, 0], 0.1), circle([2, 0], 0.1)],
        zone=[box(-12, -3, -3.5, 3, velocity=[0.45, 0], end=11.9)],
        fault=[{"kind": kind, "who": ["r1"], "begin": 0.5} for kind in ("dark", "dropout")],
    )
    run = Network(build_scenario(mission)).play()
    assert smallest_gaps(mission, run.times, run.positions)["body"] > 0
