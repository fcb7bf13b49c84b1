import math
from dataclasses import astuple

import numpy as np
import pytest

from sparseswarm import build_scenario
from sparseswarm.theory import measures_of, voronoi_gaps
from support.missions import box, circle, gaussian
from theory.full_grid import FullGrid
from theory.runs import STD, paper, run_through

ENERGY = math.pi * STD**2  # ∫ρ_i²


def printed_bounds(grid, positions):
    kernels, cells = grid.kernels(positions), grid.cells(positions)
    others = 1 - np.eye(len(positions))
    halfway = (positions[:, None] - positions) / 2
    peaks = (others * np.exp(-grid.precision * (halfway**2).sum(axis=-1) / 2)).max(axis=1)
    assert (kernels * ~cells <= peaks[:, None] * (1 + 1e-9)).all()
    masses = grid.area * (kernels * ~cells).sum(axis=1)
    errors = grid.area * (cells * np.abs(grid.target - kernels)).sum(axis=1)
    exposed = grid.area * (cells * grid.zone * kernels).sum(axis=1)
    return (others @ peaks) @ errors, (others @ peaks) @ (others @ masses + 2 * exposed)


@pytest.mark.parametrize("seed", range(40))
def test_the_gaps_and_bounds_are_as_printed_and_the_bounds_hold(seed):
    random = np.random.default_rng(seed)
    count, t = random.integers(2, 13), random.uniform(0, 2)
    mission = paper(
        count,
        control={"profile": ["paper", "safe"][seed % 2], "kernel_std": random.uniform(0.08, 0.3)},
        target=[gaussian([0.2, 0], random.uniform(0.2, 1.5), peak=random.uniform(0.1, 9), velocity=[0, 0.2])],
        zone=[circle([-0.3, 0.2], random.uniform(0.2, 1), velocity=[0.2, 0])],
    )
    positions, grid = random.normal(0, 10 ** random.uniform(-1.3, 0), (count, 2)), FullGrid(mission, t)
    gaps, (v, v_c, h, h_c) = voronoi_gaps(build_scenario(mission), positions, t), grid.measures(positions)
    # The product's target ends at six of its standard deviations, where it is 1.5e-8 of its peak.
    np.testing.assert_allclose([gaps.lyapunov, gaps.barrier], [v_c - v, h_c - h], rtol=1e-7, atol=1e-8)
    np.testing.assert_allclose(
        [gaps.lyapunov_bound, gaps.barrier_bound], printed_bounds(grid, positions), 1e-6
    )
    assert gaps.lyapunov <= gaps.lyapunov_bound
    assert 0 <= gaps.barrier <= gaps.barrier_bound


def test_for_a_pair_the_gaps_follow_a_closed_form_and_the_bounds_vanish_with_spacing():
    """Within a zone and with no target, h_c − h = 2(V − V_c) = 2πσ²·(exp(−z²) + erfc(z)/2), z = d/2σ."""
    mission = paper(
        2,
        control={"spacing": 0.02},
        target=[gaussian([0, 0], 1.0, peak=1.0, begin=1)],
        zone=[box(-1.95, -1.8, 1.95, 1.8)],
    )
    scenario, bounds = build_scenario(mission), []
    for z in (0.5, 1, 2, 4, 6):  # The last gap is 1e-16, far below the rounding of V_c less V.
        gaps = voronoi_gaps(scenario, [[0.01 - z * STD, 0], [0.01 + z * STD, 0]])
        expected = 2 * ENERGY * (math.exp(-z * z) + math.erfc(z) / 2)
        np.testing.assert_allclose([gaps.barrier, -2 * gaps.lyapunov], expected, rtol=5e-3)
        bounds.append([gaps.lyapunov_bound, gaps.barrier_bound])
    assert (np.diff(bounds, axis=0) < 0).all()
    np.testing.assert_allclose(bounds[-1], np.array([4, 8]) * ENERGY * math.exp(-18), rtol=1e-3)


def test_one_robot_has_no_gap():
    assert astuple(voronoi_gaps(build_scenario(paper(1)), [[-0.2, 0.3]])) == (0, 0, 0, 0)


def test_counter_example_v_c_is_no_overestimate_and_the_bound_does_not_hold_its_size():
    """N robots on one spot, off the target: V_c − V = −(N² − 1)πσ²/2, and the bound is (N − 1)·2πσ²."""
    scenario = build_scenario(paper(6, target=[gaussian([0, 0], 1.0, peak=1.0, begin=1)]))
    gaps = voronoi_gaps(scenario, [[0.5, -0.5]] * 6)
    np.testing.assert_allclose([gaps.lyapunov, gaps.lyapunov_bound], [-17.5 * ENERGY, 10 * ENERGY], 1e-6)
    assert abs(gaps.lyapunov) > gaps.lyapunov_bound


def test_counter_example_h_c_calls_an_unsafe_pair_safe():
    measures = measures_of(run_through(paper(2), [[[0.04, 0.45], [0.04, 0.55]]]))
    assert measures.h[0] < 0 < measures.h_c[0]
