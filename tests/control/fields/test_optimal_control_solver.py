"""OC's solver, against finite differences, its own optimality conditions and closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from sparseswarm.control.fields.hjb_fokker_planck import Chain, backward, forward, longest_step
from sparseswarm.control.fields.optimal_control_solver import AIM, TOLERANCE, Dual, Task, solve

schemes = pytest.mark.parametrize("box_constraint", [True, False], ids=["hybrid", "upwind"])
boundaries = pytest.mark.parametrize("periodic", [True, False], ids=["periodic", "no-flux"])


def crossing(box_constraint, periodic, epsilon=0.002):
    """A robot at the edge of a 15 by 12 grid, with a zone that drifts between it and its target."""
    step = 0.999 * longest_step(0.1, 0.02, 1.0, box_constraint)
    t = step * np.arange(round(1.5 / step))[:, None, None]
    x, y = 0.1 * np.indices((15, 12))
    return Task(
        Chain(0.1, step, 0.02, 0.5, 1.0, box_constraint, periodic),
        start=np.exp(-((x - 0.1) ** 2 + (y - 0.2) ** 2) / 0.045),
        targets=np.exp(-((x - 0.8) ** 2 + (y - 0.4 - 0.1 * t) ** 2) / 0.3),
        zones=np.hypot(x - 0.6, y - 0.3 - 0.05 * t) < 0.22,
        epsilon=epsilon,
    )


@schemes
@boundaries
def test_the_gradient_matches_finite_differences(box_constraint, periodic):
    task, random = crossing(box_constraint, periodic), np.random.default_rng(0)
    dual, costs = Dual(task), random.normal(0, 0.02, task.targets.shape)
    trial = dual(costs)
    assert trial.nu.max() > 0
    for nudge in 1e-7 * random.normal(size=(5, *costs.shape)):
        change = (dual(costs + nudge).value - dual(costs - nudge).value) / 2
        assert (trial.gradient * nudge).sum() == pytest.approx(change, rel=1e-5)


@schemes
@boundaries
@pytest.mark.parametrize("roughness", [1e-3, 1e3])
def test_any_field_keeps_mass_and_sign(box_constraint, periodic, roughness):
    task = crossing(box_constraint, periodic)
    values = np.random.default_rng(0).normal(0, roughness, task.targets.shape)
    densities = forward(task.chain, values, task.start)
    np.testing.assert_allclose(densities.sum(axis=(1, 2)), task.start.sum(), rtol=1e-12)
    assert densities.min() >= 0


@boundaries
def test_only_a_periodic_boundary_lets_mass_through(periodic):
    task = crossing(True, periodic)
    densities = forward(task.chain, np.zeros_like(task.targets), task.start)
    assert (densities[5, -1].max() > 0.1) == periodic


@schemes
@boundaries
def test_the_plan_meets_the_constraint_and_pays_only_where_it_binds(box_constraint, periodic):
    task = crossing(box_constraint, periodic)
    plan, free = solve(task), solve(replace(task, epsilon=1.0))
    exposed, reckless = (0.01 * (p.densities**2 * task.zones).sum(axis=(1, 2)) for p in (plan, free))
    assert plan.converged
    assert plan.residual <= TOLERANCE
    assert exposed.max() <= task.epsilon < reckless.max() / 2
    np.testing.assert_allclose(plan.barrier, task.epsilon - exposed, atol=1e-12)
    assert plan.eta > 0
    assert 0 < (plan.nu > 0).sum() < len(plan.nu) - 1
    np.testing.assert_allclose(exposed[plan.nu > 0], AIM * task.epsilon, rtol=0.02)
    assert not free.nu.any()
    assert np.linalg.norm(plan.velocities, np.inf if box_constraint else 2, axis=-1).max() <= 1 + 1e-12


def test_the_plan_solves_the_papers_system():
    """The right side is rebuilt from the plan's own density and multipliers, and must give that density."""
    task = crossing(True, True)
    plan = solve(task, 1e-7)
    side = plan.densities - task.targets + 2 * plan.nu[:, None, None] * plan.densities * task.zones
    costs = plan.step * side
    costs[-1] = costs[-1] / 2 + side[-1]
    again = forward(task.chain, backward(task.chain, costs), task.start)
    np.testing.assert_allclose(again, plan.densities, atol=1e-4)


def ripple_error(nodes, box_constraint, periodic):
    """Against ρ = 1 + a(t)·cos kx under ρ_d = 1. For a small ripple, with w = b(t)·cos kx and d = Tk²:

    ȧ = −d·a − k²b/α,   ḃ = d·b − a,   b(t_f) = a(t_f),   u = k·b·sin(kx)/α
    """
    k, alpha, diffusion, end, size, spacing = 2 * np.pi, 20.0, 0.01, 1.0, 1e-3, 1 / nodes
    steps = int(end / longest_step(spacing, diffusion, 1.0, box_constraint)) + 1
    t, x = np.linspace(0, end, steps + 1), (np.arange(nodes) + 0.5) * spacing
    d = diffusion * k**2
    rate = np.sqrt(d**2 + k**2 / alpha)
    cosh, sinh = np.cosh(rate * (end - t)), np.sinh(rate * (end - t)) / rate
    a, b = cosh + (d + k**2 / alpha) * sinh, cosh + (1 - d) * sinh
    a, b = size * a / a[0], size * b / a[0]

    shape = (steps + 1, nodes, 3)
    chain = Chain(spacing, end / steps, diffusion, alpha, 1.0, box_constraint, periodic)
    start = 1 + size * np.cos(k * x)[:, None] * np.ones(3)
    plan = solve(Task(chain, start, np.ones(shape), np.zeros(shape, bool), 1.0), 1e-8)
    density, field = np.outer(a, np.cos(k * x)), np.outer(b[1:], k * np.sin(k * x) / alpha)
    return max(
        np.abs(plan.densities[:, :, 1] - 1 - density).max() / size,
        np.abs(plan.velocities[:, :, 1, 0] - field).max() / field.max(),
    )


@schemes
@boundaries
def test_a_ripple_is_flattened_as_in_the_closed_form(box_constraint, periodic):
    coarse, fine = (ripple_error(nodes, box_constraint, periodic) for nodes in (20, 40))
    assert fine < min(0.6 * coarse, 0.01 if box_constraint else 0.1)


def test_the_multipliers_match_the_closed_form():
    """With effort almost free, ρ is at once the nearest density to ρ_d = 1 of mass 1 that the zone allows.

    That is r in the zone and 2 − r on the other half, and an equal f on both gives r(1 + 2ν) = 2 − r.
    """
    shape, r = (41, 4, 3), 0.5
    zones = np.zeros(shape, bool)
    zones[:, :2] = True
    chain = Chain(1.0, 0.2, 0.0, 1e-2, 1.0, True, True)
    plan = solve(Task(chain, np.where(zones[0], r, 2 - r), np.ones(shape), zones, 6 * r**2 / AIM), 1e-6)
    np.testing.assert_allclose([*plan.nu[1:], plan.eta], (1 - r) / r, rtol=1e-3)
