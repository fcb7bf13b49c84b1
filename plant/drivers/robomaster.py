"""What RoboMaster's two protocols share: addresses, axes and limits."""

import ipaddress
import math
import re
from collections.abc import Mapping

from .driver import Driver

FASTEST = 3.5  # m/s on each axis. The robot rejects more, and keeps its old speed.
FASTEST_TURN = 600  # °/s

_ADDRESS = re.compile(r"(?P<host>[\w.-]+)(:(?P<port>\d{1,5}))?", re.ASCII)
_NAME = re.compile(r"([\w-]{1,63}\.)*[A-Za-z][\w-]{0,62}")  # A resolver would read 10.1 as 10.0.0.1.


class RoboMaster(Driver):
    PORT: int  # If the address has none.

    def __init__(self, address: str, options: Mapping[str, str]) -> None:
        if options:
            raise ValueError(f"its driver takes no options. Remove {', '.join(options)}.")
        parts = _ADDRESS.fullmatch(address)
        if not parts or not _is_one_host(parts["host"]) or not 0 < int(parts["port"] or self.PORT) < 65536:
            raise ValueError(
                f"{address!r} is not a robot's address. "
                f"Give its IPv4 address or host name, as in 192.0.2.11 or 192.0.2.11:{self.PORT}."
            )
        self.host, self.port = parts["host"], int(parts["port"] or self.PORT)
        super().__init__(f"{self.host}:{self.port}", options)

    @classmethod
    def check(cls, address: str, options: Mapping[str, str]) -> None:
        cls(address, options)

    def unreachable(self, error: OSError) -> ConnectionError:
        silent = isinstance(error, TimeoutError)
        why = "does not answer" if silent else f"cannot be reached ({error.strerror or error})"
        return ConnectionError(
            f"{self.address} {why}. Check the address, and that the robot is on and in router mode."
        )


def chassis_axes(forward: float, left: float, turn: float) -> tuple[float, float, int]:
    """Forward, right, and whole degrees a second clockwise. Too high a speed keeps its direction."""
    if not all(map(math.isfinite, (forward, left, turn))):
        raise ValueError(f"the velocity ({forward}, {left}, {turn}) is not finite.")
    excess = max(abs(forward), abs(left), FASTEST) / FASTEST
    x, y = (within(speed / excess, FASTEST) + 0.0 for speed in (forward, -left))  # Adding 0 clears -0.
    return x, y, round(within(-math.degrees(turn), FASTEST_TURN))


def within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


def _is_one_host(host: str) -> bool:
    try:
        ip = ipaddress.IPv4Address(host)
    except ValueError:
        return bool(_NAME.fullmatch(host))
    return not (ip.is_unspecified or ip.is_multicast or ip.is_reserved)
