"""Each row of the table in docs/concepts/safety.md, on the virtual network."""

import gc
import sys
from types import FunctionType, ModuleType

import numpy as np
import pytest

from sparseswarm import build_scenario
from sparseswarm.comms.messages import Measurement
from sparseswarm.recording.topics import HEALTH
from support.live_processes import still
from support.missions import box, circle, table
from support.reference_gaps import assert_no_contact
from support.virtual_network import Network

# r0 must pass the place where r1 starts, and both must cross the arena.
FILE = {
    "dt": 0.05,
    "duration": 12.0,
    "robots": {"positions": [[-1.6, 0.0], [-0.6, 0.0]], "max_speed": 0.8},
    "target": [box(0.8, -1, 1.8, 1)],
    "zone": [],
}


def under(*faults, **changes):
    return Network(build_scenario(mission := table(**FILE | changes, fault=list(faults)))), mission


def played(*faults, **changes):
    network, mission = under(*faults, **changes)
    assert_no_contact(mission, run := network.play())
    return network, run


def fault(kind, who, begin, end=None, **more):
    return {"kind": kind, "who": who, "begin": begin, **more} | ({} if end is None else {"end": end})


def arrived(run):
    return (run.positions[-1, :, 0] > 0.8).tolist()


def test_a_dead_agents_robot_parks_in_a_lifetime_and_the_other_goes_round_it_to_take_the_whole_target():
    _, run = played(fault("kill", "r1", 0.2))
    assert still(run, 1, 0.5, 12)
    assert run.absent[-1].tolist() == [False, True]
    assert tuple(run.positions[-1, 0]) == pytest.approx((1.3, 0), abs=0.1)


@pytest.mark.parametrize("kind", ["restart", "pause", "partition", "dark"])
def test_an_agent_that_comes_back_rejoins_and_no_promise_is_broken(kind):
    network, run = played(fault(kind, "r1", 0.5, 3))
    assert arrived(run) == [True, True]
    poses = [
        outgoing.envelope.body for outgoing in network.sent if isinstance(outgoing.envelope.body, Measurement)
    ]
    promises = [
        (pose.t, seen.valid_until) for pose in poses for seen in pose.obstacles if seen.valid_until > pose.t
    ]
    assert (promises[0][0] >= 3) == (kind == "dark")  # Nobody can answer for a dark robot.
    assert all(still(run, 1, t, until) for t, until in promises)


def test_a_robot_that_is_dark_and_unseen_holds_the_swarm_until_it_is_retired():
    network, mission = under(fault("dark", "r1", 0.2), fault("dropout", "r1", 0.2), duration=16.0)
    assert still(network.play_to(6), 0, 1.5, 6)
    assert "r1" in next(event.text for event in network.events if event.kind == "still holds")
    assert network.order("plant", "retire", robot="r7").outcome == "refused"
    assert network.order("plant", "retire", robot="r1").outcome == "done"
    assert_no_contact(mission, run := network.play())
    assert arrived(run) == [True, False]


@pytest.mark.parametrize(("kind", "who"), [("dropout", "r1"), ("freeze", "r1"), ("swap", ["r0", "r1"])])
@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_nobody_moves_until_every_robot_is_located(kind, who, noise):
    _, run = played(fault(kind, who, 0, 2), noise={"localization": noise})
    assert still(run, 0, 0, 2)
    assert arrived(run) == [True, True]


@pytest.mark.parametrize(("lease", "held_by"), [(1.0, 1.6), (2.5, 3.1)])
def test_robots_go_on_for_the_lease_and_a_new_coordinator_resumes_the_run(lease, held_by):
    wrong_clock = fault("clock", "coordinator", 0, offset=300.0, drift=4e-4)
    network, run = played(fault("restart", "coordinator", 0.5, 5), wrong_clock, control={"lease": lease})
    assert not still(run, 0, held_by - 0.6, held_by - 0.4)
    assert still(run, 0, held_by, 5)
    assert network.times_of("resumed") == [pytest.approx(5.3, abs=0.3)]
    assert arrived(run) == [True, True]


def test_a_new_coordinator_on_another_clock_recovers_swarm_time():
    network, _ = under(fault("kill", "coordinator", 0.5))
    network.play_to(2)
    network.boot("coordinator")
    network.hosts["coordinator"].link_faults.skew = lambda t: -4000.0
    run = network.play()
    assert network.t == pytest.approx(12, abs=0.01)
    assert network.coordinator.mission_time() == pytest.approx(12, abs=0.21)
    assert arrived(run) == [True, True]


@pytest.mark.parametrize(
    ("kind", "who", "cause"),
    [
        ("dropout", "r0", "does not see"),
        ("freeze", "r0", "stands still"),
        ("swap", ["r0", "r1"], "another robot"),
    ],
)
def test_a_bad_reading_is_a_dropout_and_the_robot_coasts_and_then_stops(kind, who, cause):
    network, run = played(fault(kind, who, 1, 4))
    assert np.isnan(run.measured[(run.times > 1.01) & (run.times < 3.99), 0]).all()
    assert not still(run, 0, 1.05, 1.2)
    assert still(run, 0, 1.4, 4)
    assert cause in next(event.text for event in network.events if event.kind == "unseen")
    assert arrived(run) == [True, True]


def test_a_robot_that_rests_at_the_origin_with_a_perfect_tracker_is_no_fault():
    robots, quiet = {"positions": [[0.0, 0.0]]}, {"localization": 0.0, "motion": 0.0}
    network, run = played(robots=robots, noise=quiet, target=[circle([0, 0], 0.5)], duration=2.0)
    assert np.isfinite(run.measured).all()
    assert not network.events


