"""The safety filter on robots whose lag is not as stated, and whose last hop holds velocities."""

import warnings

import numpy as np
import pytest

from sparseswarm import Controller, ScenarioWarning, build_scenario
from sparseswarm.control.law import ControlLaw
from sparseswarm.control.params import build_world_and_params
from sparseswarm.control.qp.problem import nearest_to
from sparseswarm.models.robot import RobotModel
from sparseswarm.simulation.simulated_robots import SimulatedRobots
from support.missions import box, scenario, table
from support.reference_gaps import smallest_gaps

LAB = 0.2, 0.1
CORNERS = [[-1.5, -1.4], [-1.5, 1.5], [1.4, 1.5], [1.5, -1.5]]


def with_lag(lag, **changes):
    robots = {"positions": CORNERS, "response_time": lag[0], "latency": lag[1]}
    return table(robots=robots, **{"zone": [box(-0.01, -2, 0.01, -0.6)]} | changes)


def reckless(stated, true, hold=0.02, held=0, localization=0.02, seed=0, tamper=lambda law: None):
    """The smallest gap, when robots charge at each other and at walls, and turn at random.

    About one velocity in twenty is held for `held` further ticks, unknown to the controller.
    """
    noise = {"localization": localization, "motion": 0.05}
    real = with_lag(true, noise=noise)
    law = ControlLaw(
        *build_world_and_params(build_scenario(with_lag(stated, noise=noise)), hold), np.arange(4)
    )
    bodies, random, positions = SimulatedRobots(build_scenario(real), seed), np.random.default_rng(seed), []
    applied, ticks_left, aims = np.zeros((4, 2)), np.zeros(4), np.zeros((4, 2))
    for tick in range(900):
        if tick % 150 == 149:
            aims = random.uniform(-3, 3, (random.choice([1, 4]), 2))
        law.observe(bodies.measure(), 0.02 * tick)
        tamper(law)
        law.build_qp(0.02 * tick)
        commands = law.command(nearest_to(50 * (aims - bodies.positions))).velocities
        applied = np.where((ticks_left > 0)[:, None], applied, commands)
        ticks_left = np.where(ticks_left > 0, ticks_left - 1, held * (random.random(4) < 0.05))
        bodies.move(applied, 0.02, 0.02)
        positions.append(bodies.positions)
    return min(smallest_gaps(real, 0.02 * np.arange(900), np.array(positions)).values())


@pytest.mark.parametrize("localization", [0.001, 0.02])
@pytest.mark.parametrize(
    ("stated", "true"),
    [(LAB, true) for true in [(0, 0), LAB, (0.4, 0.2), (0.4, 0), (0, 0.2), (0.13, 0.17)]]
    + [((0, 0), (0.1, 0)), ((0, 0), (0, 0.1))],
    ids=str,
)
def test_nothing_is_touched_under_any_lag_that_is_allowed_for(stated, true, localization):
    assert 0 < reckless(stated, true, localization=localization) < 0.1


@pytest.mark.parametrize("localization", [0.001, 0.02])
@pytest.mark.parametrize(
    ("stated", "true"), [((0, 0), (0, 0)), ((0, 0), (0, 0.1)), (LAB, LAB), (LAB, (0.4, 0.2))], ids=str
)
def test_nothing_is_touched_when_velocities_are_held_for_a_lifetime(stated, true, localization):
    assert reckless(stated, true, hold=0.3, held=14, localization=localization) > 0


def test_held_velocities_make_contact_if_they_are_not_allowed_for():
    assert reckless((0, 0), (0, 0), held=14) < 0


def test_lag_makes_contact_without_the_hull():
    assert reckless(LAB, LAB, localization=0.001, tamper=lambda law: law.swarm.hulls.fill(0)) < 0


def test_twice_the_lag_makes_contact_if_only_the_stated_one_is_allowed_for(monkeypatch):
    # With the models beyond these, that reaches to the stated lag.
    monkeypatch.setattr(RobotModel, "slowest", (0.08, 0.04))
    monkeypatch.setattr(RobotModel, "max_lag", 0.12)
    assert reckless(LAB, (0.4, 0.2)) < 0


@pytest.mark.parametrize("period", [5, 15])
def test_by_default_a_loop_may_skip_ticks_for_a_lifetime(period):
    mission = with_lag((0, 0), target=[box(-0.2, -0.2, 0.2, 0.2)])
    controller, bodies = Controller(build_scenario(mission)), SimulatedRobots(build_scenario(mission), 0)
    positions = []
    for tick in range(400):
        measured = bodies.measure()
        if tick % period == 0:
            velocities = controller.step(measured, 0.02 * tick).velocities
        bodies.move(velocities, 0.02, 0.02)
        positions.append(bodies.positions)
    assert min(smallest_gaps(mission, 0.02 * np.arange(400), np.array(positions)).values()) > 0
    assert np.abs(positions[-1]).max() < 0.6


@pytest.mark.parametrize("hold", [0, -1, float("nan"), float("inf")])
def test_a_hold_that_is_no_time_is_refused(hold):
    with pytest.raises(ValueError, match="Give the most seconds"):
        Controller(scenario(), hold)


@pytest.mark.parametrize(("true", "warned"), [((0, 0), 0), ((0.4, 0.2), 0), ((0.7, 0.35), 4)], ids=str)
def test_a_lag_beyond_twice_the_stated_one_is_warned_of_once_for_each_robot(true, warned):
    far = {"arena": {"bounds": [-2, -4, 12, 4]}, "target": [box(6, -3, 10, 3)], "zone": []}
    controller = Controller(build_scenario(with_lag(LAB, **far)))
    bodies = SimulatedRobots(build_scenario(with_lag(true, **far)), 0)
    with warnings.catch_warnings(record=True, action="always", category=ScenarioWarning) as caught:
        for tick in range(500):
            bodies.move(controller.step(bodies.measure(), 0.02 * tick).velocities, 0.02, 0.02)
    assert ["Raise robots.response_time" in str(warning.message) for warning in caught] == [True] * warned


def test_a_time_that_is_given_twice_does_not_spoil_the_lag_estimate():
    mission = build_scenario(with_lag(LAB, noise={"localization": 0.0}))
    law = ControlLaw(*build_world_and_params(mission), np.arange(4))
    for _ in range(2):
        law.observe(np.array(CORNERS), 0.0)
    assert not any(
        np.isnan(part).any() for part in law.estimator._groups[0].lags if isinstance(part, np.ndarray)
    )
