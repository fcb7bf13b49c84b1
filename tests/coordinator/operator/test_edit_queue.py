"""Zones and targets that change while the swarm runs."""

from itertools import pairwise

import numpy as np
import pyproj
import pytest
import shapely

from sparseswarm.comms.messages import LiveConfig
from sparseswarm.recording.topics import AMENDMENTS
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.scenario.live_edits import amended
from support.live_processes import still
from support.missions import box, circle, polygon
from support.operated_network import OperatedNetwork, entered, within

WALL = box(-0.2, -1.2, 0.1, 1.2)
LOSS = {"kind": "loss", "rate": 0.3}


def whole(network):
    return amended(network.mission.scenario, network.recorded[AMENDMENTS])


def deaf(*names, until):
    """They miss every change, and hear all else."""
    return lambda to, envelope, t: (
        [0.0] * (not (to in names and isinstance(envelope.body, LiveConfig) and t < until))
    )


def test_without_the_zone_robots_cross_its_place():
    assert entered(OperatedNetwork(duration=5.0).play(), WALL)


@pytest.mark.parametrize("control", [{}, {"coupling": "joint"}, {"method": "sv-obc"}], ids=str)
def test_robots_go_round_a_new_zone_to_a_moved_target(control):
    network = OperatedNetwork(duration=14.0, control=control)
    network.play_to(0.3)
    added = network.ask("add-zone", zone=WALL)
    moved = network.ask("move-target", to=[1.1, -0.5])
    run = network.play()
    network.assert_clear(run, WALL | {"begin": added.begin})
    assert within(run, [1.1, -0.5], 0.65)
    assert [(one.begin, one.shape.rings[0][0].tolist()) for one in whole(network).targets] == [
        (0.0, [1.0, 0.0]),
        (moved.begin, pytest.approx([1.1, -0.5])),
    ]
    assert whole(network).targets[0].end == pytest.approx(moved.begin)


def test_a_zone_drawn_over_robots_is_empty_when_it_begins_under_heavy_loss():
    faults = [LOSS, {"kind": "reorder", "seconds": 0.05}, {"kind": "duplicate", "rate": 0.2}]
    network = OperatedNetwork(duration=16.0, fault=faults)
    zone = box(-2.1, 0.3, -0.3, 2.1)
    network.play_to(0.2)
    reply = network.ask("add-zone", zone=zone)
    assert "r0, r1" in reply.text and f"from {reply.begin:.2f} s on" in reply.text and 2 < reply.begin < 12
    network.assert_clear(network.play(), zone | {"begin": reply.begin})


def test_an_agent_that_knows_that_it_is_behind_holds_until_it_has_heard():
    network = OperatedNetwork(duration=10.0, delays=deaf("agent-r3", until=5.0))
    network.play_to(0.1)
    reply = network.ask("add-zone", zone=WALL)
    assert reply.done and "Not confirmed yet by agent-r3" in reply.text
    assert network.view().robots[3].trouble == "it has yet to hear of a change to the mission"
    run = network.play()
    assert still(run, 3, 0.8, 5.0) and not still(run, 3, 5.0, 6.0) and not still(run, 2, 1.0, 2.0)
    network.assert_clear(run, WALL | {"begin": reply.begin})


def test_changes_and_a_pause_outlive_restarts_of_the_coordinator_and_an_agent():
    restarts = [
        {"kind": "restart", "who": "coordinator", "begin": 2.5, "end": 3.0},
        {"kind": "restart", "who": "r3", "begin": 2.6, "end": 3.1},
    ]
    network = OperatedNetwork(duration=24.0, fault=[*restarts, LOSS | {"end": 9.0}])
    network.play_to(0.1)
    first = network.view().run
    added, _ = network.ask_all({"command": "add-zone", "zone": WALL, "name": "wall"}, {"command": "pause"})
    network.play_to(9.5)  # The loss has ended, so it parks nobody.
    view = network.view()
    assert (view.state, view.zones, {robot.state for robot in view.robots}) == (
        "paused",
        ("wall",),
        {"paused"},
    )
    assert "restart" in network.ask("resume", stops=view.stops, run=first).text
    assert network.ask("resume", stops=view.stops, run=view.run).done
    assert network.ask("move-target", to=[1.1, 0.5]).done
    run = network.play()
    assert all(still(run, robot, 2.0, 9.0) for robot in range(4)) and within(run, [1.1, 0.5], 0.65)
    network.assert_clear(run, WALL | {"begin": added.begin})
    assert (len(whole(network).zones), len(whole(network).targets)) == (1, 2)


