"""Addresses, written as host:port."""

import ipaddress

from sparseswarm.errors import InputError

ANY_PORT = "127.0.0.1:0"


def checked(address: str) -> str:
    """The address in one spelling. The links are not encrypted, so it must be on this machine."""
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    try:
        ip = ipaddress.IPv4Address("127.0.0.1" if host == "localhost" else host)
        if not 0 <= int(port) <= 65535:
            raise ValueError
    except ValueError:
        raise InputError(f"{address!r} is not an address. Give host:port, such as 127.0.0.1:5600.") from None
    if not ip.is_loopback:
        raise InputError(f"{address} is beyond this machine, and links are not encrypted. Use 127.0.0.1.")
    return f"{ip}:{int(port)}"
