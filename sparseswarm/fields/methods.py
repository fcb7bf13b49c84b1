"""A scenario's field method, by its name."""

from sparseswarm.control.tuning import Tuning
from sparseswarm.fields.field import Field
from sparseswarm.fields.oc import OptimalControl
from sparseswarm.fields.sv_obc import SwarmVelocity
from sparseswarm.world.world import World

METHODS: dict[str, type[Field]] = {"oc": OptimalControl, "sv-obc": SwarmVelocity}


def field_of(world: World, tuning: Tuning) -> Field:
    """For OC this solves the plan, unless the process has it already."""
    return METHODS[world.scenario.control.method](world, tuning)
