"""How near two robots must be to need each other's state. The plant and the agents agree on it."""

from typing import NamedTuple

from sparseswarm.control.params import MARGIN_SIGMAS, ControlParams
from sparseswarm.scenario.model import Scenario

NOTICE = 2.0  # Lifetimes that two robots have to greet each other, once the plant has named them.


class InteractionRadius(NamedTuple):
    """Distances between centres."""

    exact: float  # A robot further away has no effect at all on a command.
    urgent: float  # In real time, an old state will do beyond this and the two hulls.
    radius: float  # The plant names the robots within it.


def interaction_radius(scenario: Scenario, params: ControlParams) -> InteractionRadius:
    limits = params.limits
    control = scenario.control
    closing = 2 * limits.max_true_speed
    # A hull reaches back by a lag's worth of driving, and its stopping point may be as far off.
    filtered = (
        2 * (limits.radius + limits.margin)
        + limits.queue_gap
        + closing * (1 / limits.cbf_gain + 2 * limits.max_lag)
    )
    # Either robot's estimate may jump by the noise of a measurement, and its error bound grow by as much.
    exact = max(params.lyapunov.reach, params.barrier.reach, filtered)
    exact += 4 * MARGIN_SIGMAS * scenario.noise.localization
    # Beside the planner the density terms only trim, so it is the safety filter that needs fresh states.
    trimming = control.guard and control.guidance
    near = 2 * (limits.radius + limits.margin + limits.max_speed / limits.cbf_gain) + limits.queue_gap
    radius = max(
        exact,
        2 * (limits.radius + limits.margin) + closing * (2 * limits.max_lag + (NOTICE + 1) * limits.lifetime),
    )
    return InteractionRadius(exact, near if trimming else exact, radius)
