"""Crowds at doors: they keep flowing, and take a second door when that is quicker."""

import numpy as np
import pytest

from sparseswarm import build_scenario, simulate
from sparseswarm.control import params
from sparseswarm.planning.door_queues import DoorQueues
from support.missions import box
from support.reference_gaps import assert_no_contact

BOTH_DOORS = [box(10, 0, 10.2, 4.5), box(10, 5.5, 10.2, 16), box(10, 17, 10.2, 20)]


def crossings(count, walls, duration):
    """When and where each robot passes the wall, in order. One that never does is left out."""
    mission = {
        "duration": duration,
        "dt": 0.1,
        "arena": {"bounds": [0, 0, 24, 20]},
        "robots": {"radius": 0.25, "max_speed": 1, "count": count, "start": [1, 1, 9, 9]},
        "noise": {"localization": 0.01, "motion": 0.1},
        "zone": walls,
        "target": [box(14, 1, 23, 10)],
    }
    run = simulate(build_scenario(mission))
    assert_no_contact(mission, run)
    past = run.positions[:, :, 0] > 10.1
    ticks, robots = past.argmax(axis=0)[past[-1]], np.flatnonzero(past[-1])
    return np.sort(run.times[ticks]), run.positions[ticks, robots, 1]


def test_the_back_of_a_long_queue_takes_a_far_door_and_the_swarm_arrives_sooner(monkeypatch):
    times, places = crossings(60, BOTH_DOORS, 70)
    assert 10 < (places > 10).sum() < 30
    monkeypatch.setattr(DoorQueues, "reroute", lambda *_: None)
    plain_times, plain_places = crossings(60, BOTH_DOORS, 70)
    assert (plain_places < 10).all()
    assert len(times) == len(plain_times) == 60
    assert times[-1] < 0.85 * plain_times[-1]


def test_a_short_queue_keeps_to_the_near_door():
    _, places = crossings(8, BOTH_DOORS, 25)
    assert (places < 10).sum() == 8


@pytest.mark.parametrize("queue_gap", [True, False])
def test_the_flow_through_a_door_stalls_only_if_followers_leave_no_gap(queue_gap, monkeypatch):
    if not queue_gap:
        limits = params._limits
        monkeypatch.setattr(params, "_limits", lambda *given: limits(*given)._replace(queue_gap=0.0))
    thick = [box(10, 0, 11, 4.5), box(10, 5.5, 11, 20)]
    times, _ = crossings(80, thick, 110)
    assert (len(times) == 80 and np.diff(times).max() < 3) == queue_gap
