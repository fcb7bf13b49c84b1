"""What a density method is. The rest of the product knows a method only through this class."""

from abc import ABC, abstractmethod
from typing import ClassVar

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm._util.formatting import metres
from sparseswarm.control.density.clf_cbf_terms import DensityConstraints
from sparseswarm.control.params import ControlParams
from sparseswarm.control.qp.problem import Problem, Solution
from sparseswarm.world.world import World


class DensityMethod(ABC):
    """Steers the swarm's density ρ to the target ρ_d, and keeps it out of the zones A.

        CLF:  V = ½∫(ρ_d − ρ)²,   V̇ + α_v·V ≤ s        CBF:  h = ε − ∫_A ρ²,   ḣ + α_h·h ≥ 0

    Each robot works out its terms of both with `constraints`. Under local coupling it then solves its own QP.
    Under joint coupling one instance of this class, in the coordinator or in `Controller`, solves for all.
    """

    name: ClassVar[str]
    constraints: ClassVar[type[DensityConstraints]] = DensityConstraints
    voronoi: ClassVar[bool] = False  # A robot's terms are integrated over its Voronoi cell alone.
    by_field: ClassVar[bool] = False  # Robots look their commands up in one field, so coupling is joint.
    open_loop: ClassVar[bool] = False  # It plans once, from the file alone, over the arena's whole box.

    def __init__(self, world: World, params: ControlParams) -> None:
        self.world = world
        self.params = params
        self.notes: list[str] = []  # What the user should know, in plain sentences.

    @abstractmethod
    def solve(self, problem: Problem, positions: Floats, valid: Bools, t: float) -> Solution:
        """The (N, 2) velocities at mission time t, in m/s in the world frame and within the speed limit.

        `positions` is (N, 2) in metres. A robot that is not `valid` was last seen there, and is not driven.
        """

    @classmethod
    def refusal(cls, world: World, params: ControlParams) -> tuple[str, str] | None:
        """The key at fault and the remedy, if the method cannot take this mission."""
        return None

    @classmethod
    def describe(cls, world: World, params: ControlParams) -> dict[str, str]:
        """The values that it derives, under the headings by which `check` prints them."""
        rates = f"alpha_v {params.alpha_v:.3g}, alpha_h {params.alpha_h:.3g}"
        return {
            "Kernel": f"std {metres(params.lyapunov.std)} on a grid of {metres(params.lyapunov.spacing)}",
            "QP": f"epsilon {params.epsilon:.3g}, gamma {params.gamma:.3g}, {rates}",
        }
