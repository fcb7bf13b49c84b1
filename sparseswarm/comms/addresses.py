"""Addresses, written as host:port."""

import ipaddress
import socket

from sparseswarm.errors import InputError

ANY_PORT = "127.0.0.1:0"


def checked_address(address: str, keyed: bool = False) -> str:
    """The address in one spelling. Without keys, it must be on this machine."""
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    try:
        ip = ipaddress.IPv4Address("127.0.0.1" if host == "localhost" else host)
        if not 0 <= int(port) <= 65535:
            raise ValueError
    except ValueError:
        raise InputError(
            f"{address!r} is not an address. Give an IPv4 address and a port, such as 127.0.0.1:5600."
        ) from None
    if not ip.is_loopback and not keyed:
        raise InputError(
            f"{address} is beyond this machine, where links must be encrypted. "
            "Make keys with `sparseswarm keys` and give --keys, or use 127.0.0.1."
        )
    if ip.is_unspecified or ip.is_multicast or ip.is_reserved:
        raise InputError(f"{address} names no one host. Give the address at which the others reach it.")
    return f"{ip}:{int(port)}"


def address_facing(peer: str) -> str:
    """Any port of the interface that leads to a peer."""
    host = peer.rpartition(":")[0]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((host, 9))  # This only looks the route up, and sends nothing.
        except OSError as error:
            raise InputError(f"no route to {peer} ({error.strerror}). Check the network.") from None
        return f"{probe.getsockname()[0]}:0"
