"""How far a run has got, as the coordinator tells whoever started it."""

from msgspec import Struct


class Status(Struct, frozen=True):
    address: str
    missing: list[str]  # Members that are not ready yet.
    moving: bool
    t: float
