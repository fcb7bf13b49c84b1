"""The desk's orders to the plants: stop, arm and retire. Each is repeated until every plant has answered."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from sparseswarm._util.formatting import listed
from sparseswarm.comms.messages import Ack, OperatorCommand, Verb
from sparseswarm.comms.operator_client import RESEND_PERIOD

from .request_queue import PendingRequest
from .requests import Reply

# Seconds until the reply names the plants that are silent.
PATIENCE = {"stop": 1.0, "arm": 3.0, "retire": 3.0}
STOPPED_SINCE = "the swarm has been stopped or paused since. Check why, then repeat this."


@dataclass
class Errand:
    tickets: list[PendingRequest]  # Those that have had no reply yet.
    orders: dict[str, OperatorCommand]  # For each plant that has not answered.
    done: str
    deadline: float
    refusal: str = ""
    warnings: list[str] = field(default_factory=list)  # From plants that obey, but have lost a robot.
    sent_at: float = -math.inf


class Ordering:
    def __init__(self, plants: list[str], incarnation: int) -> None:
        self._counts = dict.fromkeys(plants, (0, 0))  # Each plant's incarnation, and its count of stops.
        self._numbers = itertools.count(incarnation << 32)  # No answer to a dead coordinator matches one.
        self._errands: dict[tuple[str, str], Errand] = {}  # By verb and robot.
        self._overruled: list[tuple[PendingRequest, Reply]] = []
        self.excused: set[str] = set()  # Onboard plants of retired robots: never waited for, and never armed.
        self.stops = 0  # Grows with every stop that the desk gives or hears of.

    @property
    def busy(self) -> bool:
        return bool(self._errands)

    def stop(self, ticket: PendingRequest, now: float) -> None:
        self.stops += 1
        self._cancel("arm", STOPPED_SINCE)
        self._give(ticket, "every robot is stopped, until the swarm is armed.", now, "stop")

    def arm(self, ticket: PendingRequest, now: float) -> None:
        """Each plant is quoted the count that the sender saw, so a stop on its way still wins."""
        self._cancel("stop", "the swarm was armed again before every plant had answered.")
        self._give(ticket, "the swarm is armed.", now, "arm")

    def retire(self, ticket: PendingRequest, robot: str, now: float) -> None:
        self._give(ticket, f"{robot} is retired: an obstacle where it was last seen.", now, "retire", robot)

    def count(self, plant: str, incarnation: int, stops: int) -> None:
        """A plant also hears stops that bypass the desk, and one that restarts is as good as stopped."""
        if (incarnation, stops) > (known := self._counts[plant]):
            self.stops += bool(stops or known[0])
            self._counts[plant] = incarnation, stops

    def hear(self, plant: str, incarnation: int, answer: Ack) -> Verb | None:
        """Returns the order that the plant has carried out, if that was awaited."""
        self.count(plant, incarnation, answer.stops)
        for errand in self._errands.values():
            if (order := errand.orders.get(plant)) and order.number == answer.number:
                del errand.orders[plant]
                if answer.outcome != "done":
                    errand.refusal = answer.text or STOPPED_SINCE
                    return None
                if answer.text:
                    errand.warnings.append(answer.text)
                return order.verb
        return None

    def due(self, now: float) -> Iterator[tuple[str, OperatorCommand]]:
        """A stop goes last, as only the newest order waits for a link that is down."""
        for _, errand in sorted(self._errands.items()):
            if abs(now - errand.sent_at) >= RESEND_PERIOD:
                errand.sent_at = now
                yield from errand.orders.items()

    def replies(self, now: float) -> Iterator[tuple[PendingRequest, Reply]]:
        """An order to arm is given up with its reply, so that it never takes anyone by surprise."""
        while self._overruled:
            yield self._overruled.pop()
        for (verb, robot), errand in list(self._errands.items()):
            silent = [plant for plant in errand.orders if plant not in self.excused]
            if silent and now < errand.deadline:
                continue
            if not errand.orders or verb == "arm":
                del self._errands[verb, robot]
            remedy = "Any other is armed." if verb == "arm" else "The order is being repeated."
            fault = errand.refusal or (f"no answer from {listed(silent)}. {remedy}" if silent else "")
            reply = Reply(not fault, fault or errand.done)
            if errand.warnings and not fault:
                reply = Reply(False, " ".join(errand.warnings), partial=True)
            while errand.tickets:
                yield errand.tickets.pop(), reply

    def _give(self, ticket: PendingRequest, done: str, now: float, verb: Verb, robot: str = "") -> None:
        """It takes the place of the same order, if that is still under way."""
        number = next(self._numbers)
        last = self._errands.get((verb, robot))
        plants = (plant for plant in self._counts if verb != "arm" or plant not in self.excused)
        orders = {plant: OperatorCommand(verb, robot, "", self._counts[plant][1], number) for plant in plants}
        waiting = last.tickets if last else []
        deadline = last.deadline if last and waiting else now + PATIENCE[verb]
        self._errands[verb, robot] = Errand([*waiting, ticket], orders, done, deadline)

    def _cancel(self, verb: Verb, reason: str) -> None:
        if errand := self._errands.pop((verb, ""), None):
            self._overruled += [(ticket, Reply(False, reason)) for ticket in errand.tickets]
