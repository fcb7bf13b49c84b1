"""The guard alone keeps robots safe, whatever they would prefer."""

import numpy as np
import pytest

from judging import smallest_gaps
from missions import box, polygon, random_table, table
from sparseswarm import build_scenario
from sparseswarm.control.pilot import Pilot
from sparseswarm.control.problem import nearest_to
from sparseswarm.control.tuning import prepared
from sparseswarm.simulation.bodies import Bodies


def driven(mission, wish, ticks, seed=0):
    """The smallest gaps when `wish(positions)` replaces guidance and both density rows."""
    scenario = build_scenario(mission)
    bodies, positions = Bodies(scenario, seed), []
    pilot = Pilot(*prepared(scenario), np.arange(scenario.count))
    for t in scenario.dt * np.arange(ticks):
        pilot.observe(bodies.measure(), t)
        pilot.pose(t)
        bodies.move(pilot.command(nearest_to(wish(bodies.positions))).velocities, scenario.dt)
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
