"""SV-OBC, optimisation-based control of the swarm's velocity: at each tick, one QP for every node.

    minimise l²Σ|u − g|² + γs   subject to the CLF and the CBF,  with   ∂ρ/∂t = −D(ρu) + T·Bρ

Each is a sum l²Σ z·∂ρ/∂t, which by parts is l²Σ ρ·(u·∇z + TΔz). So only nodes near a robot count,
and each enters as a robot does in the RV methods, whose solvers it uses. g is the planner, zero in the paper.
"""

import math
from dataclasses import dataclass

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm.control.density.clf_cbf_terms import ConstraintTerms
from sparseswarm.control.density.target_grid import CachedTarget, values_at
from sparseswarm.control.density.zone_indicator import indicator_at
from sparseswarm.control.fields.velocity_field import MIN_NODES, VelocityField, corners
from sparseswarm.control.params import ControlParams, Grid, anticipated_hazards, grid_of
from sparseswarm.control.qp.problem import Problem, Solution
from sparseswarm.control.qp.solver_selection import joint_solver
from sparseswarm.scenario.model import Control
from sparseswarm.world.world import World

MAX_WINDOW_NODES = 5_000_000  # Over all robots, in one step.


@dataclass(frozen=True)
class NodeProblem:
    """The QP on the nodes that count."""

    nodes: Ints  # As column·rows + row, in rising order.
    density: Floats
    problem: Problem


