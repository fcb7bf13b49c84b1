"""What a process tells whoever started it."""

from collections.abc import Callable

from msgspec import Struct

from sparseswarm.recording.topics import Event


class RunStatus(Struct, frozen=True):
    """How far a run has got, from the coordinator."""

    address: str
    missing: list[str]  # Clients that are not ready yet.
    moving: bool
    realtime: bool
    t: float
    console: str = ""  # Its URL, which holds the token.


class ProcessUpdate(Struct, frozen=True):
    status: RunStatus | None = None
    event: Event | None = None


Notify = Callable[[ProcessUpdate], None]  # It must never block.
