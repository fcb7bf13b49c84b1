"""The site's `stop_topic`, as an emergency stop."""

from sparseswarm.site.model import Ros2Site

from .bridge.messages import Message, Stop
from .bridge_process import STARTING, BridgeProcess


class StopListener:
    """A topic that cannot be heard counts as a stop, once it has been."""

    def __init__(self, ros2: Ros2Site) -> None:
        self.topic = ros2.stop_topic
        self.state: Stop | None = None  # None while no bridge listens.
        self._stops = 0  # Only the bridge's thread adds to it.
        self._obeyed = 0
        self._listened = False
        self._bridge = BridgeProcess(ros2.python, "stop", self._on_message, topic=self.topic)

    @property
    def trouble(self) -> str | None:
        state = self.state
        why = state.trouble if state else self._bridge.trouble or STARTING
        return why and f"the stop topic is not heard: {why}"

    def demand(self) -> str | None:
        """Why the swarm must be stopped now. A brief stop is told once."""
        state = self.state
        fresh = self._stops > self._obeyed
        self._obeyed = self._stops if fresh else self._obeyed
        if self._listened and (trouble := self.trouble):
            return trouble
        if fresh or (state and state.held):
            return f"{self.topic} calls for a stop. Publish false there to release it."
        return None

    def close(self) -> None:
        self._bridge.close()

    def _on_message(self, message: Message | None) -> None:
        if isinstance(message, Stop):
            self._stops += message.stops > (self.state.stops if self.state else 0)
            self.state = message
            self._listened = True
        elif message is None:
            self.state = None
