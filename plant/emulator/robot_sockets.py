"""A robot's sockets, and what can go wrong between them and its service."""

import socket
from abc import ABC, abstractmethod
from collections import deque
from contextlib import suppress
from selectors import EVENT_READ, BaseSelector
from typing import Any

from .binary_protocol import Peer
from .protocol_base import Service

MAX_WAITING = 512
MAX_CLIENTS = 32


class Link(ABC):
    """Each socket is registered with its link, and a function of itself and the time that reads it."""

    def __init__(self, service: Service, doors: list[socket.socket], selector: BaseSelector) -> None:
        self.service = service
        self._doors = doors
        self._selector = selector
        self._silent = self._closed = False
        self._delay = 0.0
        self._waiting: deque[tuple[float, Any, bytes | None]] = deque()  # None is the end of a connection.
        for door in doors:
            door.setblocking(False)
            selector.register(door, EVENT_READ, (self, self._knock))

    def suffer(self, silent: bool, closed: bool, delay: float, now: float) -> None:
        if closed and not self._closed:
            self._waiting.clear()
            self.close()
            self.service.hang_up(now)
        self._silent = silent
        self._closed = closed
        self._delay = delay

    def serve(self, now: float) -> None:
        service = self.service
        waiting = self._waiting
        service.tick(now)
        while waiting and not self._silent and now >= max(waiting[0][0], service.busy_until):
            _, peer, data = waiting.popleft()
            if data is None:
                service.hang_up(now)
            else:
                service.hear(peer, data, now)
        for peer, data in service.outbox:
            with suppress(OSError):
                self._send(peer, data)
        service.outbox.clear()

    @abstractmethod
    def close(self) -> None:
        """End every connection. The doors stay open."""

    def _arrive(self, peer: Any, data: bytes | None, now: float) -> None:
        if data is None or len(self._waiting) < MAX_WAITING:
            self._waiting.append((now + self._delay, peer, data))

    @abstractmethod
    def _knock(self, door: socket.socket, now: float) -> None: ...

    @abstractmethod
    def _send(self, peer: Any, data: bytes) -> None: ...


class Datagrams(Link):
    """What is sent over a silent link is lost."""

    def close(self) -> None:
        pass

    def _knock(self, door: socket.socket, now: float) -> None:
        with suppress(OSError):
            for _ in range(MAX_WAITING):
                data, (host, port) = door.recvfrom(2048)
                if not self._silent and not self._closed:
                    self._arrive(Peer(host, port, door.getsockname()[1]), data, now)

    def _send(self, peer: Peer, data: bytes) -> None:
        for door in self._doors:
            if not self._silent and door.getsockname()[1] == peer.door:
                door.sendto(data, (peer.host, peer.port))


class Connections(Link):
    """What is sent over a silent link arrives when the link returns, as TCP would send it again.

    That is unless the client has reset the connection, or had made it in the silence and has given up.
    The robot then learns of nothing.
    """

    def __init__(self, service: Service, doors: list[socket.socket], selector: BaseSelector) -> None:
        super().__init__(service, doors, selector)
        self._clients: dict[socket.socket, bool] = {}  # Whether the robot knows of each.

    def close(self) -> None:
        for client in list(self._clients):
            self._drop(client)

    def _knock(self, door: socket.socket, now: float) -> None:
        with suppress(OSError):
            client, _ = door.accept()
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
            self._arrive(client, data, now)
            return
        if self._silent and (data is None or not self._clients[client]):
            self._waiting = deque(item for item in self._waiting if item[1] is not client)
        else:
            self._arrive(client, None, now)
        self._drop(client)

    def _drop(self, client: socket.socket) -> None:
        del self._clients[client]
        self._selector.unregister(client)
        client.close()

    def _send(self, peer: socket.socket, data: bytes) -> None:
        if not self._silent:
            peer.send(data)
