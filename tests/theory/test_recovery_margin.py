"""Proposition 2, against the CBF constraint evaluated on the whole grid before and after the step."""

import math

import numpy as np
import pytest

from sparseswarm import build_scenario, simulate
from sparseswarm.theory import measures_of, recovery_margins
from sparseswarm.theory.recovery_margin import worst_step
from sparseswarm.theory.swarm_integrals import SwarmIntegrals
from support.missions import box, circle, gaussian
from theory.full_grid import FullGrid
from theory.runs import STD, paper, run_through

BESIDE = np.array([[0.1, 0.5]])  # 0.2 m from the zone's edge.
STILL = {"localization": 0.0, "motion": 0.0}


def row(mission, positions, commands, t=0.0):
    """α_h·h + ḣ, with ∇ρ_i and Δρ_i by finite differences."""
    grid, nudges = FullGrid(mission, t), 1e-4 * np.eye(2)
    kernels = grid.kernels(positions)
    ahead, behind = (np.array([grid.kernels(positions - sign * d) for d in nudges]) for sign in (1, -1))
    advection = np.einsum("ia,ain->n", commands, ahead - behind) / 2e-4
    laplacian = (ahead + behind - 2 * kernels).sum(axis=(0, 1)) / 1e-8
    rate = (
        -advection + 0.045 * mission["noise"]["motion"] * np.max(mission["robots"]["max_speed"]) * laplacian
    )
    exposed = grid.area * grid.zone * kernels.sum(axis=0)
    return mission["control"]["alpha_h"] * (grid.epsilon - exposed @ kernels.sum(axis=0)) - 2 * exposed @ rate


def worst_directions(mission, positions, t=0.0):
    grid = FullGrid(mission, t)
    kernels = grid.kernels(positions)
    pulls = np.einsum("in,ina->ia", grid.zone * kernels.sum(axis=0) * kernels, grid.offsets(positions))
    return pulls / np.linalg.norm(pulls, axis=1, keepdims=True)


def change_in_row(mission, positions, t=0.0, slip=1.0):
    """From driving at the zones, to backing off a step later. `slip` scales the worst motion noise."""
    commands = np.reshape(mission["robots"]["max_speed"], (-1, 1)) * worst_directions(mission, positions, t)
    stepped = positions + (1 + slip * mission["noise"]["motion"]) * mission["dt"] * commands
    unbudgeted = mission | {"control": mission["control"] | {"epsilon": 0.0}}  # ε cancels, but would round.
    return row(unbudgeted, stepped, -commands, t) - row(unbudgeted, positions, commands, t)


def margins(mission, positions=BESIDE, t=0.0):
    return recovery_margins(build_scenario(mission), positions, t)


def random_case(seed):
    random = np.random.default_rng(seed)
    count = random.integers(1, 7)
    mission = paper(
        count,
        dt=10 ** random.uniform(-2, -0.5),
        noise={"motion": random.uniform(0, 1)},
        zone=[circle([-0.5, 0.5], random.uniform(0.1, 0.5), velocity=[0.1, 0]), circle([0.3, 0], 0.25)],
        control={"kernel_std": random.uniform(0.12, 0.3), "alpha_h": 10 ** random.uniform(-1, 2)},
    )
    mission["robots"]["max_speed"] = random.uniform(0.3, 2)
    return mission, random.uniform([-0.8, -0.2], [0.4, 0.8], (count, 2)), random.uniform(0, 2)


def test_the_condition_holds_exactly_when_a_saturated_constraint_recovers():
    cases = list(map(random_case, range(60)))
    found = np.array([2 * margins(*case).full / case[0]["control"]["kernel_std"] ** 2 for case in cases])
    np.testing.assert_allclose(found, [change_in_row(*case) for case in cases], rtol=1e-4)
    assert min((found > 0).sum(), (found < 0).sum()) >= 10


def test_each_robot_steps_and_retreats_at_its_own_speed():
    mission = paper(
        3,
        dt=0.1,
        robots={"radius": 0.0, "max_speed": [0.3, 2, 1], "positions": [[1, 1], [1, 0], [0, 1]]},
        control={"guard": True},
    )
    positions = np.array([[0.1, 0.5], [-0.5, -0.1], [-0.1, 0.1]])
    found = 2 * margins(mission, positions).full / STD**2
    assert found == pytest.approx(change_in_row(mission, positions), rel=1e-3)


def test_a_run_has_the_margin_of_each_of_its_states():
    """The robots creep past the zone, so that each tick reuses the zoned nodes of an earlier one."""
    mission = paper(2)
    positions = np.linspace([[-1.4, -0.2], [0.3, 0.9]], [[0.4, 0.1], [-0.9, 1.3]], 60)
    measures = measures_of(run_through(mission, positions))
    expected = [change_in_row(mission, state) * STD**2 / 2 for state in positions]
    np.testing.assert_allclose(measures.margin, expected, rtol=1e-4)


def test_a_robot_out_of_sight_of_the_zone_can_step_into_it():
    mission, far = paper(1, dt=1.0), np.array([[1.3, 0.5]])
    assert margins(mission, far).full == pytest.approx(change_in_row(mission, far) * STD**2 / 2, rel=1e-4)


def test_the_moments_beside_a_half_plane_have_closed_forms():
    mission = paper(1, zone=[box(0.005, -1.5, 1.5, 1.5)], control={"spacing": 0.01})
    step = worst_step(SwarmIntegrals.single(build_scenario(mission), [[0.005 - STD, 0.0]], 0.0))
    m0, m1 = math.pi * STD**2 * math.erfc(1) / 2, math.sqrt(math.pi) * STD**3 / math.e / 2
    np.testing.assert_allclose(step.moments[:, 0, 0], [m0, m1, STD**2 * m0 + STD * m1], rtol=2e-3)


