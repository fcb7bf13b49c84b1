"""A real process's event loop, with its scenario's faults of links and clocks."""

import heapq
import itertools
import math
import time
from collections.abc import Callable

from sparseswarm.comms.event_loop import EventLoop
from sparseswarm.comms.node import Node, Outgoing
from sparseswarm.comms.process_status import Notify
from sparseswarm.comms.sockets import Sockets
from sparseswarm.recording.writer import Recorder
from sparseswarm.simulation.fault_injection import LinkFaults


class FaultInjectingLoop(EventLoop):
    """For a scenario with no such faults, it is the plain loop."""

    def __init__(self, node: Node, sockets: Sockets, join: Callable[[], Recorder], notify: Notify) -> None:
        super().__init__(node, sockets, join, notify)
        self._faults: LinkFaults | None = None  # Until the mission is known.
        self._began = math.inf  # When t was 0, by the host's own clock.
        self._delayed: list[tuple[float, int, Outgoing]] = []
        self._order = itertools.count()

    def _local_time(self) -> float:
        now = time.monotonic()
        return now + self._faults.skew(now - self._began) if self._faults else now

    def _time_to_wait(self) -> float:
        due = self._delayed[0][0] - time.monotonic() if self._delayed else math.inf
        return min(super()._time_to_wait(), due)

    def _send(self, outbox: list[Outgoing]) -> None:
        node = self._node
        now = time.monotonic()
        if self._faults is None and node.mission:
            self._faults = LinkFaults(node.mission.scenario.faults, node.name, node.mission.seed)
        if self._began == math.inf and node.origin is not None and node.clock_error() < math.inf:
            self._began = now - node.mission_time()
        if self._faults and self._faults.links:
            for outgoing in outbox:
                for delay in self._faults.delays(outgoing.receiver, now - self._began):
                    heapq.heappush(self._delayed, (now + delay, next(self._order), outgoing))
            outbox = []
            while self._delayed and self._delayed[0][0] <= now:
                outbox.append(heapq.heappop(self._delayed)[2])
        super()._send(outbox)
