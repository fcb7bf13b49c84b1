"""The robot's side of RoboMaster's text protocol."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, get_args

from .protocol_base import ProtocolServer
from .robot_dynamics import Body, Mode

PORT = 40923
POLL_PERIOD = 1.0  # Seconds. The robot notices the end of SDK mode only when a wait for a command runs out.
MAX_REQUEST = 4096  # Characters.
FORMAT_ERROR = "command format error: "
SPEEDS = {"x": 3.5, "y": 3.5, "z": 600.0}
WHEELS = dict.fromkeys(("w1", "w2", "w3", "w4"), 1000.0)
MODES: dict[str, Mode] = {mode: mode for mode in get_args(Mode)}


class OutOfRange(Exception):
    pass


class TextServer(ProtocolServer):
    """All its clients share one SDK mode and one input buffer."""

    def __init__(self, body: Body, log: Callable[[str], None], semicolons: bool) -> None:
        super().__init__(body, log)
        self._ending = ";" if semicolons else ""  # Build 62 ends its replies with nothing.
        self._buffer = ""
        self._speeds = dict.fromkeys(SPEEDS, 0.0)
        self._served_at = -math.inf
        self._quit_replies: list[tuple[Any, bytes]] | None = None  # While it is leaving SDK mode.

    def on_data(self, peer: Any, data: bytes, now: float) -> None:
        *requests, rest = (self._buffer + data.decode("latin-1")).split(";")
        self._buffer = rest[:MAX_REQUEST]
        for request in requests:
            if self._quit_replies is None:
                self._serve(peer, request, now)

    def update(self, now: float) -> None:
        if self._quit_replies is not None and now >= self.busy_until:
            self.outbox += self._quit_replies
            self._buffer = ""
            self._quit_replies = None
            self.body.halt(now)
            self._set_sdk_mode(False)

    def on_disconnect(self, now: float) -> None:
        if self.in_sdk_mode and self._quit_replies is None:
            self.busy_until = now + POLL_PERIOD - (now - self._served_at) % POLL_PERIOD
            self._quit_replies = []

    def _serve(self, peer: Any, request: str, now: float) -> None:
        words = request.split(" ")
        suffix = ""
        replies = []
        if "seq" in words:
            at = words.index("seq")
            words, number = words[:at], words[at + 1 : at + 2]
            if not number:
                replies.append(FORMAT_ERROR + "no seq value")
            elif re.fullmatch("[0-9]{1,20}|0x[0-9a-fA-F]{1,16}", number[0]):
                suffix = f" seq {int(number[0], 16 if 'x' in number[0] else 10)}"
            else:
                replies.append(FORMAT_ERROR + "seq parse error")
        if not self.in_sdk_mode and words[:1] != ["command"]:
            self._refuse("a command before `command;`", request)
            return
        try:
            reply = self._answer(words, now)
        except (ValueError, KeyError):
            self._refuse("a command that it cannot parse", request)
            reply = FORMAT_ERROR + "command parse error"
        except OutOfRange:
            self._refuse("a speed out of range", request)
            reply = "fail"
        outbox = self.outbox if self._quit_replies is None else self._quit_replies
        outbox += [(peer, (text + self._ending).encode()) for text in (*replies, reply + suffix)]

    def _answer(self, words: list[str], now: float) -> str:
        match words:
            case ["command", *_] if self.in_sdk_mode:
                return "Already in SDK mode"
            case ["command", *_]:
                self._set_sdk_mode(True)
                self._speeds = dict.fromkeys(SPEEDS, 0.0)
                self.body.mode = "chassis_lead"
                self.body.halt(now)
            case ["quit", *_]:
                self.on_disconnect(now)
                return "ok"
            case ["version", *_]:
                return "version 00.00.00.60"
            case [*topic, "?"]:
                reply = "".join(f"{value} " for value in self._query(topic))
                self._served_at = now
                return reply
            case ["robot", "mode", mode]:
                self.body.mode = MODES[mode]
            case ["chassis", "speed", *pairs]:
                self._speeds |= _values(pairs, SPEEDS, float)
                x, y, z = self._speeds.values()
                self.body.set_speed(int(10 * x) / 10, int(10 * y) / 10, z, now)
            case ["chassis", "wheel", *pairs]:
                w1, w2, w3, w4 = (dict.fromkeys(WHEELS, 0.0) | _values(pairs, WHEELS, int)).values()
                self.body.set_wheels((w2, w1), (w4, w3), now)
            case ["chassis", "stop"]:
                self.body.halt(now)
            case _:
                raise ValueError
        self._served_at = now
        return "ok"

    def _query(self, topic: list[str]) -> Sequence[object]:
        match topic:
            case ["robot", "battery"]:
                return [self.body.battery]
            case ["robot", "mode"]:
                return [self.body.mode]
            case ["chassis", "attitude"]:
                return [f"{angle:.3f}" for angle in (0, 0, -math.degrees(self.body.yaw))]
        raise ValueError


def _values(pairs: list[str], limits: dict[str, float], kind: Callable[[str], float]) -> dict[str, float]:
    values = {key: kind(value) for key, value in zip(pairs[::2], pairs[1::2], strict=True)}
    if not values:
        raise ValueError
    if not all(abs(value) <= limits[key] for key, value in values.items()):
        raise OutOfRange
    return values
