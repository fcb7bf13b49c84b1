"""A route as plain data, so that messages can carry one without loading the kernels."""

from msgspec import Struct

from sparseswarm._util.arrays import Floats


class Route(Struct, frozen=True, eq=False):
    """From where a robot was to its goal. A single point means that it has nowhere to go."""

    points: Floats
    goal_velocity: tuple[float, float] = (0.0, 0.0)
