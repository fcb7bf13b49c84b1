"""OC: one field for the whole mission, planned from the starts and then only looked up."""

import hashlib
import math
from collections.abc import Hashable, Iterator

import numpy as np

from sparseswarm.arrays import Bools, Floats
from sparseswarm.control.cover import cover_at
from sparseswarm.control.target import target_patch
from sparseswarm.control.tuning import Grid, Tuning
from sparseswarm.errors import warn
from sparseswarm.fields.field import Field, corners
from sparseswarm.fields.plan import TOLERANCE, Plan, Task, solve
from sparseswarm.fields.setting import Setting
from sparseswarm.fields.sweeps import Chain
from sparseswarm.world.world import World

KEPT_PLANS = 4

_plans: dict[Hashable, Plan] = {}


class OptimalControl(Field):
    def __init__(self, world: World, tuning: Tuning) -> None:
        super().__init__(world, tuning)
        self.plan = _planned(task_of(world, tuning, self.setting))
        self.notes.extend(_notes(self.plan))
        for note in self.notes:
            warn(note)

    def _commands(self, preferred: Floats, positions: Floats, driven: Bools, t: float) -> tuple[Floats, bool]:
        step, (nodes, weights) = self._step(t), corners(self.grid, positions)
        if step == self.setting.steps:
            return preferred.copy(), True
        planned = (self.plan.velocities[step].reshape(-1, 2)[nodes] * weights[:, :, None]).sum(axis=1)
        return preferred + planned, bool(self.plan.barrier[step + 1] >= 0)

    def _whole(self, positions: Floats, t: float) -> tuple[Floats, Floats]:
        step, plan = self._step(t), self.plan
        return plan.velocities[min(step, self.setting.steps - 1)].copy(), plan.densities[step].copy()

    def _step(self, t: float) -> int:
        return math.floor(min(t / self.plan.step + 1e-9, self.setting.steps))


def task_of(world: World, tuning: Tuning, setting: Setting) -> Task:
    scenario, grid, limits = world.scenario, setting.grid, tuning.limits
    step, periodic = scenario.last_time / setting.steps, scenario.control.boundary == "periodic"
    chain = Chain(
        float(grid.spacing),
        step,
        grid.diffusion,
        setting.effort_weight,
        limits.max_speed,
        limits.boxed,
        periodic,
    )
    shape = setting.steps + 1, grid.columns, grid.rows
    nodes, sharp = np.indices(shape[1:]).reshape(2, -1).T, grid._replace(blur=0.0)
    targets, zones = np.zeros(shape), np.zeros(shape, bool)
    # Neither rounding nor a last part of a tick may take the end past a target that lasts the mission.
    times = np.minimum(step * np.arange(setting.steps + 1), scenario.duration).tolist()
    for k, t in enumerate(times):
        if k and world.phase(t) == world.phase(times[k - 1]):
            targets[k], zones[k] = targets[k - 1], zones[k - 1]
            continue
        column, row, heights, _ = target_patch(world, grid, t)
        targets[k, column : column + heights.shape[0], row : row + heights.shape[1]] = heights
        zones[k].flat = cover_at(sharp, world.hazards, t, nodes) > 0
    return Task(chain, _density(grid, scenario.robots.positions), targets, zones, setting.epsilon)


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
