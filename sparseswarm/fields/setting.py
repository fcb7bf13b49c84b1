"""A field's grid and prices, by rules that are free of scale, and the problems that are too large."""

import math
from dataclasses import dataclass

from sparseswarm.control.target import target_patch
from sparseswarm.control.tuning import Grid, Tuning, epsilon_of, grid_of
from sparseswarm.fields.sweeps import longest_step
from sparseswarm.scenario.model import Scenario
from sparseswarm.world.world import World

FEWEST_NODES = 3  # Along each axis: a central difference needs as many.
DEFAULT_CELLS = 250_000  # Nodes times steps, in a plan whose grid is ours to choose.
MOST_CELLS = 4_000_000
MOST_STEPS = 2000  # The iterations that a plan needs grow with its steps.
MOST_WINDOW_NODES = 5_000_000  # Over all robots, in one step of SV-OBC.
WIDEST = 4.0  # Kernel widths between nodes. A robot amid four of them has under 2 % of its peak on each.
COARSEST = 12  # The fewest nodes along the arena's longer side, to which a plan is coarsened.


@dataclass(frozen=True)
class Setting:
    grid: Grid  # One field moves one density, so the barrier has no kernel of its own.
    epsilon: float  # Less ε_c.
    gamma: float
    effort_weight: float
    steps: int  # Of OC's plan.

    @property
    def cells(self) -> int:
        return self.grid.columns * self.grid.rows * self.steps

    @property
    def half_window(self) -> int:
        """The nodes to each side of a robot on which its density counts."""
        grid = self.grid
        return min(math.ceil(grid.window / grid.spacing - 1e-9), max(grid.columns, grid.rows))


def setting_of(world: World, tuning: Tuning) -> Setting:
    scenario, control, sides = world.scenario, world.scenario.control, world.high - world.low
    std = tuning.lyapunov.std
    # On a coarser grid, SV-OBC's push on a robot's own density does not cancel at its centre.
    spacing = std / 2 if control.method == "sv-obc" else std
    grid = grid_of(world, std, control.spacing or min(spacing, sides.min() / FEWEST_NODES))
    if control.method == "oc" and not (control.spacing or control.kernel_std):
        coarsest = min(sides.max() / COARSEST, sides.min() / FEWEST_NODES)
        while grid.columns * grid.rows * _steps(scenario, grid) > DEFAULT_CELLS and grid.spacing < coarsest:
            spacing = min(1.05 * grid.spacing, coarsest)
            grid = grid_of(world, max(std, spacing), spacing)
    return Setting(
        grid=grid,
        epsilon=epsilon_of(scenario, grid.std) - control.epsilon_c,
        # The RV methods sum their pull over a kernel, whose area this is. A field's is a node's alone.
        gamma=2 * math.pi * std**2 * tuning.gamma if control.gamma is None else control.gamma,
        effort_weight=control.effort_weight or 2 * _height(world, grid) / scenario.robots.max_speed**2,
        steps=_steps(scenario, grid),
    )


def refusal(scenario: Scenario, setting: Setting) -> tuple[str, str] | None:
    """The key at fault and what to do, if the method cannot take the problem."""
    grid, control = setting.grid, scenario.control
    if min(grid.columns, grid.rows) < FEWEST_NODES:
        text = f"leaves {grid.columns} by {grid.rows} nodes, and a field needs {FEWEST_NODES} each way"
        return "control.spacing", f"{text}. Lower it."
    if control.method == "oc" and grid.spacing > WIDEST * grid.std:
        return (
            "control.spacing",
            "is so much wider than the kernel that oc's plan would miss robots. Lower it.",
        )
    if control.method == "oc" and (setting.cells > MOST_CELLS or setting.steps > MOST_STEPS):
        size = f"{grid.columns:,} by {grid.rows:,} nodes over {setting.steps:,} steps"
        limits = f"{MOST_STEPS:,} steps and {MOST_CELLS:,} nodes times steps"
        text = f"oc's plan would have {size}, and its limits are {limits}"
        if control.spacing or control.kernel_std:
            remedy = "Delete spacing and kernel_std so that oc chooses its grid, or shorten duration."
            return "control.spacing" if control.spacing else "control.kernel_std", f"{text}. {remedy}"
        return "duration", f"{text}. Shorten it, or choose another method."
    nodes = scenario.count * (2 * setting.half_window + 3) ** 2
    if control.method == "sv-obc" and nodes > MOST_WINDOW_NODES:
        text = f"sv-obc would weigh {nodes:,} nodes at each step, over the limit of {MOST_WINDOW_NODES:,}"
        if control.spacing and control.spacing < grid.std / 2:
            return "control.spacing", f"{text}. Raise it, or choose another method."
        return "control.method", f"{text}. Use fewer robots, or choose rv-obc-v."
    return None


def _steps(scenario: Scenario, grid: Grid) -> int:
    boxed = scenario.control.profile == "paper"
    step = longest_step(grid.spacing, grid.diffusion, scenario.robots.max_speed, boxed)
    return math.floor(scenario.last_time / step + 1e-6) + 1  # The spare keeps rounding from making ρ < 0.


def _height(world: World, grid: Grid) -> float:
    """The target's mean height ∫ρ_d²/∫ρ_d, at its highest.

    By default full speed costs as much, α·u²/2, as arriving gains. So a robot hurries, and no more.
    """
    if world.scenario.control.method != "oc":
        return 1.0
    end = world.scenario.duration
    patches = (target_patch(world, grid, t) for t in {min(one.begin, end) for one in world.scenario.targets})
    return max((float((p.heights**2).sum() / p.heights.sum()) for p in patches if p.energy), default=1.0)
