"""Stop, arm, pause and retire from the console or MQTT."""

import asyncio

import numpy as np
import pytest
from sparseswarm.coordinator.operator.requests import Reply, Retire

from sparseswarm.comms.messages import Ack, OperatorCommand, PlantStatus
from support.live_processes import still
from support.missions import box, circle
from support.operated_network import FOUR, OperatedNetwork

LOSSY = [{"kind": "loss", "rate": 0.6, "who": "coordinator", "peers": "plant"}]


def moves(run, begin, end):
    return not all(still(run, robot, begin, end) for robot in range(4))


def test_commands_get_through_heavy_loss():
    network = OperatedNetwork(duration=5.0, fault=LOSSY, control={"lease": 10.0})
    network.play_to(0.5)
    assert network.ask("stop").done
    stopped = network.t
    network.play_to(2.5)
    assert (view := network.view()).state == "stopped"
    assert network.ask("arm", stops=view.stops).done and network.ask("retire", robot="r1").done
    retired = network.t
    run = network.play()
    assert not moves(run, stopped, 2.5) and moves(run, retired, 5.0) and still(run, 1, retired, 5.0)


def test_a_stop_before_the_start_holds_from_the_start():
    network = OperatedNetwork(duration=1.5)
    assert "not started" in network.ask("add-zone", zone=circle([0, 0], 0.1)).text
    assert network.ask("stop").done
    assert not moves(network.play(), 0.0, 1.5)


@pytest.mark.parametrize(("halt", "undo"), [("stop", "arm"), ("pause", "resume")])
def test_a_request_that_reaches_the_queue_late_undoes_no_later_halt(halt, undo):
    network = OperatedNetwork(duration=2.5)
    network.play_to(0.2)
    network.ask(halt)
    seen = network.view().stops
    _, late = network.ask_all({"command": halt}, {"command": undo, "stops": seen})
    assert not late.done and "since" in late.text
    assert not moves(network.play(), 0.6, 2.5)


def test_an_arm_undoes_no_stop_that_went_straight_to_the_plant():
    network = OperatedNetwork(duration=2.0)
    network.play_to(0.2)
    network.ask("stop")
    seen = network.view().stops
    network.order("plant", "stop")
    assert not network.ask("arm", stops=seen).done
    assert not moves(network.play(), 0.3, 2.0)


def test_an_arm_that_is_held_up_on_its_way_undoes_no_stop():
    network = OperatedNetwork(duration=3.0)
    network.delays = lambda _, sent, t: [
        1.0 * (isinstance(sent.body, OperatorCommand) and sent.body.verb == "arm")
    ]
    network.play_to(0.2)
    network.ask("stop")
    network.begin("arm", stops=network.view().stops)
    assert network.ask("stop").done
    assert not moves(network.play(), 0.3, 3.0)


def test_a_late_ack_of_an_arm_does_not_pass_for_the_ack_of_a_stop():
    def delays(_, envelope, t):
        lost = isinstance(envelope.body, OperatorCommand) and envelope.body.verb == "stop" and t < 2.0
        return [] if lost else [0.3 * isinstance(envelope.body, Ack)]

    network = OperatedNetwork(duration=3.0, delays=delays)
    network.play_to(0.2)
    network.begin("arm", stops=network.view().stops)
    reply = network.ask("stop")
    assert not reply.done and "no answer from plant" in reply.text
    run = network.play()
    assert moves(run, 1.5, 2.0) and not moves(run, 2.1, 3.0)


def test_an_arm_that_was_reported_as_failed_never_happens_later():
    network = OperatedNetwork(duration=6.0)
    network.play_to(0.2)
    network.ask("stop")
    network.delays = lambda _, envelope, t: (
        [0.0] * (t > 4.5 or not isinstance(envelope.body, OperatorCommand))
    )
    assert "no answer from plant" in network.ask("arm", stops=network.view().stops).text
    assert not moves(network.play(), 0.3, 6.0)


