"""SV-OBC: at each tick, one QP for a velocity at every node.

    minimise l²Σ|u − g|² + γs   subject to the two rows,   with   ∂ρ/∂t = −D(ρu) + T·Bρ

Each row is a sum l²Σ z·∂ρ/∂t, which by parts is l²Σ ρ·(u·∇z + TΔz). So only nodes near a robot count,
and each enters as a robot does in the RV methods, whose solvers it uses. g is guidance, zero in the paper.
"""

from dataclasses import dataclass

import numpy as np

from sparseswarm.arrays import Bools, Floats, Ints
from sparseswarm.control.cover import cover_at
from sparseswarm.control.problem import Problem, Solution
from sparseswarm.control.shares import Shares
from sparseswarm.control.solvers import joint_solver
from sparseswarm.control.target import KeptTarget, values_at
from sparseswarm.control.tuning import Tuning, heeded_hazards
from sparseswarm.fields.field import Field, corners
from sparseswarm.world.world import World


@dataclass(frozen=True)
class Posed:
    """The QP on the nodes that count."""

    nodes: Ints  # As column·rows + row, in rising order.
    density: Floats
    problem: Problem


class SwarmVelocity(Field):
    def __init__(self, world: World, tuning: Tuning) -> None:
        super().__init__(world, tuning)
        self._hazards, self._target = heeded_hazards(world, tuning), KeptTarget(world, tuning, self.grid)
        self._solve = joint_solver(self.control.solver)
        self._speeds = np.zeros(world.scenario.count)  # Of the last commands, as a share of the limit.

    def solve(self, problem: Problem, positions: Floats, located: Bools, t: float) -> Solution:
        solution = super().solve(problem, positions, located, t)
        self._speeds = np.linalg.norm(solution.velocities, axis=1) / self.tuning.limits.max_speed
        return solution

    def pose(self, preferred: Floats, positions: Floats, driven: Bools, t: float) -> Posed:
        """A robot that is not driven adds to the density, but the field does not move its part."""
        grid, tuning = self.grid, self.tuning
        windows, kernels = self._windows(positions)
        nodes, slots = np.unique(windows.ravel(), return_inverse=True)
        slots = slots.reshape(windows.shape)
        centres = slots[:, 1:-1, 1:-1].ravel()

        def summed(values: Floats) -> Floats:
            """From the robots' windows onto the nodes."""
            return np.asarray(np.bincount(centres, values.ravel(), len(nodes)), float)

        density, carried = summed(kernels), kernels * driven[:, None, None]
        noisiness = self._speeds[:, None, None] if self.control.diffusion == "command" else 1.0
        diffusing = grid.diffusion * noisiness * kernels

        def row(z: Floats, constant: float) -> Shares:
            """l²Σ z·∂ρ/∂t + constant."""
            near = z[slots]
            west, east = near[:, :-2, 1:-1], near[:, 2:, 1:-1]
            south, north = near[:, 1:-1, :-2], near[:, 1:-1, 2:]
            slopes = np.column_stack([summed(carried * (east - west)), summed(carried * (north - south))])
            offsets = summed(diffusing * (west + east + south + north - 4 * near[:, 1:-1, 1:-1]))
            offsets[0] += constant
            return Shares(slopes * grid.spacing / 2, offsets, np.zeros(len(nodes)))

        places, patch = np.column_stack(np.divmod(nodes, grid.rows)), self._target.at(t)
        target = values_at(places, patch.column, patch.row, patch.heights)
        exposed, area = density * cover_at(grid, self._hazards, t, places), grid.spacing**2
        v = patch.energy + area * (density * (density / 2 - target)).sum()
        h = self.setting.epsilon - area * (exposed * density).sum()
        guided = np.zeros((len(nodes), 2))
        if preferred.any():  # Each node takes the mean guidance of the robots whose density it carries.
            pulls = np.column_stack([summed(carried * axis[:, None, None]) for axis in preferred.T])
            guided = pulls / np.maximum(summed(carried), np.finfo(float).tiny)[:, None]
        lyapunov, barrier = row(density - target, tuning.alpha_v * v), row(-2 * exposed, tuning.alpha_h * h)
        return Posed(nodes, density, Problem(guided, lyapunov, barrier))

    def _commands(self, preferred: Floats, positions: Floats, driven: Bools, t: float) -> tuple[Floats, bool]:
        posed, (nodes, weights) = self.pose(preferred, positions, driven, t), corners(self.grid, positions)
        field, feasible = self._solved(posed)
        changes = (field - posed.problem.preferred)[np.searchsorted(posed.nodes, nodes)]
        return preferred + (changes * weights[:, :, None]).sum(axis=1), bool(feasible[0])

    def _whole(self, positions: Floats, t: float) -> tuple[Floats, Floats]:
        posed = self.pose(np.zeros_like(positions), positions, np.ones(len(positions), bool), t)
        shape = self.grid.columns, self.grid.rows
        field, density = np.zeros((*shape, 2)), np.zeros(shape)
        field.reshape(-1, 2)[posed.nodes] = self._solved(posed).velocities
        density.flat[posed.nodes] = posed.density
        return field, density

    def _solved(self, posed: Posed) -> Solution:
        return self._solve(posed.problem, self.setting.gamma / self.grid.spacing**2, self.tuning.limits)

    def _windows(self, positions: Floats) -> tuple[Ints, Floats]:
        """The nodes about each robot with a rim of their neighbours, and its density within that rim."""
        grid, half = self.grid, self.setting.half_window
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