def test_the_worst_direction_lowers_h_most_and_the_printed_one_raises_it():
    mission, state = paper(2), np.array([[0.1, 0.3], [0.0, 0.7]])
    grid, angles = FullGrid(mission), np.radians(np.arange(360))
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    falls = np.array(
        [grid.measures(state)[2] - grid.measures(state + np.outer([1e-5, 0], way))[2] for way in ways]
    )
    kernels = grid.kernels(state)
    gradient = -grid.precision * kernels[0, :, None] * grid.offsets(state)[0]
    printed = (-2 * (grid.zone * kernels.sum(axis=0)) @ gradient @ ways.T).argmin()
    assert ways[falls.argmax()] @ worst_directions(mission, state)[0] > math.cos(math.radians(1))
    assert printed == falls.argmin()
    assert falls[printed] < 0


def test_the_noiseless_form_is_right_to_first_order_in_the_step_and_the_small_step_form_is_not():
    found = [margins(paper(1, dt=dt, noise=STILL, control={"alpha_h": 20.0})) for dt in (2e-4, 1e-4)]
    coarse, fine = (np.array([each.noiseless, each.small_step]) - each.full for each in found)
    np.testing.assert_allclose(np.log2(coarse / fine), [2, 1], atol=0.05)
    assert math.isnan(margins(paper(1)).noiseless)


def test_the_small_step_form_changes_sign_where_the_step_is_twice_the_mean_distance():
    grid = FullGrid(paper(1))
    weights = grid.zone * grid.kernels(BESIDE)[0] ** 2
    dt = 2 * np.average(-grid.offsets(BESIDE)[0, :, 0], weights=weights) / 1.5
    assert margins(paper(1, dt=0.999 * dt)).small_step > 0 > margins(paper(1, dt=1.001 * dt)).small_step


@pytest.mark.parametrize(("product", "recovers"), [(1.99, True), (2.01, False)])
def test_counter_example_a_slow_robot_needs_alpha_dt_below_2_and_not_below_4_lambda(product, recovers):
    mission = paper(1, noise=STILL, control={"alpha_h": product / 0.01})
    mission["robots"]["max_speed"] = 1e-3
    found = margins(mission)
    assert product < 4 / STD**2
    assert (found.full > 0, found.noiseless > 0, change_in_row(mission, BESIDE) > 0) == (recovers,) * 3


def test_counter_example_the_small_step_form_is_neither_sufficient_nor_necessary():
    eager, coarse = paper(1, control={"alpha_h": 180.0}), paper(1, dt=0.5)
    assert margins(eager).small_step > 0 > max(margins(eager).full, change_in_row(eager, BESIDE))
    assert margins(coarse).small_step < 0 < min(margins(coarse).full, change_in_row(coarse, BESIDE))


@pytest.mark.parametrize("dt", [1e-2, 1e-4])
def test_counter_example_no_step_is_short_enough_on_top_of_a_small_zone(dt):
    """The zone is one node, so M₁ = 0, and the margin is −u·κ·l²·exp(−λκ²) plus a term in α_h·κ²."""
    found = margins(paper(1, dt=dt, noise=STILL, zone=[circle([0, 0], 0.05)]), [[0.0, 0.0]])
    assert found.full == pytest.approx(-dt * 0.1**2 * math.exp(-((dt / STD) ** 2)), rel=1e-3)


def test_counter_example_the_longest_step_is_not_the_worst():
    """It leaps the zone, while one with half the motion noise lands just beyond its middle."""
    mission, state = paper(1, dt=0.3, zone=[circle([-0.5, 0.5], 0.1)]), np.array([[-0.3, 0.5]])
    assert margins(mission, state).full > 0 > change_in_row(mission, state, slip=0.5)


def test_counter_example_far_from_a_zone_diffusion_outruns_the_robot():
    """The change is about 1e-49, which is why the margin is left unsaid there."""
    far = np.array([[1.5, 0.5]])
    assert change_in_row(paper(1), far) < 0
    assert math.isnan(margins(paper(1), far).full)


def test_counter_example_a_sharper_kernel_lowers_the_moments():
    scenarios = (build_scenario(paper(1, control={"kernel_std": std})) for std in (0.15, 0.1))
    wide, sharp = (worst_step(SwarmIntegrals.single(scenario, BESIDE, 0.0)).moments for scenario in scenarios)
    assert (sharp < wide).all()


@pytest.mark.parametrize(
    ("alpha", "motion", "safe"), [(20.0, 0.0, True), (150.0, 0.0, False), (10.0, 0.5, False)]
)
def test_counter_example_a_positive_margin_does_not_keep_h_positive(alpha, motion, safe):
    """Proposition 3. The row bounds ḣ at the start of a step, and neither the step nor its noise."""
    mission = paper(
        robots={"radius": 0.0, "positions": [[-1.3, 0.5]]},
        noise=STILL | {"motion": motion},
        target=[gaussian([-0.5, 0.5], 0.5, peak=3.0)],
        control={"method": "rv-obc", "alpha_h": alpha},
        duration=1.5,
    )
    run = simulate(build_scenario(mission))
    measures = measures_of(run)
    assert run.feasible.all()
    assert min(measures.h[0], measures.margin.min()) > 0
    assert (measures.h.min() >= 0) == safe
