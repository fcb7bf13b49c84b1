"""Random faults on random missions. `python tests/trials.py SEED` replays a failure."""

import numpy as np
import pytest
from sparseswarm.agents.neighbour_table import NeighbourTable
from sparseswarm.plant.safety.watchdog import Watchdog

from sparseswarm import build_scenario, simulate
from trials import random_mission, trial

SEEDS = [pytest.param(seed, marks=[pytest.mark.acceptance] * (seed >= 4)) for seed in range(100)]
SEEDS.append(pytest.param(1258, id="a disc herds a robot toward a notch"))


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_is_touched_and_the_survivors_arrive(seed):
    assert trial(seed).verdict in ("good", "overrun while parked")


def test_one_seed_replays_a_run_exactly():
    scenario = build_scenario(
        random_mission(3)[0] | {"duration": 3.0, "fault": [{"kind": "loss", "rate": 0.3}]}
    )
    first, again, other = (simulate(scenario, seed).positions for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def without_the_stale_neighbour_rule(monkeypatch):
    monkeypatch.setattr(NeighbourTable, "update_ages", lambda *_: None)
    monkeypatch.setattr(NeighbourTable, "silent", lambda *_: [])


def with_commands_that_never_expire(monkeypatch):
    hear = Watchdog.on_command

    def hear_for_good(watchdog, robot, *arguments):
        if (fault := hear(watchdog, robot, *arguments)) is None:
            watchdog.expiries[robot] = np.inf
            watchdog.driving_until[robot] = np.inf if watchdog.driving_until[robot] else 0.0
        return fault

    monkeypatch.setattr(Watchdog, "on_command", hear_for_good)


@pytest.mark.acceptance
@pytest.mark.parametrize("sabotage", [without_the_stale_neighbour_rule, with_commands_that_never_expire])
def test_the_same_trials_find_contact_when_a_rule_is_removed(sabotage, monkeypatch):
    sabotage(monkeypatch)
    assert any(trial(seed).verdict == "contact" for seed in range(100))
