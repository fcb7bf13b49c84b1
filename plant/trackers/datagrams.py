"""The format of Vicon Tracker's UDP object stream."""

import math
import struct
from collections.abc import Iterable

from .interface import Frame, Pose

# Little-endian, with no padding.
HEAD, ITEM, OBJECT = struct.Struct("<IB"), struct.Struct("<BH"), struct.Struct("<24s6d")
OBJECT_ITEM = 0
CUTS = (23, 24)  # It is not known at which of these many bytes Tracker cuts a long name.


def parse(datagram: bytes) -> Frame:
    """Raises ValueError for what is not of this stream. Whatever follows the last item is padding."""
    poses: dict[str, Pose | None] = {}
    try:
        (number, count), offset = HEAD.unpack_from(datagram), HEAD.size
        for _ in range(count):
            kind, size = ITEM.unpack_from(datagram, offset)
            offset += ITEM.size + size
            if offset > len(datagram):
                raise ValueError("it is cut short")
            if kind == OBJECT_ITEM:
                label, *values = OBJECT.unpack_from(datagram[offset - size : offset])
                name = _text(label.partition(b"\0")[0])
                poses[name] = None if name in poses else _pose(values)  # Two of one name could be either.
    except struct.error:
        raise ValueError("it is cut short") from None
    if count and not poses:
        raise ValueError("it holds no object")
    return Frame(poses, number)


def aliases_of(subjects: Iterable[str]) -> dict[str, str]:
    """The subject for each name under which one may arrive."""
    aliases: dict[str, str] = {}
    for subject in subjects:
        for cut in CUTS:
            if (other := aliases.setdefault(_text(subject.encode()[:cut]), subject)) != subject:
                raise ValueError(
                    f"the subjects {other!r} and {subject!r} are the same in their first {cut} bytes, "
                    "which may be all that the stream carries. Rename one."
                )
    return aliases


def _text(name: bytes) -> str:
    return name.decode(errors="ignore")  # A cut may fall inside a letter.


def _pose(values: list[float]) -> Pose | None:
    """Millimetres, and Euler angles with R = Rx·Ry·Rz. All zeros mean that the object is hidden."""
    if not any(values) or not all(map(math.isfinite, values)):
        return None
    x, y, z, *angles = values
    (cx, sx), (cy, sy), (cz, sz) = ((math.cos(angle / 2), math.sin(angle / 2)) for angle in angles)
    rotation = (
        sx * cy * cz + cx * sy * sz,
        cx * sy * cz - sx * cy * sz,
        cx * cy * sz + sx * sy * cz,
        cx * cy * cz - sx * sy * sz,
    )
    return Pose((x / 1000, y / 1000, z / 1000), rotation)
