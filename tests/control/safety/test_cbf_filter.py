"""The guard alone keeps robots safe, whatever they would prefer."""

import numpy as np
import pytest

from sparseswarm import Controller, build_scenario
from sparseswarm.control.law import ControlLaw
from sparseswarm.control.params import build_world_and_params
from sparseswarm.control.qp.problem import nearest_to
from sparseswarm.simulation.simulated_robots import SimulatedRobots
from support.missions import box, polygon, random_table, table
from support.reference_gaps import smallest_gaps


def driven(mission, wish, ticks, seed=0):
    """The smallest gaps when `wish(positions)` replaces guidance and both density rows."""
    scenario = build_scenario(mission)
    bodies, positions = SimulatedRobots(scenario, seed), []
    law = ControlLaw(*build_world_and_params(scenario), np.arange(scenario.count))
    for t in scenario.dt * np.arange(ticks):
        law.observe(bodies.measure(), t)
        law.build_qp(t)
        bodies.move(law.command(nearest_to(wish(bodies.positions))).velocities, scenario.dt, scenario.dt)
        positions.append(bodies.positions)
    return smallest_gaps(mission, scenario.dt * np.arange(1, ticks + 1), np.array(positions))


@pytest.mark.parametrize("seed", range(4))
def test_robots_that_all_charge_at_a_zone_touch_nothing(seed):
    mission = random_table(seed)
    aim = np.mean(mission["zone"][0]["points"], axis=0)
    gaps = driven(mission, lambda positions: (aim - positions) / mission["dt"], 600)
    assert 0 < min(gaps.values()) < 0.05 * mission["arena"]["bounds"][2]


def test_a_sharp_concave_corner_holds_a_robot_off_both_sides():
    wedge = polygon([[-1, 0.3], [1, 0], [-1, -0.3], [-1, -0.4], [1.5, -0.4], [1.5, 0.4], [-1, 0.4]])
    mission = table(robots={"positions": [[-1.5, 0.05]]}, zone=[wedge])
    assert 0 < driven(mission, lambda positions: np.array([[1.0, 0.0]]), 400)["zone"] < 0.06


def test_without_the_guard_the_same_charge_makes_contact():
    mission = table(zone=[box(-0.3, -0.3, 0.3, 0.3)], control={"guard": False})
    gaps = driven(mission, lambda positions: -positions, 300)
    assert max(gaps["body"], gaps["zone"]) < 0


def test_an_estimate_inside_one_wall_does_not_open_the_next():
    controller = Controller(
        build_scenario(table(robots={"positions": [[0, 0], [1, 0]]}, noise={"localization": 0}))
    )
    velocity = controller.step([[-2.05, -1.85], [-1.80, -1.83]], 0).velocities[0]
    assert -1.85 + 0.3 * velocity[1] > -1.9  # Still clear when the command expires.


@pytest.mark.parametrize("seed", range(5))
def test_a_squeezed_robot_spends_a_wide_gap_to_mend_a_narrow_one(seed):
    mission = table(
        dt=0.2,
        arena={"bounds": [-3, -2, 3, 2]},
        robots={"max_speed": 2.0, "positions": [[-2.7, -1.7], [-2.7, -0.3], [-1.3, -1.7], [-1.3, -0.3]]},
        noise={"localization": 0.01, "motion": 0.4},
        zone=[],
    )
    assert min(driven(mission, lambda positions: 0 * positions, 200, seed).values()) > 0
