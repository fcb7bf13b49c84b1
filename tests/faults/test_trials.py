"""Random faults on random missions. `python tests/trials.py SEED` replays a failure."""

import numpy as np
import pytest
from msgspec.structs import replace
from sparseswarm.agents.neighbour_table import NeighbourTable
from sparseswarm.agents.stopping_point import StoppingPoint
from sparseswarm.plant.safety.watchdog import Watchdog

from sparseswarm import build_scenario, simulate
from sparseswarm.control import law
from sparseswarm.control.params import limits_of
from sparseswarm.models.robot import RobotModel
from support.reference_gaps import smallest_gaps
from trials import Reality, played, random_mission, trial

SEEDS = [
    pytest.param(seed, marks=[pytest.mark.acceptance] * (seed >= 2))
    for seed in [*range(10), 19, 23, 35, 76, 99, 164, 171, 465, 652, 1609]
]


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_is_touched_and_the_survivors_arrive(seed):
    assert trial(seed).verdict in ("good", "overrun while parked")


def test_a_disc_herds_a_robot_toward_a_notch_and_nothing_is_touched():
    assert trial(1258, ideal=True).verdict in ("good", "overrun while parked")


def test_a_holding_robot_steps_aside_from_a_disc_that_would_corner_it():
    assert trial(652, ideal=True).verdict == "good"


def test_a_robot_that_a_disc_corners_against_a_parked_one_keeps_half_its_margin_to_the_wall(monkeypatch):
    monkeypatch.setattr(law, "sidestepped", lambda escapes, *_: escapes)
    monkeypatch.setattr(law.SafetyFilter, "ease_flight", lambda *_: None)
    monkeypatch.setattr(law.SafetyFilter, "turn_flight", lambda *_: None)
    table, calm = random_mission(652)
    scenario = build_scenario(table)
    run, *_ = played(scenario, calm, Reality())
    gaps = smallest_gaps(table, run.times, run.positions)
    assert gaps["zone"] < 0.02  # It is cornered indeed.
    assert min(gaps["wall"], gaps["body"]) > limits_of(scenario, scenario.dt).margin / 2


def test_one_seed_replays_a_run_exactly():
    scenario = build_scenario(
        random_mission(3)[0] | {"duration": 3.0, "fault": [{"kind": "loss", "rate": 0.3}]}
    )
    first, again, other = (simulate(scenario, seed).positions for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def without_the_stale_neighbour_rule(monkeypatch):
    update_swarm = NeighbourTable.update_swarm
    monkeypatch.setattr(NeighbourTable, "update_swarm", lambda table, t: update_swarm(table, -1e9))
    monkeypatch.setattr(NeighbourTable, "silent", lambda *_: [])


def with_velocities_in_place_of_stopping_points(monkeypatch):
    on_command = Watchdog.on_command
    monkeypatch.setattr(
        Watchdog,
        "on_command",
        lambda self, robot, command, *more: on_command(self, robot, replace(command, stop=None), *more),
    )


def with_commands_that_never_expire(monkeypatch):
    with_velocities_in_place_of_stopping_points(monkeypatch)
    on_command = Watchdog.on_command

    def obey_for_good(watchdog, robot, *arguments):
        if (fault := on_command(watchdog, robot, *arguments)) is None:
            watchdog.expiries[robot] = np.inf
            watchdog.driving_until[robot] = np.inf if watchdog.driving_until[robot] else 0.0
        return fault

    monkeypatch.setattr(Watchdog, "on_command", obey_for_good)


def without_the_stopping_points_in_flight(monkeypatch):
    on_measurement = StoppingPoint.on_measurement
    monkeypatch.setattr(StoppingPoint, "on_measurement", lambda *given: 0 * on_measurement(*given))


def without_the_lag(monkeypatch):
    monkeypatch.setattr(RobotModel, "slowest", (1e-3, 1e-3))
    monkeypatch.setattr(RobotModel, "max_lag", 2e-3)


# Each with a seed that tells, since the search for one is slow.
SABOTAGES = {
    without_the_stale_neighbour_rule: 266,
    with_velocities_in_place_of_stopping_points: 238,
    with_commands_that_never_expire: 238,
    without_the_stopping_points_in_flight: 266,
    without_the_lag: 22,
}


@pytest.mark.acceptance
@pytest.mark.parametrize("sabotage", SABOTAGES)
def test_the_same_trials_find_contact_when_a_rule_is_removed(sabotage, monkeypatch):
    sabotage(monkeypatch)
    assert any(trial(seed).verdict == "contact" for seed in (SABOTAGES[sabotage], *range(300)))
