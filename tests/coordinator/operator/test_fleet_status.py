import numpy as np

from support.operated_network import FOUR, OperatedNetwork


def test_the_console_is_given_the_yaws_that_are_recorded():
    turning = {"kinematics": "differential", "max_turn_rate": 0.5, "yaws": [1.5, 2, -2, 1]}
    network = OperatedNetwork(robots=FOUR["robots"] | turning)
    run = network.play_to(1.5)
    yaws = network.view().yaws
    np.testing.assert_allclose(yaws, run.yaws[-1], atol=0.2)
    assert np.abs(np.subtract(yaws, turning["yaws"])).max() > 0.5


def test_the_console_is_given_the_cells_of_the_agents_that_live():
    faults = [{"kind": "kill", "who": "r1", "begin": 0.5}]
    network = OperatedNetwork(control={"guidance": "distributed"}, fault=faults)
    network.play_to(0.2)
    assert all(network.view().cells)
    network.play_to(2.6)
    first, second, *_ = network.view().cells
    recorded = [(cell.goal, cell.rings[0].tolist()) for cell in network.recorded["/cells/r0"][-2:]]
    assert second is None and (first.goal, first.rings[0].tolist()) in recorded
