"""What one process believes about the whole swarm. `StateEstimator` is its only writer."""

from typing import NamedTuple

from sparseswarm._util.arrays import Bools, Floats


class SwarmState(NamedTuple):
    """One row for each of the N robots. Vectors are (N, 2) in the world frame, in metres or m/s."""

    positions: Floats  # Where each robot would come to rest, which is where it is unless it lags.
    position_stds: Floats  # Per axis.
    valid: Bools  # Seen lately enough to be driven.
    ages: Floats  # Seconds since a neighbour's row was true.
    unconfirmed_distances: Floats  # Metres commanded, of which the robot may have driven any part.
    nominal_velocities: Floats  # What the route asked for at the last tick.
    yielded_velocities: Floats  # The same, after giving way to others.
    escape_velocities: Floats  # What the robot needed, to stay out of a zone.
    runaway_velocities: Floats  # That of a robot which is out of control, and zero for the rest.