class SvObc(VelocityField):
    name = "sv-obc"

    def __init__(self, world: World, params: ControlParams) -> None:
        super().__init__(world, params)
        self._hazards = anticipated_hazards(world, params)
        self._target = CachedTarget(world, params, self.grid)
        self._solve = joint_solver(self.control.solver)
        self._speeds = np.zeros(world.scenario.count)  # Of the last commands, as a share of the limit.

    @classmethod
    def grid_for(cls, world: World, params: ControlParams) -> Grid:
        std = params.lyapunov.std
        # On a coarser grid, the push on a robot's own density does not cancel at its centre.
        spacing = min(std / 2, (world.high - world.low).min() / MIN_NODES)
        return grid_of(world, std, world.scenario.control.spacing or spacing)

    @classmethod
    def refusal(cls, world: World, params: ControlParams) -> tuple[str, str] | None:
        grid = cls.grid_for(world, params)
        nodes = world.scenario.count * (2 * _half_window(grid) + 3) ** 2
        if (fault := super().refusal(world, params)) or nodes <= MAX_WINDOW_NODES:
            return fault
        text = f"sv-obc would weigh {nodes:,} nodes at each step, over the limit of {MAX_WINDOW_NODES:,}"
        if world.scenario.control.spacing and grid.spacing < grid.std / 2:
            return "control.spacing", f"{text}. Raise it, or choose another method."
        return "control.method", f"{text}. Use fewer robots, or choose rv-obc-v."

    @classmethod
    def describe(cls, world: World, params: ControlParams) -> dict[str, str]:
        return super().describe(world, params._replace(gamma=_gamma(world.scenario.control, params)))

    def solve(self, problem: Problem, positions: Floats, valid: Bools, t: float) -> Solution:
        solution = super().solve(problem, positions, valid, t)
        self._speeds = np.linalg.norm(solution.velocities, axis=1) / self.params.limits.max_speed
        return solution

    def build_qp(self, preferred: Floats, positions: Floats, driven: Bools, t: float) -> NodeProblem:
        """A robot that is not driven adds to the density, but the field does not move its part."""
        grid = self.grid
        params = self.params
        windows, kernels = self._windows(positions)
        nodes, slots = np.unique(windows.ravel(), return_inverse=True)
        slots = slots.reshape(windows.shape)
        centres = slots[:, 1:-1, 1:-1].ravel()

        def summed(values: Floats) -> Floats:
            """From the robots' windows onto the nodes."""
            return np.asarray(np.bincount(centres, values.ravel(), len(nodes)), float)

        density = summed(kernels)
        carried = kernels * driven[:, None, None]
        noisiness = self._speeds[:, None, None] if self.control.diffusion == "command" else 1.0
        diffusing = grid.diffusion * noisiness * kernels

        def row(z: Floats, constant: float) -> ConstraintTerms:
            """l²Σ z·∂ρ/∂t + constant."""
            near = z[slots]
            west, east = near[:, :-2, 1:-1], near[:, 2:, 1:-1]
            south, north = near[:, 1:-1, :-2], near[:, 1:-1, 2:]
            slopes = np.column_stack([summed(carried * (east - west)), summed(carried * (north - south))])
            offsets = summed(diffusing * (west + east + south + north - 4 * near[:, 1:-1, 1:-1]))
            offsets[0] += constant
            return ConstraintTerms(slopes * grid.spacing / 2, offsets, np.zeros(len(nodes)))

        places = np.column_stack(np.divmod(nodes, grid.rows))
        patch = self._target.at(t)
        target = values_at(places, patch.column, patch.row, patch.heights)
        exposed = density * indicator_at(grid, self._hazards, t, places)
        area = grid.spacing**2
        v = patch.energy + area * (density * (density / 2 - target)).sum()
        h = self.epsilon - area * (exposed * density).sum()
        guided = np.zeros((len(nodes), 2))
        if preferred.any():  # Each node takes the mean the planner of the robots whose density it carries.
            pulls = np.column_stack([summed(carried * axis[:, None, None]) for axis in preferred.T])
            guided = pulls / np.maximum(summed(carried), np.finfo(float).tiny)[:, None]
        lyapunov = row(density - target, params.alpha_v * v)
        barrier = row(-2 * exposed, params.alpha_h * h)
        return NodeProblem(nodes, density, Problem(guided, lyapunov, barrier))

    def _commands(self, preferred: Floats, positions: Floats, driven: Bools, t: float) -> tuple[Floats, bool]:
        qp = self.build_qp(preferred, positions, driven, t)
        nodes, weights = corners(self.grid, positions)
        field, feasible = self._solved(qp)
        changes = (field - qp.problem.preferred)[np.searchsorted(qp.nodes, nodes)]
        return preferred + (changes * weights[:, :, None]).sum(axis=1), bool(feasible[0])

    def _whole(self, positions: Floats, t: float) -> tuple[Floats, Floats]:
        qp = self.build_qp(np.zeros_like(positions), positions, np.ones(len(positions), bool), t)
        shape = self.grid.columns, self.grid.rows
        field = np.zeros((*shape, 2))
        density = np.zeros(shape)
        field.reshape(-1, 2)[qp.nodes] = self._solved(qp).velocities
        density.flat[qp.nodes] = qp.density
        return field, density

    def _solved(self, qp: NodeProblem) -> Solution:
        gamma = _gamma(self.control, self.params)
        return self._solve(qp.problem, gamma / self.grid.spacing**2, self.params.limits)

    def _windows(self, positions: Floats) -> tuple[Ints, Floats]:
        """The nodes about each robot with a rim of their neighbours, and its density within that rim."""
        grid = self.grid
        half = _half_window(grid)
        sizes = np.array([[grid.columns], [grid.rows]])
        places = (positions - (grid.x, grid.y))[:, :, None] / grid.spacing
        nearest = np.minimum(np.maximum(np.rint(places), 0), sizes - 1).astype(np.int64)
        lines = nearest + np.arange(-half - 1, half + 2)
        factors = np.exp(-0.5 * ((lines - places) * grid.spacing / grid.std) ** 2)
        factors *= (lines >= 0) & (lines < sizes)
        # Beyond the edge lies the far side, or else the edge itself, so that nothing flows through it.
        periodic = self.control.boundary == "periodic"
        lines = lines % sizes if periodic else np.minimum(np.maximum(lines, 0), sizes - 1)
        windows = lines[:, 0, :, None] * grid.rows + lines[:, 1, None, :]
        return windows, factors[:, 0, 1:-1, None] * factors[:, 1, None, 1:-1]


def _gamma(control: Control, params: ControlParams) -> float:
    """The RV methods sum their pull over a kernel, whose area this is. A field's is a node's alone."""
    return 2 * math.pi * params.lyapunov.std**2 * params.gamma if control.gamma is None else control.gamma


def _half_window(grid: Grid) -> int:
    """The nodes to each side of a robot on which its density counts."""
    return min(math.ceil(grid.window / grid.spacing - 1e-9), max(grid.columns, grid.rows))
