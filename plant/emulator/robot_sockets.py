"""An emulated robot's TCP or UDP sockets, with the faults of a link: silent, closed or slow."""

import socket
from abc import ABC, abstractmethod
from collections import deque
from contextlib import suppress
from selectors import EVENT_READ, BaseSelector
from typing import Any

from .binary_protocol import Peer
from .protocol_base import ProtocolServer

MAX_WAITING = 512  # Reads that a link holds back.
MAX_CLIENTS = 32


class RobotLink(ABC):
    """Each socket is registered with its link, and a function of itself and the time that reads it."""

    def __init__(self, server: ProtocolServer, sockets: list[socket.socket], selector: BaseSelector) -> None:
        self.server = server
        self._listeners = sockets
        self._selector = selector
        self._silent = False
        self._closed = False
        self._delay = 0.0
        self._waiting: deque[tuple[float, Any, bytes | None]] = deque()  # None is the end of a connection.
        for listener in sockets:
            listener.setblocking(False)
            selector.register(listener, EVENT_READ, (self, self._on_readable))

    def set_faults(self, silent: bool, closed: bool, delay: float, now: float) -> None:
        if closed and not self._closed:
            self._waiting.clear()
            self.close()
            self.server.on_disconnect(now)
        self._silent = silent
        self._closed = closed
        self._delay = delay

    def serve(self, now: float) -> None:
        server = self.server
        waiting = self._waiting
        server.update(now)
        while waiting and not self._silent and now >= max(waiting[0][0], server.busy_until):
            _, peer, data = waiting.popleft()
            if data is None:
                server.on_disconnect(now)
            else:
                server.on_data(peer, data, now)
        for peer, data in server.outbox:
            with suppress(OSError):
                self._send(peer, data)
        server.outbox.clear()

    def close(self) -> None:  # noqa: B027
        """End every connection. The listeners stay open."""

    def _enqueue(self, peer: Any, data: bytes | None, now: float) -> None:
        if data is None or len(self._waiting) < MAX_WAITING:
            self._waiting.append((now + self._delay, peer, data))

    @abstractmethod
    def _on_readable(self, listener: socket.socket, now: float) -> None: ...

    @abstractmethod
    def _send(self, peer: Any, data: bytes) -> None: ...


class UdpLink(RobotLink):
    """What is sent over a silent link is lost."""

    def _on_readable(self, listener: socket.socket, now: float) -> None:
        with suppress(OSError):
            for _ in range(MAX_WAITING):
                data, (host, port) = listener.recvfrom(2048)
                if not self._silent and not self._closed:
                    self._enqueue(Peer(host, port, listener.getsockname()[1]), data, now)

    def _send(self, peer: Peer, data: bytes) -> None:
        for listener in self._listeners:
            if not self._silent and listener.getsockname()[1] == peer.robot_port:
                listener.sendto(data, (peer.host, peer.port))


class TcpLink(RobotLink):
    """What is sent over a silent link arrives when the link returns, as TCP would send it again.

    That is unless the client has reset the connection, or had made it in the silence and has given up.
    The robot then learns of nothing.
    """

    def __init__(self, server: ProtocolServer, sockets: list[socket.socket], selector: BaseSelector) -> None:
        super().__init__(server, sockets, selector)
        self._clients: dict[socket.socket, bool] = {}  # Whether the robot knows of each.

    def close(self) -> None:
        for client in list(self._clients):
            self._drop(client)

    def _on_readable(self, listener: socket.socket, now: float) -> None:
        with suppress(OSError):
            client, _ = listener.accept()
            if self._closed or len(self._clients) >= MAX_CLIENTS:
                client.close()
                return
            self._clients[client] = not self._silent
            self._selector.register(client, EVENT_READ, (self, self._read))
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _read(self, client: socket.socket, now: float) -> None:
        try:
            data = client.recv(4096)
        except BlockingIOError:
            return
        except OSError:
            data = None
        self._clients[client] |= not self._silent
        if data:
            self._enqueue(client, data, now)
            return
        if self._silent and (data is None or not self._clients[client]):
            self._waiting = deque(item for item in self._waiting if item[1] is not client)
        else:
            self._enqueue(client, None, now)
        self._drop(client)

    def _drop(self, client: socket.socket) -> None:
        del self._clients[client]
        self._selector.unregister(client)
        client.close()

    def _send(self, peer: socket.socket, data: bytes) -> None:
        if not self._silent:
            peer.send(data)
