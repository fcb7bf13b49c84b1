"""What a process tells whoever started it."""

from collections.abc import Callable

from msgspec import Struct

from sparseswarm.recording.topics import Event


class Status(Struct, frozen=True):
    """How far a run has got, from the coordinator."""

    address: str
    missing: list[str]  # Members that are not ready yet.
    moving: bool
    realtime: bool
    t: float
    console: str = ""  # Its URL, which holds the token.


class News(Struct, frozen=True):
    status: Status | None = None
    event: Event | None = None


Tell = Callable[[News], None]  # It must never block.
