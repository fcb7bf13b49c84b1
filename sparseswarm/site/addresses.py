"""Parses and checks the addresses in a site file. No name is ever looked up here."""

import re
from ipaddress import IPv4Address

from sparseswarm.comms.addresses import checked_address
from sparseswarm.errors import InputError
from sparseswarm.scenario.formats.text_files import brief
from sparseswarm.scenario.validation_errors import Key, Problem

HOST_AND_PORT = re.compile(r"(\w(?:[\w.-]{0,251}\w)?)(?::([0-9]{1,5}))?", re.ASCII)


def host_of(address: str) -> str:
    return address.partition(":")[0]


def ip_of(address: str) -> IPv4Address | None:
    try:
        return IPv4Address(host_of(address))
    except ValueError:
        return None


def is_loopback(address: str) -> bool:
    return bool((ip := ip_of(address)) and ip.is_loopback)


def process_address(written: str, key: Key) -> str:
    """Where one of our own processes listens."""
    try:
        address = checked_address(written[:100], keyed=True)
    except InputError as error:
        raise Problem(key, str(error)) from None
    if address.endswith(":0"):
        raise Problem(key, "the others cannot find port 0. Give a fixed port, such as 5600.")
    return address


def _device_address(written: str, key: Key, example: str) -> str:
    """A host's name or IPv4 address, with its port if one is given."""
    if match := HOST_AND_PORT.fullmatch(written):
        host = "127.0.0.1" if match[1].lower() == "localhost" else match[1]
        port = match[2]
        mistyped = re.fullmatch(r"[0-9.]+", host) and not ip_of(host)
        if not mistyped and 0 < int(port or 1) <= 65535:
            return f"{host}:{int(port)}" if port else host
    raise Problem(key, f'{brief(written)} is not an address. Give one such as "{example}".')


def dial_address(written: str, key: Key, example: str) -> str:
    address = _device_address(written, key, example)
    if (ip := ip_of(address)) and (ip.is_unspecified or ip.is_multicast or ip.is_reserved):
        raise Problem(key, f'{address} names no one host. Give its own address, such as "{example}".')
    return address


def listen_address(written: str, key: Key, example: str) -> str:
    address = _device_address(written, key, example)
    if not ip_of(address) or ":" not in address:
        raise Problem(key, f'this is where to listen. Give an IPv4 address and a port, such as "{example}".')
    return address
