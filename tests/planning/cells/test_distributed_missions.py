"""Whole missions with no central planner, judged on true positions."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import sites
from sparseswarm import Controller, ScenarioError, build_scenario, simulate
from sparseswarm.comms.messages import CellBids
from sparseswarm.world.world import World
from support.missions import box, circle, gaussian, scenario, table
from support.operated_network import OperatedNetwork, within
from support.reference_gaps import assert_no_contact
from support.virtual_network import Network
from trials import match_ratio, trial

CELLS = {"guidance": "distributed"}
CENTRES = [[1.2, 1.2], [1.2, -1.2]]
TWO_SITES = {
    "dt": 0.1,
    "robots": {"max_speed": 0.7},
    "noise": {"localization": 0.005, "motion": 0.05},
    "target": [circle(CENTRES[0], 0.6, weight=2), circle(CENTRES[1], 0.45, weight=1)],
    "control": CELLS | {"lease": 1000.0},
}


def counts(positions):
    return (cdist(positions, CENTRES) < 0.6).sum(axis=0).tolist()


@pytest.mark.parametrize("coupling", ["local", pytest.param("joint", marks=pytest.mark.acceptance)])
def test_lockstep_equals_simulate(coupling):
    changes = {
        "duration": 4.0,
        "robots": {"radius": [0.1, 0.1, 0.1, 0.15, 0.15, 0.1]},
        "zone": [circle([-0.5, 0.5], 0.3, velocity=[0.05, 0])],
        "control": CELLS | {"coupling": coupling},
    }
    mission = scenario(**TWO_SITES | changes)
    network = Network(mission, "lockstep")
    np.testing.assert_allclose(network.play().positions, simulate(mission).positions, rtol=0, atol=1e-9)
    assert not network.times_of("paced")
    sent = {type(out.envelope.body).__name__ for out in network.sent if out.envelope.sender == "coordinator"}
    assert sent - {"QpSolution"} <= {"Welcome", "Pong", "Start", "End"}


def test_with_no_coordinator_the_survivors_share_out_the_target_and_can_still_be_stopped():
    faults = [
        {"kind": "kill", "who": ["coordinator"], "begin": 0.5},
        {"kind": "kill", "who": ["r0", "r1", "r3"], "begin": 1.0},
    ]
    mission = table(**TWO_SITES | {"duration": 16.0, "fault": faults})
    network = Network(build_scenario(mission))
    network.play_to(1.5)
    assert network.order("plant", "stop").outcome == "done"
    stopped = network.play_to(3.0)
    assert not np.ptp(stopped.positions[-12:], axis=0).any()
    network.order("plant", "arm", stops=1)
    run = network.play()
    assert counts(run.positions[-1, [2, 4, 5]]) == [2, 1]
    assert match_ratio(World(run.scenario), run.positions[-1, [2, 4, 5]], 16.0) < 1.15
    assert_no_contact(mission, run)


def test_the_others_cover_for_a_stuck_robot_and_make_room_when_it_is_free():
    faults = [{"kind": "stuck", "who": ["r0", "r1", "r3"], "begin": 0.0, "end": 9.0}]
    network = Network(scenario(**TWO_SITES | {"duration": 22.0, "fault": faults}))
    assert counts(network.play_to(8.5).positions[-1, [2, 4, 5]]) == [2, 1]
    assert counts(network.play().positions[-1]) == [4, 2]


def test_with_a_short_lease_the_robots_hold_when_the_coordinator_is_gone():
    faults = [{"kind": "kill", "who": ["coordinator"], "begin": 0.2}]
    run = simulate(scenario(**TWO_SITES | {"duration": 3.0, "fault": faults, "control": CELLS}))
    assert np.ptp(run.positions[:10], axis=0).any() and not np.ptp(run.positions[-10:], axis=0).any()


def test_two_halves_that_heard_nothing_of_each_other_find_each_other():
    """Each half serves both sites by itself, with two robots and one. Together they owe 3 to each."""

    def delays(receiver, envelope, t):
        apart = isinstance(envelope.body, CellBids) and int(receiver[-1]) % 2 != int(envelope.sender[-1]) % 2
        return [] if apart and t < 7 else [0.0]

    targets = [circle(CENTRES[0], 0.6, weight=0.55), circle(CENTRES[1], 0.6, weight=0.45)]
    network = Network(scenario(**TWO_SITES | {"duration": 14.0, "target": targets}), delays=delays)
    assert counts(network.play_to(7.0).positions[-1]) == [4, 2]
    assert counts(network.play().positions[-1]) == [3, 3]


def test_the_agents_follow_live_edits():
    network = OperatedNetwork(control=CELLS, duration=14.0)
    network.play_to(0.5)
    zone = circle([0.1, 0.9], 0.3)
    reply = network.ask("add-zone", zone=zone)
    network.ask("move-target", to=[1.2, 1.2])
    run = network.play()
    assert within(run, [1.2, 1.2], 0.6)
    network.assert_clear(run, zone | {"begin": reply.begin})


def test_a_controller_follows_edits_and_shares_the_target_without_a_robot_that_it_cannot_see():
    mission = scenario(**TWO_SITES)
    controller = Controller(mission, hold=0.1)
    positions = mission.robots.positions.copy()
    for tick in range(160):
        if tick == 70:
            assert counts(positions) == [4, 2]
            controller.set_targets([circle(CENTRES[0], 0.6, weight=1), circle(CENTRES[1], 0.6, weight=4)])
        measured = positions.copy()
        measured[0] = np.nan if tick > 60 else measured[0]
        positions += 0.1 * controller.step(measured, 0.1 * tick).velocities
    assert counts(positions[1:]) == [1, 4]


def test_the_swarm_keeps_up_with_a_target_that_moves():
    target = [box(-1.5, -1.8, 0, -0.8, velocity=[0.15, 0.15])]
    run = simulate(scenario(**TWO_SITES | {"target": target, "zone": []}))
    assert match_ratio(World(run.scenario), run.positions[-1], 10.0) < 1.1


def test_robots_that_come_to_a_disc_in_single_file_do_not_stay_in_a_row():
    robots = {"positions": [[-1.8, 0], [-1.4, 0], [-1.0, 0]], "max_speed": 0.7}
    run = simulate(
        scenario(
            **TWO_SITES | {"robots": robots, "target": [circle([0.8, 0], 1)], "zone": [], "duration": 15.0}
        )
    )
    # In the best placement each is 0.55 from the centre, and in a row the middle one is on it.
    assert np.linalg.norm(run.positions[-1] - [0.8, 0], axis=1) == pytest.approx([0.55] * 3, abs=0.08)


def test_bodies_pack_a_dense_target_instead_of_queueing_for_its_centre():
    run = simulate(scenario(**TWO_SITES | {"target": [gaussian([1, -1], 0.17)], "duration": 8.0}))
    ends = run.positions[-1]
    assert np.linalg.norm(ends.mean(axis=0) - [1, -1]) < 0.05
    assert np.sort(cdist(ends, ends))[:, 1].max() < 0.3


@pytest.mark.parametrize("value", ["central", 1, ["distributed"]])
def test_another_guidance_is_refused_in_one_line(value):
    with pytest.raises(ScenarioError) as error:
        scenario(control={"guidance": value})
    assert (
        str(error.value)
        == f'scenario: control.guidance: should be true, false or "distributed", not {value!r}.'
    )


def test_too_large_a_swarm_is_refused():
    robots = {"positions": None, "count": 1001, "start": [-2, -2, 2, 2], "radius": 0.01}
    with pytest.raises(ScenarioError, match=r"control\.guidance: .*1,000 robots.*guidance = true"):
        scenario(robots=robots, control=CELLS)


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.acceptance) for n in (1, 2))])
def test_distant_sites_get_their_shares_about_as_soon_as_with_the_central_planner(seed):
    mission = sites.random_sites(seed, most=20) | {"duration": 18.0, "dt": 0.1}
    central, cells = (sites.outcome(mission, guidance) for guidance in (True, "distributed"))
    assert cells.miscount < cells.best + 1e-6
    assert cells.matched_at < 1.5 * central.matched_at
    assert cells.gap > 0


@pytest.mark.acceptance
@pytest.mark.parametrize("seed", [0, 3, 7, 9])
def test_under_random_faults_nothing_is_touched_and_the_survivors_arrive(seed):
    assert trial(seed, guidance="distributed").verdict in ("good", "overrun while parked")
