"""The emergency stop, and the operator's other commands to a plant: arm and retire."""

import numpy as np

from sparseswarm._util.arrays import Bools
from sparseswarm._util.formatting import listed, no_such_robot
from sparseswarm.comms.messages import Ack, OperatorCommand, Outcome
from sparseswarm.recording.topics import Log
from sparseswarm.scenario.model import Mission


class EStop:
    """A plant that starts late cannot know what was ordered before, so it starts stopped."""

    def __init__(self, mission: Mission, late: bool, log: Log) -> None:
        self._names = mission.scenario.robots.names
        self._log = log
        self.stopped = late or not mission.armed
        self.retired = np.zeros(len(self._names), bool)
        self.stops = 0
        self.held: str | None = None  # Why it cannot be armed for now.
        self._locked = "" if mission.armed else "this is a dry run. To move the robots, start one with --arm."

    def lock(self, reason: str) -> None:
        """Stop for the rest of the run."""
        self.stopped = True
        self._locked = reason

    def on_command(self, order: OperatorCommand, dark: Bools) -> Ack:
        """The answer to a stop names the robots that it cannot reach."""
        outcome, text = self._execute(order, dark)
        return Ack(outcome, text, self.stops, order.number)

    def _execute(self, order: OperatorCommand, dark: Bools) -> tuple[Outcome, str]:
        robot = self._names.index(order.robot) if order.robot in self._names else None
        match order.verb:
            case "stop":
                if not self.stopped:
                    self._log("stopped", "emergency stop. Every robot is parked until the swarm is armed.")
                self.stopped = True
                self.stops = self.stops + 1
                if lost := listed([self._names[n] for n in np.flatnonzero(dark & ~self.retired)]):
                    return "done", f"no stop reaches {lost}, which may still be moving."
            case "arm" if why := self._locked or self.held:
                return "refused", why
            case "arm" if order.stops != self.stops:
                return "repeat", ""
            case "arm" if self.stopped:
                self._log("armed", "the swarm is armed again.")
                self.stopped = False
            case "retire" if robot is None:
                return "refused", no_such_robot(order.robot, self._names)
            case "retire" if not self.retired[robot]:
                self._log("retired", f"{order.robot} is retired: an obstacle where it was last seen.")
                self.retired[robot] = True
                self.stops = self.stops + 1
        return "done", ""