def test_the_snapshot_says_how_each_robot_is():
    faults = [{"kind": "kill", "who": "r1", "begin": 0.5}, {"kind": "dropout", "who": "r2", "begin": 0.5}]
    network = OperatedNetwork(fault=faults)
    assert network.view().state == "waiting"
    network.ask("retire", robot="r0")
    network.play_to(3.0)
    view = network.view()
    truth = network.play_to(3.0).positions[-1]
    assert [robot.state for robot in view.robots[:3]] == ["retired", "no agent", "not seen"]
    assert view.state == "running" and view.t == pytest.approx(3.25, abs=0.06) and view.plant_age < 0.4
    assert (
        view.robots[1].link_age > 2.5 and view.robots[3].link_age < 0.25 and view.robots[3].clock_error < 0.01
    )
    assert [robot.position for robot in view.robots] == [pytest.approx(tuple(row), abs=0.25) for row in truth]
    assert ("plant", "retired") in {(event.source, event.kind) for event in view.events}


def test_a_dead_onboard_plant_is_named_until_its_robot_is_retired_and_stays_retired_if_it_returns():
    network = OperatedNetwork()
    network.put_onboard("r0")
    network.play_to(0.3)
    del network.hosts["plant-r0"]
    assert "no answer from plant-r0" in network.ask("stop").text
    assert (view := network.view()).state == "running" and view.plant_age > 1
    assert network.ask("retire", robot="r0").done and network.ask("stop").done
    assert (view := network.view()).state == "stopped" and view.plant_age < 0.5
    assert view.robots[0].state == "retired" and network.ask("arm", stops=view.stops).done
    network.boot("plant-r0")
    network.advance(2.5)
    assert network.times_of("retired", "plant-r0") and not network.times_of("armed", "plant-r0")


def test_a_request_that_meets_the_end_of_the_run_is_refused():
    network = OperatedNetwork(duration=0.5)
    network.play_to(0.4)
    network.hosts["coordinator"].paused = True
    network.play_to(0.6)

    async def ask():
        reply = asyncio.create_task(network.coordinator.requests.submit(Retire("r9")))
        await asyncio.sleep(0)
        network.hosts["coordinator"].paused = False
        network.play()
        return await reply

    assert asyncio.run(ask()) == Reply(False, "the run has ended.")


def test_the_reply_to_a_stop_names_a_robot_that_it_cannot_reach():
    network = OperatedNetwork(fault=[{"kind": "dark", "who": "r1", "begin": 0.3}])
    network.play_to(0.1)
    assert network.ask("stop") == Reply(True, "every robot is stopped, until the swarm is armed.")
    network.play_to(0.5)
    reply = network.ask("stop")
    assert not reply.done and reply.partial and "no stop reaches r1" in reply.text


def test_whoever_has_a_reply_sees_its_effect_on_the_state():
    network = OperatedNetwork(delays=lambda _, envelope, t: [0.1 * isinstance(envelope.body, PlantStatus)])
    network.play_to(0.3)
    assert network.ask("stop").done and network.coordinator.requests.snapshot().state == "stopped"
    stops = network.view().stops
    assert network.ask("arm", stops=stops).done and network.coordinator.requests.snapshot().state == "running"
    assert "stopped" not in {robot.state for robot in network.coordinator.requests.snapshot().robots}


def test_an_onboard_plant_that_has_restarted_can_be_armed_while_the_others_run():
    network = OperatedNetwork()
    network.put_onboard("r0")
    network.play_to(0.3)
    del network.hosts["plant-r0"]
    network.boot("plant-r0")
    network.advance(2.5)
    assert ((view := network.view()).state, view.robots[0].state) == ("running", "stopped")
    assert network.ask("arm", stops=view.stops).done
    network.advance(0.5)
    assert network.view().robots[0].state == "driving"


def test_a_paused_robot_leaves_a_corner_before_a_zone_begins_over_it():
    """The nearest way out of the zone is through a wall, so the robot must take its route."""
    zone = box(-2.5, -2.5, -0.5, -0.5) | {"begin": 9.0}
    robots = FOUR["robots"] | {"positions": [[-1.7, -1.7]]}
    network = OperatedNetwork(robots=robots, zone=[zone], target=[box(-1.9, -1.9, 0.5, -1.5)], duration=11.0)
    network.play_to(0.1)
    assert network.ask("pause").done
    run = network.play()
    network.assert_clear(run, zone)
    assert np.abs(run.positions[15, 0] + 1.7).max() < 0.3
