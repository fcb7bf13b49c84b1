"""ZeroMQ: one inbox a process, and one outgoing socket for each peer, with spares while packets are lost.

A TCP connection that loses a packet and then its retransmission is silent for 0.2 s, and for 0.6 s if it
loses one more. Meanwhile, messages are copied to spare connections. `Node` drops whichever copy comes second.
"""

import math
import select
import socket as native
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import zmq

from sparseswarm.comms.addresses import address_facing, checked_address
from sparseswarm.comms.codec import MAX_MESSAGE_BYTES, MAX_MISSION_BYTES, Arrival, decode, encode
from sparseswarm.comms.curve_keys import Keys, load_keys
from sparseswarm.comms.file_limit import raise_file_limit
from sparseswarm.comms.node import Outgoing
from sparseswarm.comms.tcp_state import TcpState
from sparseswarm.errors import InputError

MAX_AT_ONCE = 2000  # A flood must not keep a node from its tick.
IDLE = 60.0  # Seconds after which a link that gets no more messages is closed, and so is an unused spare.
REDIAL = 10.0  # Lifetimes after which a link that is down is reopened, as ZeroMQ gives up on a refusal.
RETRY_PERIOD = 0.005  # A link that is not up is tried this often,
RETRY_TIME = 2.0  # for this many seconds.
CONNECTIONS = 3  # Of a link that loses packets, with its spares.
SLOW_DIAL = 0.3  # Lifetimes after which a link that is not up may have lost a packet of its handshake.
MAX_COPY_BYTES = 2**14  # Copies of a large message would add to the congestion that it may have caused.
NOBLOCK = int(zmq.NOBLOCK)  # The enum costs more than the call.

INBOX = {
    zmq.BACKLOG: 4096,  # A whole fleet connects at once.
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 10,
    zmq.TCP_KEEPALIVE_INTVL: 5,
}
OUTBOX = {
    zmq.IMMEDIATE: 1,  # Or ZeroMQ replays old commands when a link comes back.
    zmq.SNDHWM: 100,
    zmq.RECONNECT_IVL: 50,
}
# In lifetimes. TCP backs off for as long as a partition has lasted, so a link that stalls is dialled afresh.
TIMEOUTS = {zmq.TCP_MAXRT: 2.3, zmq.CONNECT_TIMEOUT: 0.8, zmq.HANDSHAKE_IVL: 7.0}


@dataclass(eq=False)
class Link:
    receiver: str
    address: str
    sockets: list[zmq.Socket]  # The one in use, and then the spares.
    used_at: float = 0.0
    spares_needed_at: float = 0.0
    dialled_at: float = 0.0
    stuck_at: float = math.inf
    waiting: dict[type, bytes] = field(default_factory=dict)

    def send(self, frame: bytes, copies: bool) -> bool:
        """On the first connection that is up, or with `copies` on all of them. False if none is up."""
        sent = False
        for index, socket in enumerate(self.sockets):
            try:
                socket.send(frame, NOBLOCK)
            except zmq.Again:
                continue
            if index and not sent:
                self.sockets[0], self.sockets[index] = socket, self.sockets[0]
            sent = True
            if not copies:
                break
        return sent

    def close(self, keep: int = 0) -> None:
        while len(self.sockets) > keep:
            self.sockets.pop().close(0)


