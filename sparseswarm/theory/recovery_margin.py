"""Proposition 2: after the worst step toward the zones, a retreat at full speed meets the CBF constraint.

    (β̄₁ + 1)·u·M₁ ≥ Tλ(β̄₂ − 1)M₂ − 2Tλκβ̄₁M₁ + [β̄₀(Tλκ² + uκ − 2T + α_h/2λ) + 2T − α_h/2λ]·M₀

Each robot steps κ = (1 + c)·Δt·u along n_i, the direction that lowers h fastest. With e = r − x_i,
M₀, M₁ and M₂ are Σ∫_A ρρ_i·(1, n_i·e, |e|²), and β̄M is the same sum with the densities after the step.
Every term is a sum over the robots, so each enters with its own u and κ.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sparseswarm._util.arrays import Floats
from sparseswarm.scenario.model import Scenario
from sparseswarm.theory.quadrature import MASS, MOMENT_X, MOMENT_Y, SECOND
from sparseswarm.theory.swarm_integrals import SwarmIntegrals

FAINTEST = 1e-9  # Of one robot's ∫ρ_i². With less in the zones, the window's edge would show in the sums.


@dataclass(frozen=True)
class RecoveryMargins:
    """Left side less right, on one scale: a form holds where its margin is not negative."""

    full: float
    """The condition itself."""

    noiseless: float
    """Its first-order form for c = 0. It is NaN in a scenario with motion noise."""

    small_step: float
    """Its form with every β̄ = 1, which is 2M₁ ≥ κM₀."""


def recovery_margins(scenario: Scenario, positions: ArrayLike, t: float = 0.0) -> RecoveryMargins:
    """Proposition 2's condition at (N, 2) positions. All are NaN if the zones hold no density."""
    step = worst_step(SwarmIntegrals.single(scenario, positions, t))
    noiseless = math.nan if scenario.noise.motion else noiseless_margin(step).item()
    return RecoveryMargins(margin(step).item(), noiseless, small_step_margin(step).item())


@dataclass(frozen=True, eq=False)
class WorstStep:
    """The proposition's terms at K states. They are NaN where the zones hold no density."""

    moments: Floats  # (3, K, N): each robot's part of M₀, M₁, M₂
    stepped: Floats  # (3, K, N): β̄₀M₀, β̄₁M₁, β̄₂M₂. These exist even where M₁ = 0, and β̄₁ does not.
    speed: Floats  # (N,): u
    stride: Floats  # (N,): κ
    dt: float
    precision: float  # λ
    diffusion: float  # T
    alpha: float  # α_h


def worst_step(integrals: SwarmIntegrals) -> WorstStep:
    """The zones stand still during the step, as in the paper."""
    grid = integrals.params.barrier
    robots = integrals.scenario.robots
    stride = integrals.stride * (robots.max_speeds / robots.max_speed)
    before = integrals.exposures
    # Where a robot's first moment vanishes, every direction is as bad, and this takes one of them.
    angles = np.arctan2(before[..., MOMENT_Y], before[..., MOMENT_X])
    directions = np.stack([np.cos(angles), np.sin(angles)], axis=-1) * (before[..., MASS, None] > 0)
    after = integrals.exposures_at(integrals.positions + stride[:, None] * directions)

    moments = _moments(before, directions)
    m0, m1, m2 = _moments(after, directions)
    stepped = np.array([m0, m1 + stride * m0, m2 + 2 * stride * m1 + stride**2 * m0])  # About the old x_i.
    faint = np.maximum(moments[0].sum(axis=1), m0.sum(axis=1)) < FAINTEST * math.pi * grid.std**2
    moments[:, faint] = stepped[:, faint] = np.nan
    return WorstStep(
        moments=moments,
        stepped=stepped,
        speed=robots.max_speeds,
        stride=stride,
        dt=integrals.scenario.dt,
        precision=1 / grid.std**2,
        diffusion=grid.diffusion,
        alpha=integrals.params.alpha_h,
    )


def _moments(sums: Floats, directions: Floats) -> Floats:
    """M₀, M₁ and M₂."""
    along = (sums[..., [MOMENT_X, MOMENT_Y]] * directions).sum(axis=-1)
    return np.array([sums[..., MASS], along, sums[..., SECOND]])


def margin(step: WorstStep) -> Floats:
    """The condition's left side less its right. It is 1/2λ of the step's change in α_h·h + ḣ."""
    m0, m1, m2 = step.moments
    b0, b1, b2 = step.stepped
    u = step.speed
    kappa = step.stride
    spreading = step.diffusion * step.precision
    rate = step.alpha / (2 * step.precision) - 2 * step.diffusion
    cost = spreading * (b2 - m2 - 2 * kappa * b1 + kappa**2 * b0) + u * kappa * b0 + rate * (b0 - m0)
    return (u * (b1 + m1) - cost).sum(axis=1)


def noiseless_margin(step: WorstStep) -> Floats:
    """u·[(β̄₁ + 1)M₁ − α_h·Δt·M₁ − β̄₀·Δt·u·M₀], the form for c = 0. As u → 0 it asks for α_h·Δt ≤ 2.

    The paper prints α_h·Δt/2λ, but (β̄₀ − 1)M₀ is 2λ·Δt·u·M₁ to first order, so 2λ cancels.
    """
    _, m1, _ = step.moments
    b0, b1, _ = step.stepped
    return (step.speed * (b1 + m1 - step.alpha * step.dt * m1 - step.dt * step.speed * b0)).sum(axis=1)


def small_step_margin(step: WorstStep) -> Floats:
    """(u + Tλκ)·(2M₁ − κM₀), the form with every β̄ = 1. It approximates the margin, and does not bound it."""
    m0, m1, _ = step.moments
    factor = step.speed + step.diffusion * step.precision * step.stride
    return (factor * (2 * m1 - step.stride * m0)).sum(axis=1)
