import numpy as np

from support.operated_network import FOUR, OperatedNetwork


def test_the_console_is_given_the_yaws_that_are_recorded():
    turning = {"kinematics": "differential", "max_turn_rate": 0.5, "yaws": [1.5, 2, -2, 1]}
    network = OperatedNetwork(robots=FOUR["robots"] | turning)
    run = network.play_to(1.5)
    yaws = network.view().yaws
    np.testing.assert_allclose(yaws, run.yaws[-1], atol=0.2)
    assert np.abs(np.subtract(yaws, turning["yaws"])).max() > 0.5
