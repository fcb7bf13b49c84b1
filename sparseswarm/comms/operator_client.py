"""The operator's side of an order: repeat it until it is answered."""

import time

from msgspec.structs import replace

from sparseswarm.comms.messages import OPERATOR, VERSION, Ack, Envelope, OperatorCommand
from sparseswarm.comms.node import Outgoing
from sparseswarm.comms.sockets import Sockets

RESEND_PERIOD = 0.05
ACK_TIMEOUT = 5.0


def send_command(
    order: OperatorCommand, sockets: Sockets, receiver: str, address: str, run: str
) -> Ack | None:
    """None if nobody answers in time."""
    order = replace(order, address=sockets.address)
    deadline = time.monotonic() + ACK_TIMEOUT
    while time.monotonic() < deadline:
        sockets.send([Outgoing(receiver, address, Envelope(VERSION, run, OPERATOR, 0, 0, 0.0, order))])
        for arrival in sockets.receive(RESEND_PERIOD):
            match arrival:
                case Envelope(body=Ack("repeat", stops=stops)) if order.stops is None:
                    order = replace(order, stops=stops)
                case Envelope(body=Ack("repeat", stops=stops)) if order.stops != stops:
                    return Ack(
                        "refused", "the swarm was stopped again just now. Check why, then repeat this."
                    )
                case Envelope(body=Ack("done" | "refused") as answer):
                    return answer
    return None