def test_paused_robots_leave_a_zone_that_covers_their_corner_and_go_no_further():
    network = OperatedNetwork(duration=12.0)
    zone = box(-2.05, -2.05, -0.6, -0.8)
    assert network.ask("pause").done
    network.play_to(0.5)
    reply = network.ask("add-zone", zone=zone)
    run = network.play()
    network.assert_clear(run, zone | {"begin": reply.begin})
    assert (
        all(still(run, robot, reply.begin, 12.0) for robot in range(4)) and run.positions[..., 0].max() < -0.4
    )


def test_removing_one_of_the_files_zones_opens_the_way():
    fence = box(-0.2, -2.1, 0.1, 2.1)
    network = OperatedNetwork(duration=11.0, zone=[fence])
    network.play_to(3.0)
    reply = network.ask("remove-zone", name="zone-0")
    run = network.play()
    network.assert_clear(run, fence | {"end": reply.begin})
    assert within(run, [1.0, 0.0], 0.65) and whole(network).zones[0].end == pytest.approx(reply.begin)


def test_a_change_ends_lockstep():
    network = OperatedNetwork("lockstep", duration=8.0)
    while network.plant.t < 0.2:
        network.advance(0.002)
    reply = network.ask("add-zone", zone=WALL)
    network.assert_clear(network.play(), WALL | {"begin": reply.begin})
    assert network.times_of("paced")


def test_a_drifting_zone_starts_where_it_was_drawn():
    network = OperatedNetwork(duration=6.0)
    network.play_to(4.0)
    network.ask("add-zone", zone=circle([-1.5, -1.5], 0.2, velocity=[0.1, 0.0], end=5.9))
    [zone] = whole(network).zones
    assert zone.shape.rings[0][0] + 4.0 * np.array(zone.velocity) == pytest.approx([-1.5, -1.5], abs=1e-3)


def test_a_feed_replaces_its_zone_without_piling_up_or_unsettling_the_swarm():
    network = OperatedNetwork(duration=19.0, arena={"origin": [8.5, 47.4]})
    origin = 8.5, 47.4
    to_degrees = pyproj.Proj(proj="aeqd", lon_0=origin[0], lat_0=origin[1], ellps="WGS84")
    fires = []
    for step in range(20):
        network.play_to(8.0 + step / 2)
        fires.append(shapely.Point(-1.2 + 0.02 * step, 0.0).buffer(0.5))
        ring = np.column_stack(to_degrees(*shapely.get_coordinates(fires[-1]).T, inverse=True)).tolist()
        zone = {"kind": "geojson", "geojson": {"type": "Polygon", "coordinates": [ring]}}
        assert network.ask("add-zone", name="fire", zone=zone).done
        assert len(network.hosts["agent-r0"].node.live_config.amendments) <= 3
    run = network.play()
    zones = whole(network).zones
    assert np.ptp(run.positions[run.times > 8.0], axis=0).max() < 0.15
    assert all(one.end < next_one.begin < one.end + 1e-9 for one, next_one in pairwise(zones))
    assert shapely.hausdorff_distance(geometry_of(zones[-1].shape), fires[-1]) < 1e-4


def test_the_plant_records_versions_that_came_and_went_while_it_was_cut_off():
    network = OperatedNetwork(duration=9.0, delays=deaf("plant", until=7.5))
    network.play_to(0.1)
    for radius in (0.1, 0.2, 0.3):
        assert "by plant" in network.ask("add-zone", name="a", zone=circle([1.6, 1.6], radius)).text
    network.play()
    assert [zone.radius for zone in whole(network).zones] == [0.1, 0.2, 0.3]


