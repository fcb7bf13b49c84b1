"""OC's coupled system, solved through its dual.

    −∂w/∂t + |∇w|²/2α − TΔw = f,   ∂ρ/∂t + ∇·(uρ) − TΔρ = 0,   u = −∇w/α,   f = ρ − ρ_d + 2νρ·1_A

Any right side f gives one density through the first two equations, and implies another, with its ν,
through the last. Their difference is the gradient of a convex function of f, which is least where they agree.
"""

from dataclasses import dataclass

import numpy as np

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.control.fields.hjb_fokker_planck import Chain, backward, forward, velocities
from sparseswarm.control.fields.lbfgs import descend, dot

TOLERANCE = 1e-3  # Of the two densities' difference, relative, in L² over space and time.
AIM = 0.99  # The share of ε that is planned for, so that what is left of the error stays within ε.
LEEWAY = 2.0  # If ε cannot be met, the plan may have this many times what flight leaves in the zones.
LEAST = 1e-6  # Of the swarm's own ∫ρ². ν grows without bound as ε falls to zero.
MAX_WORK = 500_000_000  # Nodes times steps times iterations. A count, so that every machine stops alike.
MAX_ITERATIONS = 5000


@dataclass(frozen=True)
class Task:
    """All that a plan depends on. Arrays are indexed [step, column, row], from t = 0 to the end."""

    chain: Chain
    start: Floats
    targets: Floats
    zones: Bools
    epsilon: float


@dataclass(frozen=True)
class Plan:
    step: float
    velocities: Floats  # From each step to the next.
    densities: Floats
    barrier: Floats  # h at each step.
    nu: Floats
    eta: float
    residual: float
    iterations: int
    converged: bool


@dataclass(frozen=True)
class Trial:
    value: float
    gradient: Floats
    values: Floats  # w
    densities: Floats
    nu: Floats


class Dual:
    """The function to minimise. It takes f·√weight, since each step counts by its weight in the cost."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._area = task.chain.spacing**2
        self.weights = np.full(len(task.targets), task.chain.step)
        self.weights[-1] = task.chain.step / 2 + 1  # The terminal cost counts as one second.
        self._roots = np.sqrt(self.weights)[:, None, None]
        self._allowed = self._attainable()
        self._energies = self._sums(task.targets, task.targets)

    def __call__(self, scaled: Floats) -> Trial:
        task = self._task
        values = backward(task.chain, scaled * self._roots)
        densities = forward(task.chain, values, task.start)
        # ρ = (ρ_d + f)/(1 + 2ν·1_A), with the least ν that keeps it within the budget.
        wanted = task.targets + scaled / self._roots
        budgets = AIM * self._allowed
        nu = np.maximum(np.sqrt(self.exposures(wanted) / budgets) - 1, 0) / 2
        nu[0] = 0.0  # The start is given.
        implied = np.where(task.zones, wanted / (1 + 2 * nu)[:, None, None], wanted)
        conjugates = (self._sums(wanted, implied) - self._energies) / 2 + nu * budgets / self._area
        value = dot(self.weights, conjugates) - dot(values[0], task.start)
        return Trial(value, (implied - densities) * self._roots, values, densities, nu)

    def exposures(self, densities: Floats) -> Floats:
        """∫_A ρ² at each step."""
        return self._area * self._sums(densities * self._task.zones, densities)

    def residual(self, trial: Trial) -> float:
        size = dot(self.weights, self._sums(trial.densities, trial.densities))
        return (dot(trial.gradient, trial.gradient) / size) ** 0.5

    def settled(self, trial: Trial, tolerance: float) -> bool:
        close = self.residual(trial) <= tolerance
        return close and bool((self.exposures(trial.densities) <= self._allowed)[1:].all())

    def _attainable(self) -> Floats:
        """ε at each step, or more if even headlong flight breaks it, for then no ν exists."""
        task = self._task
        chain = self._task.chain
        dread = 1e6 * chain.effort_weight * chain.max_speed * chain.spacing
        fled = self.exposures(forward(chain, backward(chain, np.where(task.zones, dread, 0.0)), task.start))
        epsilon = max(task.epsilon, LEAST * self._area * dot(task.start, task.start))
        if fled[1:].max() <= AIM * epsilon:
            return np.full_like(fled, epsilon)
        return np.maximum(epsilon, LEEWAY * fled)

    @staticmethod
    def _sums(a: Floats, b: Floats) -> Floats:
        return np.einsum("kij,kij->k", a, b)


def solve(task: Task, tolerance: float = TOLERANCE) -> Plan:
    dual = Dual(task)
    most = min(MAX_WORK // task.targets.size, MAX_ITERATIONS)
    for iterations, trial in enumerate(descend(dual, np.zeros_like(task.targets))):
        if (converged := dual.settled(trial, tolerance)) or iterations == most:
            break
    return Plan(
        step=task.chain.step,
        velocities=np.array([velocities(task.chain, value) for value in trial.values[1:]]),
        densities=trial.densities,
        barrier=task.epsilon - dual.exposures(trial.densities),
        nu=trial.nu,
        eta=float(trial.nu[-1]),
        residual=dual.residual(trial),
        iterations=iterations,
        converged=converged,
    )
