import numpy as np
import pytest

from judging import smallest_gaps
from missions import box, circle, scenario, table
from sparseswarm import Run, build_scenario, simulate
from sparseswarm.simulation.gaps import gaps_of
from sparseswarm.simulation.match import match_of
from sparseswarm.world.world import World


def gaps_along(*frames, zone):
    positions = np.array(frames, dtype=float)
    mission = scenario(robots={"positions": positions[0]}, zone=zone)
    return gaps_of(
        Run(mission, 0, np.arange(len(frames)) * 1.0, positions, positions, positions, None, None, None)
    )


def test_gaps_agree_with_shapely():
    mission = table(
        zone=[circle([-3, 0], 0.3, velocity=[0.4, 0.1], growth=0.02), box(0.8, 0.5, 1, 1)], duration=6
    )
    run = simulate(build_scenario(mission))
    ours = {kind: getattr(gaps_of(run), kind).min() for kind in ("body", "zone", "wall")}
    assert ours == pytest.approx(smallest_gaps(mission, run.times, run.positions), abs=1e-3)


@pytest.mark.parametrize("zone", [box(0, -1, 0.001, 1), circle([0, 0], 0.01)])
def test_a_step_through_a_zone_between_ticks_is_contact(zone):
    assert gaps_along([[-1, 0]], [[1, 0]], zone=[zone]).zone.min() < 0


def test_robots_that_swap_places_between_ticks_have_touched():
    assert gaps_along([[-1, 0], [1, 0]], [[1, 0], [-1, 0]], zone=[]).body.min() == pytest.approx(-0.2)


@pytest.mark.parametrize(("xs", "safe"), [([0, 1, 1], True), ([0, 0.2, 0.3], False), ([0, 1, 0.5, 1], False)])
def test_a_start_in_a_zone_is_forgiven_only_if_the_robot_leaves_for_good(xs, safe):
    assert (gaps_along(*([[x, 0]] for x in xs), zone=[circle([0, 0], 0.5)]).zone.min() > 0) == safe


def test_the_match_of_one_robot_has_a_closed_form():
    match = match_of(World(scenario(target=[circle([0, 0], 1)], zone=[])), np.array([[1.0, 0.0]]), 0.0)
    assert match == pytest.approx((1.5**0.5, 3**0.5), rel=0.01)
