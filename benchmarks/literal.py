"""The paper's RV controllers as printed: whole fields, a general solver, and none of the product's code.

It reads a scenario's table with a box for an arena, one Gaussian target with a peak, and discs for zones.
"""

import numpy as np
import osqp
from scipy import sparse


class Literal:
    def __init__(self, table: dict) -> None:
        self.control, self.top = table["control"], table["robots"]["max_speed"]
        spacing, (x0, y0, x1, y1) = self.control["spacing"], table["arena"]["bounds"]
        axes = (
            np.linspace(low, high, round((high - low) / spacing) + 1) for low, high in ((x0, x1), (y0, y1))
        )
        self.nodes = np.stack(np.meshgrid(*axes)).reshape(2, -1)
        self.area, self.precision = spacing**2, 1 / self.control["kernel_std"] ** 2
        self.diffusion = 0.045 * table["noise"]["motion"] * self.top
        [target] = table["target"]
        self.target = target["peak"] * np.exp(-0.5 * (self._distance(target["center"]) / target["std"]) ** 2)
        self.zone = np.any(
            [self._distance(z["center"]) <= z["radius"] + 1e-12 for z in table["zone"]], axis=0
        )

    def _distance(self, point: list[float]) -> np.ndarray:
        return np.hypot(self.nodes[0] - point[0], self.nodes[1] - point[1])

    def rows(self, positions: np.ndarray) -> tuple[np.ndarray, float, np.ndarray, float]:
        """(a, c_v, b, c_h), where α_v·V + V̇ = a·u + c_v and α_h·h + ḣ = b·u + c_h."""
        offsets = self.nodes[None] - positions[:, :, None]
        squares = (offsets**2).sum(axis=1)
        kernels = np.exp(-self.precision * squares / 2)
        if self.control["method"] == "rv-obc-v":
            kernels *= squares.argmin(axis=0) == np.arange(len(positions))[:, None]
        density = kernels.sum(axis=0)
        advection = (self.precision * kernels[:, None] * offsets).reshape(-1, len(density))
        spreading = self.diffusion * (kernels * (self.precision**2 * squares - 2 * self.precision)).sum(
            axis=0
        )
        error, exposed = self.area * (density - self.target), self.area * density * self.zone
        v, h = error @ (density - self.target) / 2, self.control["epsilon"] - exposed @ density
        return (
            advection @ error,
            self.control["alpha_v"] * v + spreading @ error,
            -2 * advection @ exposed,
            self.control["alpha_h"] * h - 2 * spreading @ exposed,
        )

    def step(self, positions: np.ndarray, tolerance: float = 1e-6) -> np.ndarray | None:
        """The velocities, or None if the QP is infeasible."""
        a, c_v, b, c_h = self.rows(positions)
        size, solver = len(a), osqp.OSQP()
        solver.setup(
            sparse.diags([2.0] * size + [0.0], format="csc"),
            np.r_[np.zeros(size), self.control["gamma"]],
            sparse.csc_matrix(np.vstack([np.eye(size + 1), [*-a, 1], [*b, 0]])),
            np.r_[np.full(size, -self.top), 0, c_v, -c_h],
            np.r_[np.full(size, self.top), np.inf, np.inf, np.inf],
            eps_abs=tolerance,
            eps_rel=tolerance,
            max_iter=200_000,
            verbose=False,
        )
        result = solver.solve(raise_error=False)
        return result.x[:-1].reshape(-1, 2) if result.info.status == "solved" else None
