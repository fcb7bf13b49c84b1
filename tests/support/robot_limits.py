"""Whether commands keep within the limits that a scenario states."""

import numpy as np


def assert_within_limits(scenario, twists):
    """`twists` is (K, N, 3), from rest. Holonomic robots must keep their yaws."""
    column, twists = scenario.robots.column, np.array(twists)
    wheeled = column("differential") > 0
    forward, left, turn = np.moveaxis(twists, 2, 0)
    assert not left[:, wheeled].any() and not turn[:, ~wheeled].any()
    assert (
        np.hypot(forward, left) + abs(turn) * column("wheel_base") / 2 <= column("max_speed") + 1e-12
    ).all()
    assert (abs(turn) <= column("max_turn_rate") + 1e-12).all()
    assert (forward[:, wheeled & (column("reverse") == 0)] >= 0).all()
    accelerations = np.linalg.norm(np.diff(twists[..., :2], axis=0, prepend=0), axis=2) / scenario.dt
    assert (accelerations <= column("max_acceleration") + 1e-9)[:, column("max_acceleration") > 0].all()
