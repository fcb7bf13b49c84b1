"""Relays stop, arm and retire to the plants, and repeats each command until every plant has acked it."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from sparseswarm._util.formatting import listed
from sparseswarm.comms.messages import Ack, OperatorCommand, Verb
from sparseswarm.comms.operator_client import RESEND_PERIOD

from .request_queue import PendingRequest
from .requests import Reply

ACK_TIMEOUTS = {"stop": 1.0, "arm": 3.0, "retire": 3.0}  # Seconds until the reply names the silent plants.
STOPPED_SINCE = "the swarm has been stopped or paused since. Check why, then repeat this."


@dataclass
class PendingCommand:
    requests: list[PendingRequest]  # Those that have had no reply yet.
    unacked: dict[str, OperatorCommand]  # By plant.
    success: str  # The reply's text, if all goes well.
    deadline: float
    refusal: str = ""
    warnings: list[str] = field(default_factory=list)  # From plants that obey, but have lost a robot.
    sent_at: float = -math.inf


class EStopRelay:
    """`now` is the coordinator's uptime in seconds. `retired_plants` are never waited for, nor armed."""

    def __init__(self, plants: list[str], incarnation: int) -> None:
        self._counts = dict.fromkeys(plants, (0, 0))  # Each plant's incarnation, and its count of stops.
        self._numbers = itertools.count(incarnation << 32)  # No ack to a dead coordinator matches one.
        self._commands: dict[tuple[str, str], PendingCommand] = {}  # By verb and robot.
        self._cancelled: list[tuple[PendingRequest, Reply]] = []
        self.stops = 0  # Grows with every stop that is relayed, or that a plant reports.

    @property
    def busy(self) -> bool:
        return bool(self._commands)

    def stop(self, pending: PendingRequest, now: float) -> None:
        self.stops += 1
        self._cancel("arm", STOPPED_SINCE)
        self._issue(pending, "every robot is stopped, until the swarm is armed.", now, "stop")

    def arm(self, pending: PendingRequest, now: float, retired_plants: set[str]) -> None:
        """Each plant is quoted the count that the sender saw, so a stop on its way still wins."""
        self._cancel("stop", "the swarm was armed again before every plant had answered.")
        self._issue(pending, "the swarm is armed.", now, "arm")
        for plant in retired_plants:
            del self._commands["arm", ""].unacked[plant]

    def retire(self, pending: PendingRequest, robot: str, now: float) -> None:
        self._issue(pending, f"{robot} is retired: an obstacle where it was last seen.", now, "retire", robot)

    def on_stop_count(self, plant: str, incarnation: int, stops: int) -> None:
        """A plant also takes stops directly, and one that restarts is as good as stopped."""
        if (incarnation, stops) > (known := self._counts[plant]):
            self.stops += bool(stops or known[0])
            self._counts[plant] = incarnation, stops

    def on_ack(self, plant: str, incarnation: int, ack: Ack) -> Verb | None:
        """Returns the command that the plant has carried out, if that was awaited."""
        self.on_stop_count(plant, incarnation, ack.stops)
        for command in self._commands.values():
            if (sent := command.unacked.get(plant)) and sent.number == ack.number:
                del command.unacked[plant]
                if ack.outcome != "done":
                    command.refusal = ack.text or STOPPED_SINCE
                    return None
                if ack.text:
                    command.warnings.append(ack.text)
                return sent.verb
        return None

    def commands_due(self, now: float) -> Iterator[tuple[str, OperatorCommand]]:
        """Each with its plant. A stop goes last, as only the newest command waits for a link that is down."""
        for _, command in sorted(self._commands.items()):
            if abs(now - command.sent_at) >= RESEND_PERIOD:
                command.sent_at = now
                yield from command.unacked.items()

    def replies(self, now: float, retired_plants: set[str]) -> Iterator[tuple[PendingRequest, Reply]]:
        """A command to arm is given up with its reply, so that it never takes anyone by surprise."""
        while self._cancelled:
            yield self._cancelled.pop()
        for (verb, robot), command in list(self._commands.items()):
            silent = [plant for plant in command.unacked if plant not in retired_plants]
            if silent and now < command.deadline:
                continue
            if not command.unacked or verb == "arm":
                del self._commands[verb, robot]
            remedy = "Any other is armed." if verb == "arm" else "The order is being repeated."
            fault = command.refusal or (f"no answer from {listed(silent)}. {remedy}" if silent else "")
            reply = Reply(not fault, fault or command.success)
            if command.warnings and not fault:
                reply = Reply(False, " ".join(command.warnings), partial=True)
            while command.requests:
                yield command.requests.pop(), reply

    def _issue(self, pending: PendingRequest, success: str, now: float, verb: Verb, robot: str = "") -> None:
        """It takes the place of the same command, if that is still under way."""
        number = next(self._numbers)
        last = self._commands.get((verb, robot))
        counts = self._counts
        unacked = {plant: OperatorCommand(verb, robot, "", counts[plant][1], number) for plant in counts}
        waiting = last.requests if last else []
        deadline = last.deadline if last and waiting else now + ACK_TIMEOUTS[verb]
        self._commands[verb, robot] = PendingCommand([*waiting, pending], unacked, success, deadline)

    def _cancel(self, verb: Verb, reason: str) -> None:
        if command := self._commands.pop((verb, ""), None):
            self._cancelled += [(pending, Reply(False, reason)) for pending in command.requests]
