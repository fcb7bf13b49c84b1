"""What a robot is doing, from the plant that decides it to the operator who sees it."""

from enum import IntEnum, auto

import numpy as np

from sparseswarm._util.arrays import Bools, Ints


class RobotState(IntEnum):
    """It is an integer, so that a plant can keep a swarm's states in one array."""

    DRIVING = auto()
    HOLDING = auto()  # Its own agent keeps it still.
    PARKED = auto()  # Its last command has expired.
    # Out of service, so the others share out the target:
    NO_AGENT = auto()
    STUCK = auto()
    POSE_HELD = auto()  # The tracker repeats its last pose.
    DARK = auto()  # Its driver has no link to it, so it may be doing anything.
    OUT_OF_CONTROL = auto()
    LEASE_EXPIRED = auto()  # The coordinator is silent.
    STOPPED = auto()
    RETIRED = auto()
    # Only the coordinator tells these apart:
    WAITING = auto()
    PAUSED = auto()
    NOT_SEEN = auto()
    UNKNOWN = auto()  # Its plant is silent.

    @property
    def label(self) -> str:
        """The word that the console shows and MQTT publishes. These are public."""
        alike = {RobotState.LEASE_EXPIRED: RobotState.PARKED, RobotState.POSE_HELD: RobotState.NOT_SEEN}
        return alike.get(self, self).name.lower().replace("_", " ")


# What follows a robot's name in the two kinds of event that the terminal pairs up.
SERVICE_TEXTS = {
    "absent": " gets no commands, and stays parked. The others share out the target.",
    "driven": " follows its commands again.",
}

_OUT_OF_SERVICE = np.array(
    [RobotState.NO_AGENT <= n <= RobotState.RETIRED for n in range(len(RobotState) + 1)]
)


def out_of_service(states: Ints | RobotState) -> Bools:
    return _OUT_OF_SERVICE[states]
