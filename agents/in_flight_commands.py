"""How far commands that are still on their way could carry a robot."""

import math
from collections import deque

from sparseswarm.control.params import Limits

# One command may use 0.8 of a gap. If all that follow come at the last moment, f times their length
# lets two robots that meet head on use a further (1 − ln(1 + x)/x)/x of it, where x = f/2. That is 0.2 here.
CAUTION = 5.0


class InFlightCommands:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._sent = deque[tuple[int, float]](maxlen=math.ceil(limits.lifetime / limits.dt) + 1)

    def sent(self, tick: int, speed: float) -> None:
        self._sent.append((tick, speed))

    def distance(self, tick: int, last_accepted_tick: int) -> float:
        """Metres, given the tick of the newest command that the plant has. Zero if that is the last one."""
        if last_accepted_tick >= tick - 1:
            return 0.0
        return (
            CAUTION * self._limits.dt * sum(speed for sent, speed in self._sent if sent >= last_accepted_tick)
        )