class Sockets:
    def __init__(self, listen: str, keys: Keys | None = None, largest: int = MAX_MISSION_BYTES) -> None:
        listen = checked_address(listen, keyed=bool(keys))
        self._largest = largest
        self._lifetime = 3.0  # Until the mission is known.
        self._context = zmq.Context()
        # Each socket takes a file. The cap cannot be raised later, when the swarm's size is known.
        self._context.set(zmq.MAX_SOCKETS, min(raise_file_limit(), int(self._context.get(zmq.SOCKET_LIMIT))))
        self.out_of_files = False  # Whether a link has had to go without a connection.
        self._auth = None
        self._wakeup_reader, self._wakeup_writer = native.socketpair()
        self._context.setsockopt(zmq.LINGER, 500)
        self._inbox = self._socket(zmq.PULL, INBOX | {zmq.MAXMSGSIZE: largest})
        if keys:
            from sparseswarm.comms.curve_auth import CurveAuthenticator

            self._auth = CurveAuthenticator(self._context, keys)
            self._auth.secure_inbox(self._inbox)
        try:
            self._inbox.bind(f"tcp://{listen}")
        except zmq.ZMQError as error:
            self.close()
            remedy = (
                "Choose another port." if error.errno == zmq.EADDRINUSE else "Give an address of this host."
            )
            raise InputError(
                f"cannot listen on {listen} ({zmq.strerror(error.errno or 0)}). {remedy}"
            ) from None
        self.address = self._inbox.getsockopt_string(zmq.LAST_ENDPOINT).removeprefix("tcp://")
        self._links: dict[tuple[str, str], Link] = {}
        self._stuck: set[Link] = set()
        self._tcp = TcpState()
        self._refusals = 0
        self._swept_at = 0.0
        # The inbox's descriptor tells only of what arrives once it has been found empty.
        self._poller = select.poll()
        self._drained = False
        for descriptor in (self._inbox.fileno(), self._wakeup_reader.fileno()):
            self._poller.register(descriptor, select.POLLIN)

    def wake(self) -> None:
        """End the wait in `receive`, from any thread."""
        with suppress(OSError):
            self._wakeup_writer.send(b".", native.MSG_DONTWAIT)

    def settle(self, lifetime: float) -> None:
        """The mission is here, so no large message is due, and it says how slow a useful link can be."""
        self._largest = MAX_MESSAGE_BYTES
        self._lifetime = min(max(lifetime, 0.3), 10.0)
        self._close_links(unused_since=math.inf)

    def receive(self, timeout: float) -> list[Arrival]:
        """Everything that has arrived, after waiting at most `timeout` seconds for the first."""
        if self._stuck and any(time.monotonic() < link.stuck_at + RETRY_TIME for link in self._stuck):
            timeout = min(timeout, RETRY_PERIOD)
        for descriptor, _ in self._poller.poll(1000 * timeout if self._drained and timeout > 0 else 0):
            if descriptor == self._wakeup_reader.fileno():
                self._wakeup_reader.recv(4096)
        arrivals: list[Arrival] = []
        with suppress(zmq.Again):
            while len(arrivals) < MAX_AT_ONCE:
                arrivals.append(self._next())
        self._drained = len(arrivals) < MAX_AT_ONCE
        if self._auth and (refused := self._auth.refusals - self._refusals):
            self._refusals += refused
            arrivals += ["with an unlisted key"] * refused
        return arrivals

    def send(self, outbox: Iterable[Outgoing]) -> None:
        """Never blocks. While a peer is out of reach, only the newest message of each kind waits for it."""
        now = time.monotonic()
        if now > self._swept_at + IDLE / 10:
            self._swept_at = now
            self._close_links(unused_since=now - IDLE)
        if self._stuck:
            self._retry_stuck_links(now)
        last = None
        for receiver, address, envelope in outbox:
            if envelope is not last:  # Several receivers may share one.
                last, frame = envelope, encode(envelope)
            if not (link := self._links.get((receiver, address))):
                link = self._links[receiver, address] = Link(receiver, address, [])
                self._dial(link)
            link.used_at = now
            link.waiting[type(envelope.body)] = frame
            self._flush(link, now)

    def close(self) -> None:
        if self._auth:
            self._auth.stop()
        self._context.destroy()
        self._wakeup_reader.close()
        self._wakeup_writer.close()

    def _next(self) -> Arrival:
        if not self._auth:
            return decode(self._inbox.recv(NOBLOCK), self._largest)
        frame = self._inbox.recv(NOBLOCK, copy=False)
        arrival = decode(frame.bytes, self._largest)
        try:
            honest = isinstance(arrival, str) or arrival.sender == frame.get("User-Id")
        except zmq.ZMQError:
            honest = False
        return arrival if honest else "under another's name"

    def _flush(self, link: Link, now: float) -> None:
        stalled = link not in self._stuck and self._tcp.is_stalled(link.address, len(link.sockets), now)
        if stalled:
            self._dial_spares(link, now)
        for kind, frame in list(link.waiting.items()):
            if not link.send(frame, copies=stalled and len(frame) <= MAX_COPY_BYTES):
                link.stuck_at = min(link.stuck_at, now)
                self._stuck.add(link)
                return
            del link.waiting[kind]
        link.stuck_at = math.inf
        self._stuck.discard(link)

    def _retry_stuck_links(self, now: float) -> None:
        for link in list(self._stuck):
            if now > max(link.stuck_at, link.dialled_at) + REDIAL * self._lifetime:
                link.close()
                self._dial(link)
                link.dialled_at = now
            self._flush(link, now)
        self._redial_slow_links(now)

    def _redial_slow_links(self, now: float) -> None:
        """A handshake also waits for packets that the peer has lost, which only the peer can see.

        On a host that has lost none, it is the peer that is slow, and more handshakes would make that worse.
        """
        slow = [
            link
            for link in self._stuck
            if len(link.sockets) == 1 and SLOW_DIAL * self._lifetime < now - link.stuck_at < RETRY_TIME
        ]
        if slow and self._tcp.has_retransmitted():
            for link in slow:
                self._dial_spares(link, now)

    def _dial_spares(self, link: Link, now: float) -> None:
        link.spares_needed_at = now
        for _ in range(CONNECTIONS - len(link.sockets)):
            self._dial(link)

    def _close_links(self, unused_since: float) -> None:
        for link in list(self._links.values()):
            if link.used_at < unused_since:
                self._links.pop((link.receiver, link.address)).close()
                self._stuck.discard(link)
            elif link.spares_needed_at < unused_since:
                link.close(keep=1)

    def _socket(self, kind: int, options: dict[zmq.SocketOption, int]) -> zmq.Socket:
        socket = self._context.socket(kind)
        for option, value in options.items():
            socket.setsockopt(option, value)
        return socket

    def _dial(self, link: Link) -> None:
        """Add a connection. With no file left for it, the link does without until it is next dialled."""
        timeouts = {option: round(1000 * self._lifetime * share) for option, share in TIMEOUTS.items()}
        try:
            socket = self._socket(zmq.PUSH, OUTBOX | timeouts)
        except zmq.ZMQError:
            self.out_of_files |= not link.sockets
            return
        link.sockets.append(socket)
        with suppress(InputError):  # An address that may not be used is never dialled.
            if not self._auth or self._auth.secure_outbox(socket, link.receiver):
                socket.connect(f"tcp://{checked_address(link.address, keyed=bool(self._auth))}")


def client_sockets(name: str, coordinator: str, listen: str | None, keys: Path | None) -> tuple[Sockets, str]:
    """A client's sockets, by default on the interface that faces its coordinator, and that one's address."""
    coordinator = checked_address(coordinator, keyed=bool(keys))
    return Sockets(
        listen or address_facing(coordinator), load_keys(keys, name) if keys else None
    ), coordinator
