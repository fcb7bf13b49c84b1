import math

import numpy as np
import pytest

from sparseswarm.control.params import build_world_and_params
from sparseswarm.theory.measures import measures_of
from support.missions import box, circle, gaussian, table
from theory.full_grid import FullGrid
from theory.runs import EPSILON, STD, paper, run_through

MOVING = {
    "target": [
        gaussian([0.5, -0.5], 0.6, peak=1.0, velocity=[-0.2, 0.1]),
        gaussian([1, 1], 0.3, peak=2, end=2),
    ],
    "zone": [circle([-0.5, 0.5], 0.4, velocity=[0.1, -0.1], growth=0.05), circle([0.3, 0], 0.33, begin=1.5)],
}
APPEARING = {"zone": [circle([-0.5, 0.5], 0.4, end=2.5), circle([0.3, 0], 0.33, begin=1.5)]}


def columns(measures):
    return np.column_stack([measures.V, measures.V_c, measures.h, measures.h_c])


@pytest.mark.parametrize("world", [{}, MOVING, APPEARING], ids=["still", "moving", "appearing"])
@pytest.mark.parametrize(
    "control",
    [{"method": "rv-obc-v", "epsilon_c": 0.002}, {"method": "rv-obc"}, {"method": "oc"}, {"profile": "safe"}],
    ids=["rv-obc-v", "rv-obc", "oc", "safe"],
)
def test_measures_equal_sums_over_the_whole_grid(world, control):
    mission, times = paper(control=control, **world), np.linspace(0, 4, 12)
    spreads = np.linspace(0.1, 1.5, len(times))[:, None, None]  # From a huddle, to beyond the walls.
    positions = [-0.2, 0.3] + spreads * np.random.default_rng(1).standard_normal((len(times), 6, 2))
    expected = [FullGrid(mission, t).measures(state) for t, state in zip(times, positions, strict=True)]
    found = columns(measures_of(run_through(mission, positions, times)))
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-8)


@pytest.mark.parametrize("world", [MOVING, APPEARING], ids=["moving", "appearing"])
def test_the_measures_of_a_parked_swarm_follow_the_world(world):
    mission, times, state = paper(2, **world), np.linspace(0, 4, 9), [[0.0, 0.2], [-0.2, 0.0]]
    found = columns(measures_of(run_through(mission, [state] * len(times), times)))
    np.testing.assert_allclose(found, [FullGrid(mission, t).measures(state) for t in times], 0, 2e-8)


@pytest.mark.parametrize(
    "state",
    [[[-0.1, 0.2]] * 3, [[-0.7, 0.0], [-0.5, 0.0], [-0.3, 0.0]], [[0.0, 0.3], [0.0, 0.5], [50.0, 0.0]]],
    ids=["coincident", "nodes on the cells' edges", "far outside"],
)
def test_each_node_is_counted_once(state):
    found = columns(measures_of(run_through(paper(3), [state])))
    np.testing.assert_allclose(found[0], FullGrid(paper(3)).measures(state), rtol=0, atol=2e-8)


def test_a_map_of_millions_of_nodes_gives_the_closed_forms():
    """One robot is on the target, and the edge of a vast zone halves the other."""
    mission = paper(
        2,
        arena={"bounds": [-240, -240, 240, 240]},
        target=[gaussian([-200, 0], STD, peak=1.0)],
        zone=[box(100.05, -220, 220, 220)],
    )
    found, energy = columns(measures_of(run_through(mission, [[[-200, 0], [100.05, 7]]]))), math.pi * STD**2
    np.testing.assert_allclose(found[0], [energy / 2] * 2 + [EPSILON - energy / 2] * 2, rtol=1e-7)


def test_by_default_h_has_the_barriers_own_narrow_kernel():
    mission, state = table(), np.random.default_rng(2).normal([-0.2, 0.2], 0.15, (6, 2))
    run = run_through(mission, [state])
    _, params = build_world_and_params(run.scenario)
    assert params.barrier.std < params.lyapunov.std
    own = {"kernel_std": params.barrier.std, "spacing": params.barrier.spacing, "epsilon": params.epsilon}
    expected = FullGrid(paper(control=own | {"profile": "safe"})).measures(state)
    np.testing.assert_allclose(columns(measures_of(run))[0, 2:], expected[2:], rtol=1e-7)


def test_a_tick_with_an_unknown_position_has_no_measures():
    positions = np.tile([[0.0, 0.2], [0.3, 0.0]], (3, 1, 1))
    positions[1, 0] = np.nan
    measures = measures_of(run_through(paper(2), positions))
    found = np.column_stack([columns(measures), measures.margin])
    assert np.isnan(found[1]).all()
    assert np.isfinite(found[0]).all()
    assert found[0].tolist() == found[2].tolist()
    assert np.isnan(measures_of(run_through(paper(2), positions[1:2])).V).all()


def test_the_margin_is_nan_where_it_says_nothing_or_is_not_asked_for():
    run = run_through(paper(1), [[[0.1, 0.5]], [[1.5, -1.5]]])
    assert np.isnan(measures_of(run).margin).tolist() == [False, True]
    assert np.isnan(measures_of(run, margin=False).margin).all()
    assert measures_of(run, margin=False).h.tolist() == measures_of(run).h.tolist()
    without_zones = measures_of(run_through(paper(1, zone=[]), run.positions))
    assert np.isnan(without_zones.margin).all()
    assert without_zones.h.tolist() == [EPSILON] * 2
