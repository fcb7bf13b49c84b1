"""Situations in which users of similar tools met a wrong outcome."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from sparseswarm import Controller, ScenarioError, build_scenario, simulate
from support.cli import call, write
from support.missions import box, circle, gaussian, polygon, scenario, table
from support.reference_gaps import assert_no_contact

QUIET = {"localization": 0.0, "motion": 0.0}


def safely(**changes):
    run = simulate(scenario(**changes))
    assert_no_contact(table(**changes), run)
    return run


def test_starts_typed_as_integers_are_the_same_as_floats():
    typed = [[-1, -1], [1, 1]]
    runs = [
        simulate(scenario(robots={"positions": np.array(typed, kind)}, duration=2)) for kind in (int, float)
    ]
    np.testing.assert_array_equal(runs[0].positions, runs[1].positions)
    steps = [Controller(runs[0].scenario).step(np.array(typed, kind), 0) for kind in (int, float)]
    np.testing.assert_array_equal(steps[0].velocities, steps[1].velocities)
    assert np.abs(steps[0].velocities).min() > 0


def test_robots_flee_a_faster_hazard_and_contact_gives_exit_code_3(tmp_path):
    mission = table(
        arena={"bounds": [-9, -9, 9, 9]},
        robots={"positions": [[0, 0], [0, 1]]},
        zone=[box(-30, -20, -2, 20, velocity=[2, 0])],
        duration=3.0,
    )
    run = simulate(build_scenario(mission))
    assert (run.velocities[45:, :, 0][:-1] > 0.99).all()
    assert not run.feasible[45:-1].any()
    result = call("simulate", write(tmp_path, mission), "--out", tmp_path / "out")
    assert result.exit_code == 3
    assert "NOT SAFE" in result.output


@pytest.mark.parametrize("unseen_from", [0, 40])
@pytest.mark.parametrize("profile", ["safe", "paper"])
@pytest.mark.parametrize("reading", [np.nan, np.inf])
def test_a_robot_with_no_position_stops_and_the_others_carry_on(profile, unseen_from, reading):
    mission = scenario(noise=QUIET, target=[gaussian([0.5, -0.5], 1.0)], control={"profile": profile})
    controller, positions = Controller(mission), mission.robots.positions.copy()
    for tick in range(300):
        measured = positions.copy()
        measured[0, 1] = reading if tick >= unseen_from else measured[0, 1]
        velocities = controller.step(measured, 0.02 * tick).velocities
        assert np.abs(velocities).max() <= 1
        assert tick < unseen_from + 16 or not velocities[0].any()
        positions += 0.02 * velocities
    assert np.linalg.norm(positions[2:] - [0.5, -0.5], axis=1).max() < 1.4


@pytest.mark.parametrize("zone", [circle([0, 0], 1), box(-1, -1, 1, 1)], ids=["disc", "square"])
@pytest.mark.parametrize("guidance", [True, False])
def test_a_robot_at_the_centre_of_a_zone_leaves(zone, guidance):
    mission = table(robots={"positions": [[0, 0]]}, zone=[zone], noise=QUIET, control={"guidance": guidance})
    run = simulate(build_scenario(mission))
    assert_no_contact(mission, run, since=2.0)
    assert not run.feasible[0]


def test_a_robot_in_line_with_a_disc_and_its_target_goes_round():
    run = safely(
        robots={"positions": [[-1.5, 0]]},
        zone=[circle([0, 0], 0.5)],
        target=[gaussian([1.2, 0], 0.15)],
        noise=QUIET,
    )
    assert tuple(run.positions[-1, 0]) == pytest.approx((1.2, 0), abs=0.03)


def test_either_winding_gives_the_same_result():
    corners = [[-1, 0], [0, -0.3], [-0.2, 0.4], [0.3, 1], [-0.8, 0.9]]
    target = [[0.5, -1], [1.8, -1.2], [1.5, 0.8]]
    runs = [
        safely(zone=[polygon(corners[::way])], target=[polygon(target[::way])], duration=4) for way in (1, -1)
    ]
    np.testing.assert_array_equal(runs[0].positions, runs[1].positions)


@pytest.mark.parametrize("coupling", ["local", "joint"])
def test_a_crowd_against_a_zone_pushes_nobody_in(coupling):
    run = safely(
        robots={"positions": None, "count": 25, "start": [-1.8, -1.8, 0, 1.8]},
        zone=[box(1, -2, 2, 2)],
        target=[gaussian([1.1, 0], 0.15)],
        control={"coupling": coupling},
    )
    assert run.positions[-1, :, 0].max() > 0.8
    assert pdist(run.positions[-1]).min() < 0.35


def test_a_wall_thinner_than_a_grid_cell_is_still_a_wall():
    run = safely(
        robots={"positions": [[-1, 0], [-1, -1]]},
        zone=[box(0.03, -2, 0.0301, 1.2)],
        target=[circle([1, -1], 0.8)],
    )
    assert (run.positions[:, :, 1].max(axis=0) > 1.3).all()
    assert (run.positions[-1, :, 0] > 0.3).all()


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("method", ["rv-obc-v", "rv-obc"])
def test_one_two_and_collinear_robots_arrive(count, method):
    starts = [[-1.6 + 0.4 * n, -0.5] for n in range(count)]
    run = safely(robots={"positions": starts}, zone=[], noise=QUIET, control={"method": method})
    assert tuple(run.positions[-1].mean(axis=0)) == pytest.approx((0.5, -0.5), abs=0.05)


def test_overlapping_starts_are_refused_and_overlapping_measurements_separate():
    with pytest.raises(ScenarioError, match="overlap"):
        scenario(robots={"positions": [[1, 1], [1, 1]]})
    controller, positions = Controller(scenario()), np.ones((6, 2))
    for tick in range(150):
        positions += 0.02 * controller.step(positions, 0.02 * tick).velocities
    assert pdist(positions).min() > 0.2


@pytest.mark.parametrize("profile", ["safe", "paper"])
def test_coordinates_far_from_the_origin_give_the_same_result(profile):
    def moved_by(shift):
        return simulate(
            scenario(
                arena={"bounds": np.tile(shift, 2) + table()["arena"]["bounds"]},
                robots={"positions": shift + table()["robots"]["positions"]},
                target=[gaussian(np.add(shift, [0.5, -0.5]), 0.5)],
                zone=[circle(np.add(shift, [-0.5, 0.5]), 0.43)],
                control={"profile": profile},
                duration=10 if profile == "safe" else 1,
            )
        )

    shift = np.array([512_345.678, 4_423_456.789])
    np.testing.assert_allclose(moved_by(shift).positions - shift, moved_by(0 * shift).positions, atol=1e-3)
