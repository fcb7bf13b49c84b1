"""How near two robots must be to need word of each other. The plant and the agents agree on it."""

from typing import NamedTuple

from sparseswarm.control.tuning import DEVIATIONS, Tuning
from sparseswarm.scenario.model import Scenario

NOTICE = 2.0  # Lifetimes that two robots have to greet each other, once the plant has named them.


class Earshot(NamedTuple):
    """Distances between centres."""

    exact: float  # A robot further away has no effect at all on a command.
    urgent: float  # In real time, old news will do beyond this.
    radius: float  # The plant names the robots within it.


def earshot_of(scenario: Scenario, tuning: Tuning) -> Earshot:
    limits, control = tuning.limits, scenario.control
    closing = 2 * limits.top_speed
    guard = 2 * tuning.clearance + closing / limits.rate
    # Either robot's estimate may jump by the noise of a measurement, and its doubt grow by as much.
    exact = max(tuning.lyapunov.reach, tuning.barrier.reach, guard)
    exact += 4 * DEVIATIONS * scenario.noise.localization
    # Beside guidance the density shares only trim, so it is the guard that needs fresh news.
    trimming = control.guard and control.guidance
    urgent = 2 * (tuning.clearance + limits.max_speed / limits.rate) if trimming else exact
    return Earshot(exact, urgent, max(exact, guard + closing * NOTICE * limits.lifetime))
