"""`Controller` in a loop of one's own, and its live edits."""

import numpy as np
import pytest

from sparseswarm import Controller, ScenarioError, ScenarioWarning, evaluate
from support.missions import box, circle, gaussian, scenario

STARTS = [[-1.5, -0.5], [-1.5, 0.0], [-1.5, 0.5]]
GOAL = circle([1.2, 0], 0.5)
PIT = circle([0, 0], 0.5)


def three(**changes):
    return scenario(**{"dt": 0.05, "robots": {"positions": STARTS}, "target": [GOAL], "zone": []} | changes)


def drive(controller, seconds, edits=None):
    """The true positions at each tick. `edits` are called before the steps of their ticks."""
    random = np.random.default_rng(0)
    positions = [np.array(STARTS)]
    for tick in range(round(seconds / 0.05)):
        (edits or {}).get(tick, lambda: None)()
        step = controller.step(positions[-1] + random.normal(0, 0.02, (3, 2)), tick * 0.05)
        positions.append(positions[-1] + 0.05 * step.velocities)
    return np.array(positions)


def distances(positions, point):
    return np.linalg.norm(positions - point, axis=-1)


@pytest.mark.parametrize("before", [[], [gaussian([-1, 1], 0.1)]])
def test_targets_that_are_set_first_drive_as_the_scenario_s_own_do(before):
    controller = Controller(three(target=before))
    controller.set_targets([GOAL])
    np.testing.assert_array_equal(drive(controller, 1), drive(Controller(three()), 1))


def test_robots_follow_a_belief_that_changes_and_wait_while_there_is_none():
    controller = Controller(three(), hold=0.05)
    corner = {"kind": "grid", "bounds": [-2, -2, 2, 2], "values": np.pad([[1.0]], ((2, 0), (0, 2)))}
    edits = {100: lambda: controller.set_targets([corner]), 220: lambda: controller.set_targets([])}
    positions = drive(controller, 12, edits)
    assert distances(positions[100], [1.2, 0]).max() < 0.5
    assert (positions[220] * [-1, 1] > 2 / 3).all() and distances(positions[-1], positions[221]).max() < 0.05
    first, second = controller.scenario.targets
    assert [first.end, second.begin, second.end] == pytest.approx([4.95, 4.95, 10.95])
    assert (
        evaluate(controller.scenario, 0.05 * np.arange(219), positions[:219]).summary()["match_ratio"] < 1.15
    )


def test_an_edit_keeps_the_estimates():
    """A robot that is out of sight would otherwise be taken to be at its start, in the new zone."""
    controller = Controller(three(), hold=0.05)
    ends = drive(controller, 5)[-1]
    controller.add_zone(circle([-1.5, 0], 0.9))
    controller.set_targets([circle([1.2, 0], 0.55)])
    step = controller.step(np.full_like(ends, np.nan), 5.0)
    assert controller.scenario.zones[0].begin == pytest.approx(4.95)
    assert np.abs(step.velocities).max() < 0.5


def test_robots_go_round_a_zone_until_it_is_removed():
    def closest(*edits):
        controller = Controller(three(), hold=0.05)
        names = []
        calls = [lambda: names.append(controller.add_zone(PIT)), lambda: controller.remove_zone(names[0])]
        positions = drive(controller, 7, dict(zip(edits, calls, strict=False)))
        assert distances(positions[-1], [1.2, 0]).max() < 0.5
        assert evaluate(controller.scenario, 0.05 * np.arange(141), positions).summary()["safe"]
        return distances(positions, [0, 0]).min()

    assert closest(2) > 0.6 and closest(2, 6) < 0.2


def test_robots_leave_a_zone_that_is_put_over_them_before_it_counts():
    controller = Controller(three(zone=[box(-0.2, -2, 0.2, 0)]), hold=0.05)
    controller.remove_zone("zone-0")
    controller.add_zone(circle([-1.5, 0], 0.4))
    positions = drive(controller, 5)
    [zone] = controller.scenario.zones
    assert 0 < zone.begin < 4 and distances(positions[round(zone.begin / 0.05) :], [-1.5, 0]).min() > 0.5


@pytest.mark.parametrize(
    ("method", "argument", "message"),
    [
        ("set_targets", GOAL, "give a list of dictionaries"),
        (
            "set_targets",
            [GOAL, gaussian([0, 0], -1)],
            r"target\[1\].std: .*not -1. Give the standard deviation",
        ),
        ("set_targets", [circle([0, 0], 0.2)], r"target\[0\]: no part .* can reach"),
        ("set_targets", [circle([9, 0], 0.2)], "wholly outside the arena"),
        ("add_zone", [PIT], "one dictionary"),
        ("add_zone", circle([1.2, 0], 0.7), "cover or shut off all of target 0"),
        ("add_zone", circle([1, 1], 0.2, velocity=[2, 0]), "faster than the robots"),
        ("remove_zone", "pit", "no zone 'pit'. Give one of zone-0"),
    ],
)
def test_an_edit_that_cannot_work_changes_nothing(method, argument, message):
    controller = Controller(three(zone=[PIT]))
    with pytest.raises(ScenarioError, match=message):
        getattr(controller, method)(argument)
    np.testing.assert_array_equal(drive(controller, 0.2), drive(Controller(three(zone=[PIT])), 0.2))


def test_assigning_a_scenario_warns():
    controller = Controller(first := three())
    with pytest.warns(ScenarioWarning, match="no effect. Call set_targets") as caught:
        controller.scenario = three(target=[PIT])
    assert controller.scenario is first and caught[0].filename == __file__
