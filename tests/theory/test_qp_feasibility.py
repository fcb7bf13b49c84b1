"""Lemma 1 and Proposition 1: where they hold, and counter-examples where they do not."""

import numpy as np
import pytest

from sparseswarm import simulate
from sparseswarm.control.methods.sv_obc import SvObc
from sparseswarm.control.params import build_world_and_params
from sparseswarm.control.qp.problem import nearest_to
from sparseswarm.theory.qp_feasibility import Scheme, best_barrier_constraint, stilling_field
from support.missions import circle, gaussian, scenario

boundaries = pytest.mark.parametrize("periodic", [True, False], ids=["periodic", "no-flux"])


def rough(shape, seed=0):
    return np.random.default_rng(seed).uniform(0.1, 1, shape)


@pytest.mark.parametrize(
    ("shape", "periodic", "unreachable"),
    [
        ((7, 9), True, 1),
        ((8, 9), True, 2),
        ((7, 6), True, 2),
        ((8, 6), True, 4),
        ((7, 9), False, 1),
        ((8, 6), False, 1),
    ],
)
def test_lemma_1_fails_only_on_even_periodic_grids(shape, periodic, unreachable):
    scheme, density = Scheme(*shape, 0.1, 0.02, periodic), rough(shape)
    assert density.size - np.linalg.matrix_rank(scheme.advection(density).toarray()) == unreachable
    left = stilling_field(scheme, density)[1]
    assert left < 1e-12 if unreachable == 1 else left > 0.01


def test_no_field_offsets_the_diffusion_of_stripes_on_an_even_grid():
    stripes = np.resize([1.0, 2.0], (3, 4)).T
    assert stilling_field(Scheme(4, 3, 0.1, 0.02, True), stripes)[1] == pytest.approx(1)


@boundaries
def test_only_the_periodic_differences_are_skew(periodic):
    across = Scheme(5, 5, 0.1, 0.02, periodic).advection(np.ones((5, 5))).toarray()[:, :25]
    assert np.allclose(across, -across.T) == periodic


def test_a_uniform_field_moves_the_centroid_its_own_way():
    nodes = 0.1 * np.indices((21, 21)) - 1
    density = np.exp(-(nodes**2).sum(axis=0) / 0.045)
    rates = Scheme(21, 21, 0.1, 0.02, True).advection(density) @ np.repeat([0.3, -0.7], density.size)
    np.testing.assert_allclose(nodes.reshape(2, -1) @ rates / density.sum(), [0.3, -0.7], atol=1e-6)


def test_the_stilling_field_outgrows_any_speed_limit_as_the_density_fades():
    def fastest(nodes):
        density = np.exp(-((0.1 * (np.indices((nodes, nodes)) - nodes // 2)) ** 2).sum(axis=0) / 0.045)
        return np.abs(stilling_field(Scheme(nodes, nodes, 0.1, 0.0225, True), density)[0]).max()

    assert fastest(13) < 1 < 100 < fastest(17) < fastest(21) / 1000


@boundaries
@pytest.mark.parametrize("seed", range(5))
def test_proposition_1_holds_for_a_safe_density_and_the_papers_box(periodic, seed):
    scheme, zone = Scheme(7, 9, 0.1, 0.02, periodic), rough((7, 9), seed + 9) > 0.7
    density = rough((7, 9), seed) * np.where(zone, 0.2, 1)
    epsilon, limit = 0.01 * (density[zone] ** 2).sum(), np.abs(stilling_field(scheme, density)[0]).max()
    assert best_barrier_constraint(scheme, density, zone, epsilon, 1.0, limit) >= 0
    assert best_barrier_constraint(scheme, density, zone, epsilon, 1.0, 0.0) < 0


def test_proposition_1_fails_for_an_unsafe_density_whatever_the_box():
    scheme, everywhere = Scheme(5, 5, 0.1, 0.02, True), np.ones((5, 5), bool)
    assert best_barrier_constraint(scheme, np.ones((5, 5)), everywhere, 0.01, 1.0, 1e9) == pytest.approx(
        -0.24
    )


@boundaries
def test_proposition_1_fails_within_the_speed_limit_and_the_controller_says_when(periodic):
    """A narrow robot is ringed by zones, with h ≥ 0. Enough diffusion outruns every allowed field."""
    zones = [circle([0.1 + 0.11 * x, 0.1 + 0.11 * y], 0.065) for x, y in ((1, 0), (-1, 0), (0, 1), (0, -1))]
    control = {"method": "sv-obc", "profile": "paper", "kernel_std": 0.025, "spacing": 0.0125, "alpha_h": 0.1}
    control |= {"epsilon": 1e-4, "boundary": "periodic" if periodic else "no-flux"}
    verdicts = []
    for motion in (0.1, 0.4, 0.7, 1.0):
        mission = scenario(
            arena={"bounds": [0, 0, 0.2, 0.2]},
            robots={"radius": 0.0, "positions": [[0.1, 0.1]]},
            noise={"motion": motion},
            target=[gaussian([0.1, 0.1], 0.1, peak=1.0)],
            zone=zones,
            control=control,
        )
        field, positions = SvObc(*build_world_and_params(mission)), mission.robots.positions
        x, y, _, density = field.snapshot(positions, 0.0)
        zone = np.any([np.hypot(x - z["center"][0], y - z["center"][1]) <= 0.065 for z in zones], axis=0)
        assert 0.0125**2 * (density[zone] ** 2).sum() < 1e-4
        best = best_barrier_constraint(
            Scheme(17, 17, 0.0125, 0.045 * motion, periodic), density, zone, 1e-4, 0.1, 1.0
        )
        barrier = field.build_qp(np.zeros((1, 2)), positions, np.ones(1, bool), 0.0).problem.barrier
        assert barrier.offsets.sum() + np.abs(barrier.slopes).sum() == pytest.approx(best, rel=1e-6)
        verdicts.append(
            field.solve(nearest_to(np.zeros((1, 2))), positions, np.ones(1, bool), 0.0).feasible[0]
        )
        assert verdicts[-1] == (best >= 0)
    assert verdicts[0] > verdicts[-1]


def test_feasible_steps_do_not_keep_a_robot_safe():
    """The field keeps h ≥ 0 for a density that it bends. A robot follows only the velocity at its centre."""
    control = {"method": "sv-obc", "profile": "paper", "kernel_std": 0.15, "spacing": 0.1, "epsilon": 0.01}
    mission = scenario(
        duration=4,
        dt=0.01,
        robots={"radius": 0.0, "positions": [[-1.1, 0.93]]},
        noise={"localization": 0.047, "motion": 0.5},
        target=[gaussian([0.5, -0.5], 1.5, peak=1.0)],
        control=control | {"gamma": 100.0, "alpha_v": 10.0, "alpha_h": 0.1},
    )
    run, nodes = simulate(mission), 0.1 * np.indices((41, 41)).reshape(2, -1).T - 2
    zone = nodes[np.hypot(*(nodes - [-0.5, 0.5]).T) <= 0.4 + 1e-9]
    h = 0.01 - 0.01 * np.exp(-((zone - run.positions) ** 2).sum(axis=2) / 0.15**2).sum(axis=1)
    assert run.feasible.all()
    assert h[0] > 0 > h.min()
