"""Stopping hulls, against integrated bodies and against shapely."""

import numpy as np
import pytest
import shapely

from sparseswarm.control.estimator import StateEstimator
from sparseswarm.control.params import build_world_and_params
from sparseswarm.control.safety.stopping_hull import separate
from sparseswarm.models.actuator_lag import ActuatorLag
from support.missions import scenario

DT = 0.02
LONE = {"positions": [[0, 0]], "response_time": 0.2, "latency": 0.1}


def driven(commands, response_time, latency):
    """An estimator that has watched a robot with this true lag, and the robot's path from then on."""
    mission = scenario(robots=LONE, noise={"localization": 0.001, "motion": 0.05}, zone=[])
    estimator = StateEstimator(mission, build_world_and_params(mission)[1], np.arange(1), True)
    lag, odometer, path = ActuatorLag(response_time, latency, 1), np.zeros((1, 2)), []
    estimator.update(odometer, 0.0, np.zeros((1, 3)))
    for command in commands:
        lag.add(DT * command[None], DT)
        odometer = odometer + DT * command
        estimator.update(odometer - lag.pending, DT, np.array([[*(DT * command), DT]]))
    for _ in range(200):
        path.append((odometer - lag.pending)[0])
        lag.add(np.zeros((1, 2)), DT)
    return estimator.swarm, np.array(path)


@pytest.mark.parametrize("scale", [0.0, 0.4, 1.0, 1.55, 2.0])
@pytest.mark.parametrize("seed", range(6))
def test_a_body_stays_in_its_hull_through_arcs_and_s_bends(scale, seed):
    random = np.random.default_rng(seed)
    angles = np.cumsum(DT * np.repeat(random.uniform(-8, 8, 10), random.integers(3, 12)))
    swarm, path = driven(np.column_stack([np.cos(angles), np.sin(angles)]), 0.2 * scale, 0.1 * scale)
    hull = shapely.MultiPoint(swarm.positions[0] + swarm.hulls[0]).convex_hull
    assert shapely.distance(shapely.points(path), hull).max() < swarm.widths[0] + 0.003
    assert swarm.widths[0] < 0.1


def test_a_hull_is_long_at_speed_and_a_point_at_rest():
    east = np.tile([1.0, 0.0], (100, 1))
    moving, resting = (driven(commands, 0.2, 0.1)[0] for commands in (east, np.r_[east, 0 * east, 0 * east]))
    assert np.ptp(moving.hulls[0], axis=0) == pytest.approx([0.35, 0], abs=0.02)
    assert max(np.abs(resting.hulls).max(), resting.widths[0]) < 1e-3


def test_the_distance_between_two_hulls_agrees_with_shapely():
    random, apart = np.random.default_rng(0), 0
    for _ in range(300):
        (mine, theirs), offset = random.normal(0, 0.3, (2, 4, 2)), random.normal(0, 1, 2)
        reach = random.choice([0, 0.2])
        start = offset / np.linalg.norm(offset)
        *normal, distance = separate(mine, theirs, reach, *offset, *start)
        grown = shapely.MultiPoint(theirs[:2]).buffer(reach, quad_segs=64) | shapely.MultiPoint(theirs)
        truth = shapely.MultiPoint(mine + offset).convex_hull.distance(grown.convex_hull)
        assert distance <= truth + 1e-9
        if truth > 0.05:
            apart += 1
            assert distance > truth - 0.01
        if not reach:  # Each of a pair must find the same line.
            *opposite, same = separate(theirs, mine, 0.0, *-offset, *-start)
            assert [*opposite, same] == pytest.approx([*-np.array(normal), distance], abs=1e-12)
    assert apart > 100
