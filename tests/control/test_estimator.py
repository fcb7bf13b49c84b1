import numpy as np
import pytest

from missions import scenario
from sparseswarm.control.estimator import estimate, filters_for
from sparseswarm.control.tracks import tracks_at
from sparseswarm.control.tuning import prepared

NOISE, DT = 0.02, 0.02


class Swarm:
    """Robots at rest at the origin, whose filters have settled."""

    def __init__(self, count=1):
        self.tuning, self.random = prepared(scenario())[1], np.random.default_rng(0)
        self.truth, self.tracks = np.zeros((count, 2)), tracks_at(np.zeros((count, 2)))
        self.filters = filters_for(count, NOISE, self.tuning.slip, True, np.array([-9.0, -9, 9, 9]))
        self.watch(150)

    def watch(self, ticks, error=0.0, drift=0.0):
        for _ in range(ticks):
            self.truth += DT * (drift + self.random.normal(0, self.tuning.slip, self.truth.shape))
            measured = self.truth + error + self.random.normal(0, NOISE, self.truth.shape)
            robots, driven = np.arange(len(measured)), np.tile([0, 0, DT], (len(measured), 1))
            estimate(self.filters, self.tuning.limits, self.tracks, robots, measured, DT, driven)
        return np.abs(self.tracks.positions - self.truth).max()


def test_the_spread_is_the_true_error_and_the_one_that_the_margin_assumes():
    swarm = Swarm(4000)
    assert (swarm.tracks.positions - swarm.truth).std() == pytest.approx(swarm.tuning.limits.spread, rel=0.03)
    assert np.median(swarm.tracks.spreads) == pytest.approx(swarm.tuning.limits.spread, rel=0.01)


def test_a_run_of_bad_luck_never_throws_an_estimate_beyond_the_margin():
    swarm = Swarm(4000)
    assert max(swarm.watch(1) for _ in range(400)) < swarm.tuning.limits.margin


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
    settled = swarm.tracks.spreads[0]
    assert swarm.watch(10, error=np.nan) < 0.03
    assert swarm.tracks.located[0]
    assert swarm.tracks.spreads[0] > 1.2 * settled
    swarm.watch(10, error=np.nan)
    assert not swarm.tracks.located[0]
    swarm.watch(1)
    assert swarm.tracks.located[0]


def test_it_follows_a_robot_that_does_not_move_as_commanded():
    swarm = Swarm(100)
    swarm.watch(100, drift=0.3)
    plain_lag = 0.3 * DT * (NOISE / swarm.tuning.limits.spread) ** 2
    assert (swarm.truth - swarm.tracks.positions).mean() < plain_lag / 3