def test_a_silent_plant_stops_the_robots_and_the_run_says_why():
    network, run = played(fault("pause", "plant", 1, 4))
    assert still(run, 0, 1.3, 4)
    assert "plant has been silent" in next(event.text for event in network.events if event.kind == "silent")
    assert arrived(run) == [True, True]


def test_a_stuck_robot_is_named_and_gone_round_and_tried_again():
    network, run = played(fault("stuck", "r1", 0, 5), duration=16.0)
    assert network.times_of("stuck")[0] < 1.5
    assert run.positions[run.times <= 6, 0, 0].max() > 0.8
    assert arrived(run) == [True, True]


@pytest.mark.parametrize("seconds", [0.07, 0.12, 0.14, 0.145])
def test_margins_grow_with_the_delay(seconds):
    """Without that, commands that are always late would carry a robot through the margin."""
    wall = {"target": [box(1.8, -0.1, 2, 0.1)], "noise": {"localization": 0.001, "motion": 0.0}, "dt": 0.01}
    robots = {"positions": [[-1.0, 0.0]], "max_speed": 2.0, "radius": 0.2}
    _, run = played(fault("delay", [], 0.2, seconds=seconds), **wall, robots=robots, duration=5.0)
    assert run.positions[-1, 0, 0] > 1


def test_robots_side_by_side_on_old_news_do_not_converge():
    """Each takes the other to be behind it, where it was, and so to be no obstacle to closing in."""
    robots = {"positions": [[-3.5, -0.5], [-3.5, 0.5]], "max_speed": 2.0, "radius": 0.05}
    wide = {"arena": {"bounds": [-4, -1, 6, 1]}, "noise": {"localization": 0.001, "motion": 0.0}}
    late = fault("delay", "r0", 0, peers="r1", seconds=0.06)
    door = [box(2, -1, 2.1, -0.1), box(2, 0.1, 2.1, 1)]
    _, run = played(late, **wide, robots=robots, zone=door, target=[box(4, -1, 5, 1)])
    assert (run.positions[-1, :, 0] > 4).all()


def test_a_clock_that_is_wrong_changes_nothing_and_its_error_is_within_its_bound():
    skews = {"plant": (-500.0, 3e-4), "agent-r0": (500.0, -3e-4)}
    clocks = [
        fault("clock", who.removeprefix("agent-"), 0, offset=o, drift=d) for who, (o, d) in skews.items()
    ]
    network, run = played(*clocks, {"kind": "reorder", "seconds": 0.004})
    assert not run.parked[2:].any()
    reports = [report for report in network.recorded[HEALTH] if report.source in skews and report.t > 0]
    assert len(reports) > 20
    for report in reports:
        offset, drift = skews[report.source]
        assert abs(report.clock_offset + offset + drift * report.t) <= report.clock_error + 1e-6 < 0.004


@pytest.mark.parametrize("mode", ["lockstep", "realtime"])
def test_a_stop_parks_everyone_at_once_with_no_coordinator_and_lasts_until_armed(mode):
    network = Network(build_scenario(table(**FILE)), mode)
    while network.plant.t < 1:
        network.play(network.now + 0.001)
    network.hosts["coordinator"].paused = True
    stale_arm = {"stops": network.order("plant", "arm").stops}
    assert network.order("plant", "stop").outcome == "done"
    network.hosts["coordinator"].paused = False
    network.play_to(2)
    answer = network.order("plant", "arm", **stale_arm)
    assert answer.outcome == "repeat"
    network.play_to(4)
    network.order("plant", "arm", stops=answer.stops)
    run = network.play()
    assert still(run, 0, 1.05, 4)
    assert still(run, 1, 1.05, 4)
    assert arrived(run) == [True, True]


def test_a_robot_that_holds_still_flees_a_zone():
    fire = circle([-2.5, 0.05], 0.4, velocity=[0.2, 0])
    network, run = played(fault("kill", "coordinator", 0), zone=[fire], target=[box(-1.9, -1, -0.4, 1)])
    assert network.times_of("holds")
    assert not network.times_of("drives on")
    assert not still(run, 0, 2, 12)


@pytest.mark.acceptance
def test_what_the_processes_remember_does_not_grow():
    network, _ = under({"kind": "loss", "rate": 0.2}, dt=0.1, duration=600.0)

    def reachable_at(t):
        """The bytes of all data that the machines can reach."""
        network.play_to(t)
        seen, ahead = {}, [host.node for host in network.hosts.values()]
        while ahead:
            if id(item := ahead.pop()) not in seen and not isinstance(item, type | ModuleType | FunctionType):
                seen[id(item)] = item
                ahead += gc.get_referents(item)
        return sum(map(sys.getsizeof, seen.values()))

    assert reachable_at(100) * 1.02 > reachable_at(300)


def test_a_mirrored_robot_ends_the_run_and_is_named():
    network, _ = under(fault("mirror", "r1", 0), noise={"localization": 0.002, "motion": 0.05})
    network.play()
    assert network.plant.failure.startswith("r1 does not move as commanded")


def test_a_runaway_keeps_its_velocity_and_obeys_again_when_its_link_is_back():
    network, run = played(fault("runaway", "r0", 0.2, 1.2))
    assert np.linalg.norm(run.positions[24, 0] - run.positions[12, 0]) > 0.3
    assert network.times_of("runaway")
    assert (network.plant.failure, arrived(run)) == (None, [True, True])
