"""ZeroMQ: one inbox a process, and one outgoing socket for each peer."""

import math
from collections.abc import Iterable
from contextlib import suppress

import zmq

from sparseswarm.errors import InputError
from sparseswarm.wire.address import checked
from sparseswarm.wire.codec import decode, encode
from sparseswarm.wire.machine import Letter
from sparseswarm.wire.messages import Envelope

LARGEST_MESSAGE = 64 * 2**20  # The mission, with its map, is the only large one.
LINGER_MS = 500
MOST_AT_ONCE = 2000  # A flood must not keep a machine from its tick.
RETRY = 0.005


class Sockets:
    def __init__(self, listen: str) -> None:
        listen = checked(listen)
        self._context = zmq.Context()
        self._context.setsockopt(zmq.LINGER, LINGER_MS)
        self._inbox = self._context.socket(zmq.PULL)
        self._inbox.setsockopt(zmq.MAXMSGSIZE, LARGEST_MESSAGE)
        try:
            self._inbox.bind(f"tcp://{listen}")
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"cannot listen on {listen} ({zmq.strerror(error.errno or 0)}). Choose another port."
            ) from None
        self.address = self._inbox.getsockopt_string(zmq.LAST_ENDPOINT).removeprefix("tcp://")
        self._peers: dict[str, zmq.Socket] = {}
        self._unsent: dict[str, dict[type, bytes]] = {}

    def receive(self, timeout: float) -> list[Envelope | None]:
        """Everything that has arrived, after waiting at most `timeout` seconds for the first."""
        self._inbox.poll(math.ceil(1000 * max(min(timeout, RETRY) if self._unsent else timeout, 0.0)))
        envelopes: list[Envelope | None] = []
        with suppress(zmq.Again):
            while len(envelopes) < MOST_AT_ONCE:
                envelopes.append(decode(self._inbox.recv(zmq.NOBLOCK)))
        return envelopes

    def send(self, letters: Iterable[Letter]) -> None:
        """Never blocks. While a peer is out of reach, only the newest message of each kind waits for it."""
        for address, envelope in letters:
            self._unsent.setdefault(address, {})[type(envelope.body)] = encode(envelope)
        for address, frames in list(self._unsent.items()):
            with suppress(zmq.Again):
                for kind, frame in list(frames.items()):
                    self._peer(address).send(frame, zmq.NOBLOCK)
                    del frames[kind]
                del self._unsent[address]

    def close(self) -> None:
        self._context.destroy()

    def _peer(self, address: str) -> zmq.Socket:
        if address not in self._peers:
            socket = self._peers[address] = self._context.socket(zmq.PUSH)
            socket.setsockopt(zmq.IMMEDIATE, 1)  # Or ZeroMQ replays old commands when a link comes back.
            with suppress(InputError):  # A peer that names a host elsewhere is never dialled.
                socket.connect(f"tcp://{checked(address)}")
        return self._peers[address]
