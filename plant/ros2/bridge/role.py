"""The base class of a bridge's jobs: to drive robots, to read poses, or to hear the stop topic."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from .graph import Graph
from .messages import Command, Message

Send = Callable[[Message], None]


class Role(ABC):
    period = 0.02  # Seconds between two reads of its subscriptions.
    linger = 0.0  # Seconds for which it goes on once the plant has gone.

    def __init__(self, graph: Graph, send: Send) -> None:
        self.graph = graph
        self.send = send

    @abstractmethod
    def discover(self, now: float) -> bool:
        """Look at the graph again. Returns whether all is found."""

    def on_command(self, command: Command, now: float) -> None:  # noqa: B027
        pass

    def update(self, now: float, ending: bool) -> None:  # noqa: B027
        """It is called once a period."""
