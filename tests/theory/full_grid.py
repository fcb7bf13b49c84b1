"""The paper's integrals on every node of the grid, from a mission's table and none of the product's code."""

import numpy as np


class FullGrid:
    """For a box of an arena, Gaussian targets with a peak, and discs for zones."""

    def __init__(self, mission, t=0.0):
        control, (x0, y0, x1, y1) = mission["control"], mission["arena"]["bounds"]
        spacing, self.t = control["spacing"], t
        axes = (np.arange(low, high + spacing / 2, spacing) for low, high in ((x0, x1), (y0, y1)))
        self.nodes = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        self.area, self.precision, self.epsilon = spacing**2, control["kernel_std"] ** -2, control["epsilon"]
        self.target, depth = np.zeros(len(self.nodes)), np.full(len(self.nodes), -np.inf)
        for target in filter(self._exists, mission["target"]):
            self.target += target["peak"] * np.exp(-0.5 * (self._distances(target) / target["std"]) ** 2)
        for zone in filter(self._exists, mission["zone"]):
            depth = np.maximum(depth, zone["radius"] + t * zone.get("growth", 0) - self._distances(zone))
        self.zone = depth > -1e-12 if control["profile"] == "paper" else np.clip(0.5 + depth / spacing, 0, 1)

    def _exists(self, region):
        return region.get("begin", 0) <= self.t <= region.get("end", np.inf)

    def _distances(self, region):
        centre = region["center"] + self.t * np.array(region.get("velocity", [0, 0]))
        return np.linalg.norm(self.nodes - centre, axis=1)

    def offsets(self, positions):
        return self.nodes - np.asarray(positions)[:, None]

    def kernels(self, positions):
        return np.exp(-self.precision * (self.offsets(positions) ** 2).sum(axis=-1) / 2)

    def cells(self, positions):
        return (self.offsets(positions) ** 2).sum(axis=-1).argmin(axis=0) == np.c_[: len(positions)]

    def measures(self, positions):
        """V, V_c, h and h_c."""
        kernels, cells = self.kernels(positions), self.cells(positions)
        return (
            self.area * ((self.target - kernels.sum(axis=0)) ** 2).sum() / 2,
            self.area * (cells * (self.target - kernels) ** 2).sum() / 2,
            self.epsilon - self.area * (self.zone * kernels.sum(axis=0) ** 2).sum(),
            self.epsilon - self.area * (self.zone * cells * kernels**2).sum(),
        )
