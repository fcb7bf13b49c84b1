"""CURVE keys: one list of public keys that every host has, and one secret file for each process."""

import os
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import msgspec
import zmq
from msgspec import Meta, Struct

from sparseswarm.errors import InputError

PUBLIC = "public.json"
SECRET = ".secret"
MAX_FILE = 32 * 2**20

Key = Annotated[str, Meta(pattern=r"^[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}\Z")]  # 32 bytes in Z85.


class PublicFile(Struct):
    format: Literal[1]
    keys: dict[str, Key]


class SecretFile(Struct):
    format: Literal[1]
    secret: Key


File = TypeVar("File", PublicFile, SecretFile)


@dataclass(frozen=True)
class Keys:
    """What one process needs to prove its name, and to check the names of others."""

    name: str
    secret: bytes = field(repr=False)
    public: dict[str, bytes]


def load_keys(folder: Path, name: str) -> Keys:
    public = _public_keys(folder)
    path = folder / f"{name}{SECRET}"
    if name not in public:
        raise InputError(f"{folder / PUBLIC}: lists no {name}. Add it with `sparseswarm keys`.")
    secret = _read(path, SecretFile).secret.encode()
    if path.stat().st_mode & 0o077:
        raise InputError(f"{path}: others can read this secret. Run: chmod 600 {shlex.quote(str(path))}")
    if _public_of(secret, path) != public[name]:
        raise InputError(f"{path}: not the key that {PUBLIC} lists for {name}. Copy both from one set.")
    return Keys(name, secret, {name: key.encode() for name, key in public.items()})


def add_keys(folder: Path, names: Iterable[str]) -> list[str]:
    """Make a key for each name that has none, and return those names. No key is ever replaced."""
    public = _public_keys(folder) if (folder / PUBLIC).exists() else {}
    new = [name for name in names if name not in public]
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name in new:
            if not (path := folder / f"{name}{SECRET}").exists():
                with open(path, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                    file.write(_text(SecretFile(1, zmq.curve_keypair()[1].decode())))
            public[name] = _public_of(_read(path, SecretFile).secret.encode(), path)
        if new:
            (unfinished := folder / f"{PUBLIC}.partial").write_bytes(_text(PublicFile(1, public)))
            unfinished.replace(folder / PUBLIC)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}). Give another folder.") from None
    return new


def _public_keys(folder: Path) -> dict[str, str]:
    keys = _read(folder / PUBLIC, PublicFile).keys
    owners = dict[str, str]()
    for name, key in keys.items():
        if owners.setdefault(key, name) != name:
            raise InputError(f"{folder / PUBLIC}: {owners[key]} and {name} share a key. Delete one of them.")
    return keys


def _public_of(secret: bytes, path: Path) -> str:
    try:
        return zmq.curve_public(secret).decode()
    except zmq.ZMQError:
        raise InputError(f"{path}: the key is damaged. Copy the file again.") from None


def _read(path: Path, kind: type[File]) -> File:
    try:
        with path.open("rb") as file:
            return msgspec.json.decode(file.read(MAX_FILE).decode("utf-8-sig"), type=kind)
    except OSError as error:
        remedy = "Copy it from the folder that `sparseswarm keys` wrote."
        raise InputError(f"{path}: cannot be read ({error.strerror}). {remedy}") from None
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        remedy = "Upgrade sparseswarm to read it." if "$.format" in str(error) else "Copy the file again."
        raise InputError(f"{path}: not a key file that this release knows ({error}). {remedy}") from None


def _text(file: Struct) -> bytes:
    return msgspec.json.format(msgspec.json.encode(file)) + b"\n"
