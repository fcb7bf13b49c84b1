"""Envelopes to and from msgpack, with every type checked on the way in."""

from typing import Any

import numpy as np
from msgspec import DecodeError, msgpack

from sparseswarm._util.arrays import Floats, to_builtin, to_points
from sparseswarm.comms.messages import VERSION, Envelope, Hello, Refusal
from sparseswarm.scenario.model import Mission

MAX_MISSION_BYTES = 128 * 2**20  # A Welcome, with the map, is the only large message.
MAX_MESSAGE_BYTES = 2**20

Arrival = Envelope | str  # A message, or why it was dropped.


def _to_finite_points(kind: type, value: Any) -> Floats:
    points = to_points(kind, value)
    if not (np.abs(points) <= 1e15).all():
        raise ValueError("expected finite points")
    return points


encode = msgpack.Encoder(enc_hook=to_builtin).encode
_decoder = msgpack.Decoder(Envelope, dec_hook=_to_finite_points)


def decode(frame: bytes, largest: int = MAX_MISSION_BYTES) -> Arrival:
    if len(frame) > largest:
        return "too large"
    try:
        envelope = _decoder.decode(frame)
    except (DecodeError, ValueError, OverflowError, RecursionError):
        return "malformed"
    understood = envelope.version == VERSION or isinstance(envelope.body, Hello | Refusal)
    return envelope if understood else "of another version"


def decode_mission(data: bytes) -> Mission:
    return msgpack.decode(data, type=Mission, dec_hook=to_points)