def test_a_ragged_outline_is_simplified_outward():
    angles = np.linspace(0, 2 * np.pi, 4000, endpoint=False)
    ring = [1.2, 1.4] + (0.3 + 0.004 * (np.arange(4000) % 2))[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    network = OperatedNetwork()
    network.play_to(0.1)
    assert "simplified" in network.ask("add-zone", zone=polygon(ring.tolist())).text
    taken = geometry_of(whole(network).zones[0].shape)
    assert (
        taken.covers(shapely.Polygon(ring))
        and shapely.get_num_coordinates(taken) <= 1000
        and taken.area < 0.36
    )


def test_of_a_burst_for_one_zone_only_the_newest_is_validated():
    network = OperatedNetwork()
    network.play_to(0.1)
    burst = [{"command": "add-zone", "name": "a", "zone": circle([1.6, 1.6], n / 10)} for n in (1, 2, 3)]
    assert [reply.done for reply in network.ask_all(*burst)] == [False, False, True]
    assert [zone.radius for zone in whole(network).zones] == [0.3]


@pytest.fixture(scope="module")
def paused_network():
    network = OperatedNetwork(duration=1000.0)
    network.ask("pause")
    network.play_to(0.1)
    return network


def geojson(kind, coordinates, **more):
    return {"kind": "geojson", "geojson": {"type": kind, "coordinates": coordinates, **more}}


@pytest.mark.parametrize(
    ("command", "fields", "reason"),
    [
        ("add-zone", {"zone": circle([1, 0], 0.9)}, "cover or shut off all of target 0"),
        ("add-zone", {"zone": box(-0.2, -3, 0, 3)}, "cover or shut off all of target 0"),
        ("add-zone", {"zone": circle([50, 0], 1)}, "never touches the arena"),
        ("add-zone", {"zone": circle([0, 0], -1)}, "zone.radius: should be greater than"),
        ("add-zone", {"zone": circle([0, 1], 0.1, velocity=[1, 0])}, "faster than the robots"),
        ("add-zone", {"zone": circle([0, 1], 0.1, growth=0.1)}, "takes no key 'growth'"),
        ("add-zone", {"zone": circle([0, 1], 0.1, end=0.01)}, "zone.end: must be later"),
        ("add-zone", {"zone": polygon([[0, 0], [1, 1], [1, 0], [0, 1]])}, "crosses itself"),
        (
            "add-zone",
            {"zone": {"kind": "file", "path": "fire.geojson"}},
            "Give one of circle, polygon, geojson",
        ),
        ("add-zone", {"zone": {"kind": "geojson", "path": "fire.geojson"}}, "takes no key 'path'"),
        ("add-zone", {"zone": {"kind": "geojson", "geojson": "fire.geojson"}}, "not a GeoJSON object"),
        ("add-zone", {"zone": geojson("Point", [0, 1])}, "Give width"),
        ("add-zone", {"zone": geojson("Point", ["nan", 1]) | {"width": 1}}, "out of range"),
        ("add-zone", {"zone": geojson("Point", [0, 1], crs="EPSG:4326")}, "has no arena.origin"),
        ("add-zone", {"zone": circle([0, 1], 0.1), "name": "a\x1b[2J"}, "control character"),
        ("remove-zone", {"name": "fire"}, "there is no zone 'fire'"),
        ("move-target", {"to": [9, 9]}, "no part of the target"),
        ("move-target", {"to": [0, 0], "target": 1}, "there is no target 1"),
        ("retire", {"robot": "r9"}, "no robot 'r9'"),
    ],
)
def test_what_cannot_work_is_refused_with_a_reason(paused_network, command, fields, reason):
    reply = paused_network.ask(command, **fields)
    assert not reply.done and reason in reply.text
    assert not paused_network.recorded[AMENDMENTS]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"control": {"method": "oc"}, "duration": 2.0}, "oc plans the whole mission"),
        ({"control": {"profile": "paper"}}, "r2 would be in the zone with no guard"),
        (
            {"zone": [box(-2.1, -1.1, -0.7, -1.0), box(-0.8, -2.1, -0.7, -1.0)]},
            "r2 would be in the zone with no str",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::sparseswarm.errors.ScenarioWarning")
def test_a_zone_that_robots_could_not_leave_is_refused(changes, reason):
    network = OperatedNetwork(**changes)
    network.play_to(0.1)
    assert reason in network.ask("add-zone", zone=box(-2.1, -2.1, -0.75, -1.05)).text


def test_edits_are_judged_by_each_robots_own_size_and_speed():
    robots = {"positions": [[-1.5, 1], [-1, -1]], "radius": [0.05, 0.3], "max_speed": [0.6, 0.1]}
    network = OperatedNetwork(robots=robots, zone=[box(0, -2, 0.1, -0.2), box(0, 0.2, 0.1, 2)], duration=60.0)
    network.play_to(0.2)
    assert network.ask("move-target", to=[1.3, 1]).done  # Only the small robot gets through to it.
    assert "faster than" in network.ask("add-zone", zone=circle([1, -1], 0.1, velocity=[0.2, 0])).text
    assert network.ask("add-zone", zone=circle([-1, -1], 0.4)).begin > (0.4 + 0.3) / 0.1
