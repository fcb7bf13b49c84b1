import numpy as np
import pytest
from msgspec.structs import replace

from sparseswarm.control.estimator import StateEstimator
from sparseswarm.control.params import build_world_and_params
from support.missions import scenario

NOISE, DT = 0.02, 0.02


class Swarm:
    """Robots at rest at the origin, whose filters have settled."""

    def __init__(self, count=1):
        self.truth, plain = np.zeros((count, 2)), scenario()
        mission = replace(plain, robots=replace(plain.robots, names=("r",) * count, positions=self.truth))
        self.params, self.random = build_world_and_params(mission)[1], np.random.default_rng(0)
        self.estimator = StateEstimator(
            mission, self.params, np.arange(count), True, np.array([-9.0, -9, 9, 9])
        )
        self.estimate = self.estimator.swarm
        self.watch(150)

    def watch(self, ticks, error=0.0, drift=0.0):
        for _ in range(ticks):
            self.truth += DT * (
                drift + self.random.normal(0, self.params.fleet.largest.slip_std, self.truth.shape)
            )
            measured = self.truth + error + self.random.normal(0, NOISE, self.truth.shape)
            self.estimator.update(measured, DT, np.tile([0, 0, DT], (len(measured), 1)))
        return np.abs(self.estimate.positions - self.truth).max()


def test_the_spread_is_the_true_error_and_the_one_that_the_margin_assumes():
    swarm = Swarm(4000)
    assert (swarm.estimate.positions - swarm.truth).std() == pytest.approx(
        swarm.params.limits.position_std, rel=0.03
    )
    assert np.median(swarm.estimate.position_stds) == pytest.approx(
        swarm.params.limits.position_std, rel=0.01
    )


def test_a_run_of_bad_luck_never_throws_an_estimate_beyond_the_margin():
    swarm = Swarm(4000)
    assert max(swarm.watch(1) for _ in range(400)) < swarm.params.limits.margin


def test_an_outlier_is_ignored_and_a_real_jump_is_believed():
    swarm = Swarm()
    assert swarm.watch(2, error=1.0) < 0.03
    swarm.watch(5)
    swarm.truth += 1.0
    assert swarm.watch(3) < 5 * NOISE


def test_outliers_that_disagree_are_no_jump():
    swarm = Swarm()
    assert max(swarm.watch(1, error=error) for error in (2.0, -2.0, 3.0, -3.0, 2.0)) < 0.03


def test_it_coasts_through_a_dropout_and_then_gives_up():
    swarm = Swarm()
    settled = swarm.estimate.position_stds[0]
    assert swarm.watch(10, error=np.nan) < 0.03
    assert swarm.estimate.valid[0]
    assert swarm.estimate.position_stds[0] > 1.2 * settled
    swarm.watch(10, error=np.nan)
    assert not swarm.estimate.valid[0]
    swarm.watch(1)
    assert swarm.estimate.valid[0]


def test_it_follows_a_robot_that_does_not_move_as_commanded():
    swarm = Swarm(100)
    swarm.watch(100, drift=0.3)
    plain_lag = 0.3 * DT * (NOISE / swarm.params.limits.position_std) ** 2
    assert (swarm.truth - swarm.estimate.positions).mean() < plain_lag / 3
