"""What one process believes about the whole swarm. `StateEstimator` and `neighbour_reports` write it."""

from typing import NamedTuple

from sparseswarm._util.arrays import Bools, Floats


class SwarmState(NamedTuple):
    """One row for each of the N robots. Vectors are (N, 2) in the world frame, in metres or m/s."""

    positions: Floats  # Each robot's stopping point: where it would come to rest with no further command.
    hulls: Floats  # (N, 4, 2): what it may sweep on the way there. See `safety/stopping_hull.py`.
    position_stds: Floats  # Per axis.
    widths: Floats  # Metres by which it may be outside its hull, apart from noise.
    valid: Bools  # Seen lately enough to be driven.
    ages: Floats  # Seconds for which a neighbour may have steered its stopping point, this tick included.
    reaches: Floats  # Metres by which its stopping point may have moved in that time.
    nominal_velocities: Floats  # What the route asked for at the last tick.
    yielded_velocities: Floats  # The same, after giving way to others.
    escape_velocities: Floats  # What the robot needed, to stay out of a zone.
    velocities: Floats  # What it was then commanded.
    runaway_velocities: Floats  # That of a robot which is out of control, and zero for the rest.
