"""What a pre-flight check reports."""

from typing import NamedTuple

NOTABLE = 0.05  # The share of a target, or of the swarm, whose loss is worth a warning.


class Advice(NamedTuple):
    key: str
    text: str
    impossible: bool = False
    place: tuple[float, float] | None = None
