"""OC, optimal control: one field for the whole mission, planned from the starts and then only looked up."""

import hashlib
import math
from collections.abc import Hashable, Iterator

import numpy as np

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm._util.formatting import counted
from sparseswarm.control.density.target_grid import target_patch
from sparseswarm.control.density.zone_indicator import indicator_at
from sparseswarm.control.fields.hjb_fokker_planck import Chain, longest_step
from sparseswarm.control.fields.optimal_control_solver import TOLERANCE, Plan, Task, solve
from sparseswarm.control.fields.velocity_field import MIN_NODES, VelocityField, corners
from sparseswarm.control.params import ControlParams, Grid, epsilon_of, grid_of
from sparseswarm.errors import warn
from sparseswarm.models.fleet import FleetModel
from sparseswarm.scenario.model import Scenario
from sparseswarm.world.world import World

DEFAULT_CELLS = 250_000  # Nodes times steps, in a plan whose grid is ours to choose.
MAX_CELLS = 4_000_000
MAX_STEPS = 2000  # The iterations that a plan needs grow with its steps.
WIDEST = 4.0  # Kernel widths between nodes. A robot amid four of them has under 2 % of its peak on each.
COARSEST = 12  # The fewest nodes along the arena's longer side, to which a plan is coarsened.
KEPT_PLANS = 4

_plans: dict[Hashable, Plan] = {}


class OptimalControl(VelocityField):
    name = "oc"
    open_loop = True

    def __init__(self, world: World, params: ControlParams) -> None:
        super().__init__(world, params)
        self.steps = _steps(world.scenario, self.grid)
        self.effort_weight = _effort_weight(world, self.grid)
        self.plan = _planned(self._task())
        self.notes.extend(_notes(self.plan))
        for note in self.notes:
            warn(note)

    @classmethod
    def grid_for(cls, world: World, params: ControlParams) -> Grid:
        scenario = world.scenario
        sides = world.high - world.low
        std = params.lyapunov.std
        grid = grid_of(world, std, scenario.control.spacing or min(std, sides.min() / MIN_NODES))
        if scenario.control.spacing or scenario.control.kernel_std:
            return grid
        coarsest = min(sides.max() / COARSEST, sides.min() / MIN_NODES)
        while grid.columns * grid.rows * _steps(scenario, grid) > DEFAULT_CELLS and grid.spacing < coarsest:
            spacing = min(1.05 * grid.spacing, coarsest)
            grid = grid_of(world, max(std, spacing), spacing)
        return grid

    @classmethod
    def refusal(cls, world: World, params: ControlParams) -> tuple[str, str] | None:
        if fault := super().refusal(world, params):
            return fault
        control = world.scenario.control
        grid = cls.grid_for(world, params)
        if grid.spacing > WIDEST * grid.std:
            text = "is so much wider than the kernel that oc's plan would miss robots"
            return "control.spacing", f"{text}. Lower it."
        steps = _steps(world.scenario, grid)
        if grid.columns * grid.rows * steps <= MAX_CELLS and steps <= MAX_STEPS:
            return None
        size = f"{grid.columns:,} by {grid.rows:,} nodes over {steps:,} steps"
        limits = f"{MAX_STEPS:,} steps and {MAX_CELLS:,} nodes times steps"
        text = f"oc's plan would have {size}, and its limits are {limits}"
        if control.spacing or control.kernel_std:
            remedy = "Delete spacing and kernel_std so that oc chooses its grid, or shorten duration."
            return "control.spacing" if control.spacing else "control.kernel_std", f"{text}. {remedy}"
        return "duration", f"{text}. Shorten it, or choose another method."

    @classmethod
    def describe(cls, world: World, params: ControlParams) -> dict[str, str]:
        grid = cls.grid_for(world, params)
        lines = super().describe(world, params)
        del lines["QP"]
        epsilon = epsilon_of(world.scenario, grid.std)
        prices = f"epsilon {epsilon:.3g}, effort_weight {_effort_weight(world, grid):.3g}"
        steps = counted(_steps(world.scenario, grid), "step")
        return lines | {"Plan": f"{prices}; solved once, over {steps}"}

    def _commands(self, preferred: Floats, positions: Floats, driven: Bools, t: float) -> tuple[Floats, bool]:
        step = self._step(t)
        nodes, weights = corners(self.grid, positions)
        if step == self.steps:
            return preferred.copy(), True
        planned = (self.plan.velocities[step].reshape(-1, 2)[nodes] * weights[:, :, None]).sum(axis=1)
        return preferred + planned, bool(self.plan.barrier[step + 1] >= 0)

    def _whole(self, positions: Floats, t: float) -> tuple[Floats, Floats]:
        step = self._step(t)
        plan = self.plan
        return plan.velocities[min(step, self.steps - 1)].copy(), plan.densities[step].copy()

    def _step(self, t: float) -> int:
        return math.floor(min(t / self.plan.step + 1e-9, self.steps))

    def _task(self) -> Task:
        world = self.world
        grid = self.grid
        scenario = world.scenario
        step = scenario.last_time / self.steps
        periodic = self.control.boundary == "periodic"
        speed_limit = self.params.limits.max_speed, self.params.limits.box_constraint
        chain = Chain(float(grid.spacing), step, grid.diffusion, self.effort_weight, *speed_limit, periodic)
        shape = self.steps + 1, grid.columns, grid.rows
        nodes = np.indices(shape[1:]).reshape(2, -1).T
        targets = np.zeros(shape)
        zones = np.zeros(shape, bool)
        # Neither rounding nor a last part of a tick may take the end past a target that lasts the mission.
        times = np.minimum(step * np.arange(self.steps + 1), scenario.duration).tolist()
        for k, t in enumerate(times):
            if k and world.phase(t) == world.phase(times[k - 1]):
                targets[k] = targets[k - 1]
                zones[k] = zones[k - 1]
                continue
            column, row, heights, _ = target_patch(world, grid, t)
            targets[k, column : column + heights.shape[0], row : row + heights.shape[1]] = heights
            zones[k].flat = indicator_at(grid._replace(blur=0.0), world.hazards, t, nodes) > 0
        return Task(chain, _density(grid, scenario.robots.positions), targets, zones, self.epsilon)


