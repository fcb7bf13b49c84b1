"""The paper's three OBCs as printed: whole fields, a general solver, and none of the product's code.

It reads a scenario's table with a box for an arena, one Gaussian target with a peak, and discs for zones.
"""

import numpy as np
import osqp
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator


class Literal:
    def __init__(self, table: dict) -> None:
        self.control = table["control"]
        self.top = table["robots"]["max_speed"]
        spacing = self.control["spacing"]
        x0, y0, x1, y1 = table["arena"]["bounds"]
        self.axes = [
            np.linspace(low, high, round((high - low) / spacing) + 1) for low, high in ((x0, x1), (y0, y1))
        ]
        self.nodes = np.stack(np.meshgrid(*self.axes)).reshape(2, -1)
        self.area = spacing**2
        self.precision = 1 / self.control["kernel_std"] ** 2
        self.diffusion = 0.045 * table["noise"]["motion"] * self.top
        self.by_field = self.control["method"] == "sv-obc"
        self.last = np.zeros((1, 2))  # The last commands.
        [target] = table["target"]
        self.target = target["peak"] * np.exp(-0.5 * (self._distance(target["center"]) / target["std"]) ** 2)
        self.zone = np.any(
            [self._distance(z["center"]) <= z["radius"] + 1e-12 for z in table["zone"]], axis=0
        )
        if self.by_field:
            (dx, bx), (dy, by) = (self._differences(len(axis)) for axis in self.axes)
            across, along = (sparse.eye(len(axis)) for axis in self.axes)
            self.divergence = sparse.hstack([sparse.kron(along, dx), sparse.kron(dy, across)]) / spacing
            self.laplacian = sparse.kronsum(bx, by) / self.area

    def _distance(self, point: list[float]) -> np.ndarray:
        return np.hypot(self.nodes[0] - point[0], self.nodes[1] - point[1])

    def _differences(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The first and second. Beyond a closed edge, a ghost node has the same density and opposite flux."""
        after = np.eye(size, k=1)
        ends = np.zeros((size, size))
        if self.control.get("boundary", "periodic") == "periodic":
            after[-1, 0] = 1
        else:
            ends[0, 0], ends[-1, -1] = 1, -1
        return (after - after.T + ends) / 2, after + after.T - 2 * np.eye(size) + abs(ends)

    def rows(self, positions: np.ndarray) -> tuple[np.ndarray, float, np.ndarray, float]:
        """(a, c_v, b, c_h), where α_v·V + V̇ = a·u + c_v and α_h·h + ḣ = b·u + c_h."""
        offsets = self.nodes[None] - positions[:, :, None]
        squares = (offsets**2).sum(axis=1)
        kernels = np.exp(-self.precision * squares / 2)
        if self.control["method"] == "rv-obc-v":
            kernels *= squares.argmin(axis=0) == np.arange(len(positions))[:, None]
        density = kernels.sum(axis=0)
        diffusing = kernels
        if self.control.get("diffusion") == "command":
            diffusing = kernels * np.linalg.norm(self.last, axis=1, keepdims=True) / self.top
        if self.by_field:
            advection = -(self.divergence @ sparse.diags(np.tile(density, 2))).T
            spreading = self.diffusion * (self.laplacian @ diffusing.sum(axis=0))
        else:
            advection = (self.precision * kernels[:, None] * offsets).reshape(-1, len(density))
            curvatures = self.precision**2 * squares - 2 * self.precision
            spreading = self.diffusion * (diffusing * curvatures).sum(axis=0)
        error = self.area * (density - self.target)
        exposed = self.area * density * self.zone
        epsilon = self.control["epsilon"] - self.control.get("epsilon_c", 0)
        v = error @ (density - self.target) / 2
        h = epsilon - exposed @ density
        return (
            advection @ error,
            self.control["alpha_v"] * v + spreading @ error,
            -2 * (advection @ exposed),
            self.control["alpha_h"] * h - 2 * spreading @ exposed,
        )

    def solve(self, positions: np.ndarray, tolerance: float = 1e-6) -> np.ndarray | None:
        """The QP's u, in the order of `rows`, or None if it is infeasible."""
        a, c_v, b, c_h = self.rows(positions)
        size = len(a)
        solver = osqp.OSQP()
        rows = np.array([np.r_[-a, 1], np.r_[b, 0]])
        # For the RV methods' few variables, a dense stack is the quicker to build.
        rows = (
            sparse.vstack([sparse.eye(size + 1), rows])
            if self.by_field
            else np.vstack([np.eye(size + 1), rows])
        )
        solver.setup(
            sparse.diags([2.0] * size + [0.0], format="csc"),
            np.r_[np.zeros(size), self.control["gamma"] / (self.area if self.by_field else 1)],
            sparse.csc_matrix(rows),
            np.r_[np.full(size, -self.top), 0, c_v, -c_h],
            np.r_[np.full(size, self.top), np.inf, np.inf, np.inf],
            eps_abs=tolerance,
            eps_rel=tolerance,
            max_iter=200_000,
            verbose=False,
        )
        result = solver.solve(raise_error=False)
        return result.x[:-1] if result.info.status == "solved" else None

    def commands(self, u: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Each robot's velocity under a solution. It is remembered as the last."""
        if self.by_field:
            field = u.reshape(2, len(self.axes[1]), len(self.axes[0])).T
            u = RegularGridInterpolator(self.axes, field)(positions)
        self.last = u.reshape(-1, 2)
        return self.last

    def step(self, positions: np.ndarray, tolerance: float = 1e-6) -> np.ndarray | None:
        """The velocities, or None if the QP is infeasible."""
        u = self.solve(positions, tolerance)
        return None if u is None else self.commands(u, positions)
