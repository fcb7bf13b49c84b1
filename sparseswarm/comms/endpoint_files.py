"""Files in a run's folder that say where its processes listen. Each locks its own while it runs."""

import fcntl
import hashlib
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec
from msgspec import Struct

from sparseswarm.recording.topics import PARTS

LAUNCHER = "launcher"


class Endpoint(Struct, frozen=True):
    run: str = ""
    address: str = ""
    incarnation: int = 0
    started: bool = False
    others: dict[str, str] = {}  # On a plant's endpoint file: where the other plants listen.
    keys: str = ""  # The keys' folder, so that an order needs no options.


def folder_of(out: Path | None, run: str) -> Path:
    """Where a process records. The run's name comes from the coordinator, so it is never taken for a path."""
    return out or Path("runs", time.strftime("%Y%m%d-") + "".join(filter(str.isalnum, run)))


def write_endpoint(folder: Path, name: str, endpoint: Endpoint) -> None:
    path = _path(folder, name)
    unfinished = _path(folder, f"{name}.{os.getpid()}")
    with suppress(OSError):  # A full disk must not stop control, and the recorder will report it.
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished.write_bytes(msgspec.json.encode(endpoint))
        fcntl.flock(os.open(unfinished, os.O_RDWR), fcntl.LOCK_EX)  # It stays open until the process ends.
        unfinished.replace(path)


def read_endpoint(folder: Path, name: str) -> Endpoint | None:
    try:
        return msgspec.json.decode(_path(folder, name).read_bytes(), type=Endpoint)
    except (OSError, ValueError, msgspec.DecodeError):
        return None


def is_running(folder: Path, name: str) -> bool:
    try:
        with _path(folder, name).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


@contextmanager
def registered(site: Path, folder: Path) -> Iterator[None]:
    """While it lasts, `run_at` leads from a site file to its run, from any working folder."""
    with suppress(OSError, RuntimeError):  # A service may have no home. Its site then gives the addresses.
        (post := _site_link(site)).parent.mkdir(parents=True, exist_ok=True)
        post.unlink(missing_ok=True)
        post.symlink_to(folder.absolute())
    try:
        yield
    finally:
        with suppress(OSError, RuntimeError):
            if _site_link(site).readlink() == folder.absolute():
                _site_link(site).unlink()


def run_at(site: Path) -> Path | None:
    with suppress(OSError, RuntimeError):
        if is_running(folder := _site_link(site).readlink(), LAUNCHER):
            return folder
    return None


def _site_link(site: Path) -> Path:
    name = hashlib.sha256(bytes(site.resolve())).hexdigest()[:16]
    return Path.home() / ".cache" / "sparseswarm" / "sites" / name


def _path(folder: Path, name: str) -> Path:
    return folder / PARTS / f"{name}.card"
