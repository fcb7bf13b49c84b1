"""Envelopes to and from msgpack, with every type checked on the way in."""

from typing import Any

import numpy as np
from msgspec import DecodeError, msgpack

from sparseswarm.arrays import Floats, to_builtin, to_points
from sparseswarm.scenario.model import Mission
from sparseswarm.wire.messages import VERSION, Envelope


def _to_finite_points(kind: type, value: Any) -> Floats:
    points = to_points(kind, value)
    if not np.isfinite(points).all():
        raise ValueError("expected finite points")
    return points


encode = msgpack.Encoder(enc_hook=to_builtin).encode
_decoder = msgpack.Decoder(Envelope, dec_hook=_to_finite_points)


def decode(frame: bytes) -> Envelope | None:
    """None for anything that is malformed, not finite or of another version."""
    try:
        envelope = _decoder.decode(frame)
    except (DecodeError, ValueError, OverflowError, RecursionError):
        return None
    return envelope if envelope.version == VERSION else None


def decode_mission(data: bytes) -> Mission:
    return msgpack.decode(data, type=Mission, dec_hook=to_points)