def _steps(scenario: Scenario, grid: Grid) -> int:
    model = FleetModel(scenario).largest
    step = longest_step(grid.spacing, grid.diffusion, model.max_speed, model.box_constraint)
    return math.floor(scenario.last_time / step + 1e-6) + 1  # The spare keeps rounding from making ρ < 0.


def _effort_weight(world: World, grid: Grid) -> float:
    """By default full speed costs as much, α·u²/2, as arriving gains: the target's mean height ∫ρ_d²/∫ρ_d."""
    scenario = world.scenario
    if scenario.control.effort_weight:
        return scenario.control.effort_weight
    begins = {min(target.begin, scenario.duration) for target in scenario.targets}
    patches = (target_patch(world, grid, t) for t in begins)
    height = max((float((p.heights**2).sum() / p.heights.sum()) for p in patches if p.energy), default=1.0)
    return 2 * height / scenario.robots.max_speed**2


def _density(grid: Grid, positions: Floats) -> Floats:
    def factors(first: float, nodes: int, centres: Floats) -> Floats:
        return np.exp(-0.5 * ((first + grid.spacing * np.arange(nodes) - centres[:, None]) / grid.std) ** 2)

    along_x = factors(grid.x, grid.columns, positions[:, 0])
    along_y = factors(grid.y, grid.rows, positions[:, 1])
    return np.einsum("nc,nr->cr", along_x, along_y)


def _planned(task: Task) -> Plan:
    """Runs that differ only in their seed, or in anything else that the task leaves out, share one solve."""
    digests = (hashlib.sha256(array.data).digest() for array in (task.start, task.targets, task.zones))
    key = (task.chain, task.epsilon, task.targets.shape, *digests)
    plan = _plans.pop(key, None) or solve(task)
    _plans[key] = plan  # As the latest.
    if len(_plans) > KEPT_PLANS:
        del _plans[next(iter(_plans))]
    return plan


def _notes(plan: Plan) -> Iterator[str]:
    times = plan.step * (np.flatnonzero(plan.barrier[1:] < 0) + 1)
    broken = len(times) > 0
    if not plan.converged:
        note = (
            f"OC's plan has not converged: after {plan.iterations:,} iterations its residual is "
            f"{plan.residual:.2g}, against a tolerance of {TOLERANCE:g}. "
            "Raise control.effort_weight or control.spacing, or shorten duration."
        )
        if broken:
            note += " It also breaks the state constraint, which a higher control.epsilon would ease."
        yield note
    elif broken:
        yield (
            f"OC's plan cannot keep the density out of the zones at times from {times[0]:.3g} s to "
            f"{times[-1]:.3g} s. Start the robots further from them, or raise control.epsilon."
        )
