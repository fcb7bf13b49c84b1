"""Lemma 1 and Proposition 1: whether a field can undo diffusion, and whether SV-OBC's QP has a solution.

    ∂ρ/∂t = A(ρ)·u + T·Bρ,   A(ρ) = −[D_x Diag ρ, D_y Diag ρ]

The paper prints A without its sign, which changes neither claim. Arrays are indexed [column, row].
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparseswarm._util.arrays import Bools, Floats


@dataclass(frozen=True)
class Scheme:
    """SV-OBC's finite differences, as whole matrices."""

    columns: int
    rows: int
    spacing: float
    diffusion: float
    periodic: bool

    def advection(self, density: Floats) -> sparse.csr_array:
        """A(ρ). A face between two nodes carries the mean of their fluxes, and a closed edge has no face."""
        carried = sparse.diags_array(density.ravel())
        blocks = [jumps.T @ abs(jumps) @ carried / (2 * self.spacing) for jumps in self._jumps()]
        return sparse.hstack(blocks, format="csr")

    def spreading(self, density: Floats) -> Floats:
        """T·Bρ, flattened, with the five-point Laplacian."""
        across, along = (jumps.T @ (jumps @ density.ravel()) for jumps in self._jumps())
        return -self.diffusion * (across + along) / self.spacing**2

    def _jumps(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """For each axis, one row a face: the node after it less the node before."""
        across, along = (
            (np.roll(np.eye(nodes), 1, axis=1) - np.eye(nodes))[: nodes if self.periodic else -1]
            for nodes in (self.columns, self.rows)
        )
        return (
            sparse.kron(across, sparse.eye_array(self.rows), format="csr"),
            sparse.kron(sparse.eye_array(self.columns), along, format="csr"),
        )


def stilling_field(scheme: Scheme, density: Floats) -> tuple[Floats, float]:
    """The field −A†·T·Bρ, and the share of the diffusion that it leaves. Lemma 1 says that this is zero.

    The solve is dense, so it is for grids of a few thousand nodes.
    """
    advection = scheme.advection(density)
    spreading = scheme.spreading(density)
    field = np.linalg.lstsq(advection.toarray(), -spreading)[0]
    left = np.linalg.norm(advection @ field + spreading) / (np.linalg.norm(spreading) or 1.0)
    return np.moveaxis(field.reshape(2, *density.shape), 0, -1), float(left)


def best_barrier_constraint(
    scheme: Scheme, density: Floats, zone: Bools, epsilon: float, alpha_h: float, limit: float
) -> float:
    """The most that a field within ±limit makes of α_h·h + ḣ. The QP is feasible unless this is negative.

    Proposition 1 says that it never is.
    """
    exposed = scheme.spacing**2 * (density * zone).ravel()
    h = epsilon - exposed @ density.ravel()
    slopes = -2 * exposed @ scheme.advection(density)
    return float(alpha_h * h - 2 * exposed @ scheme.spreading(density) + limit * np.abs(slopes).sum())
