"""The operator's side of an order: repeat it until it is answered."""

import time

from msgspec.structs import replace

from sparseswarm.wire.machine import Letter
from sparseswarm.wire.messages import OPERATOR, VERSION, Answer, Envelope, Order
from sparseswarm.wire.sockets import Sockets

REPEAT, PATIENCE = 0.05, 5.0


def give(order: Order, sockets: Sockets, receiver: str, address: str, run: str) -> Answer | None:
    """None if nobody answers in time."""
    order, deadline = replace(order, address=sockets.address), time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        sockets.send([Letter(receiver, address, Envelope(VERSION, run, OPERATOR, 0, 0, 0.0, order))])
        for arrival in sockets.receive(REPEAT):
            match arrival:
                case Envelope(body=Answer("repeat", stops=stops)) if order.stops is None:
                    order = replace(order, stops=stops)
                case Envelope(body=Answer("repeat", stops=stops)) if order.stops != stops:
                    return Answer(
                        "refused", "the swarm was stopped again just now. Check why, then repeat this."
                    )
                case Envelope(body=Answer("done" | "refused") as answer):
                    return answer
    return None
