"""The processes' own MCAP files: finding them, reading one up to a tear, and merging them into one."""

import fcntl
import heapq
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import zstandard
from mcap.records import Channel, Message, Metadata, Schema
from mcap.stream_reader import StreamReader
from mcap.writer import MCAP0_MAGIC

from sparseswarm.errors import InputError
from sparseswarm.recording.topics import FORMAT, PARTS, RECORDING, Record
from sparseswarm.recording.writer import NAME, Encoded, encoded, write_mcap


def parts_in(folder: Path) -> list[Path]:
    return sorted((folder / PARTS).glob("*.mcap"))


def is_recording(folder: Path) -> bool:
    """Whether a process still records there. Its lock on its part ends with it, however it dies."""
    for part in parts_in(folder):
        try:
            with part.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError:  # A disk that has no locks cannot tell, so the run may be going.
            return True
    return False


def entries_of(path: Path) -> Iterator[tuple[Schema, Channel, Message]]:
    """Every message up to the end of the file, or up to a tear."""
    schemas = dict[int, Schema]()
    channels = dict[int, Channel]()
    try:
        with path.open("rb") as file:
            for record in StreamReader(file, validate_crcs=True).records:
                match record:
                    case Metadata() if record.name == NAME and record.metadata.get("format") != str(FORMAT):
                        raise InputError(
                            f"{path}: written in a later format. Upgrade sparseswarm to read it."
                        )
                    case Schema():
                        schemas[record.id] = record
                    case Channel():
                        channels[record.id] = record
                    case Message():
                        channel = channels[record.channel_id]
                        yield schemas[channel.schema_id], channel, record
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except Exception:  # mcap and its codecs raise whatever a damaged length or name leads them to.
        if not channels and path.parent.name != PARTS:
            raise InputError(
                f"{path}: not a recording, or damaged from its start. Use another copy."
            ) from None


def await_parts(folder: Path, seconds: float = 5.0) -> None:
    """Give processes that are ending the time to finish their files."""
    deadline = time.monotonic() + seconds
    for part in parts_in(folder):
        with part.open("rb") as file:
            while time.monotonic() < deadline:
                file.seek(max(part.stat().st_size - len(MCAP0_MAGIC), 1))
                if file.read() == MCAP0_MAGIC:
                    break
                time.sleep(0.02)


def merge(folder: Path, derived: Iterable[Record] = (), keep_parts: bool = False) -> None:
    """Join the processes' files into one that is compressed and indexed. They go only once it is whole.

    `derived` holds further records, in order of time. Only one message of each part is in memory at once.
    """
    parts = parts_in(folder)
    unfinished = folder / f"{RECORDING}.{os.getpid()}.partial"
    messages = heapq.merge(*map(_messages, parts), map(encoded, derived), key=lambda message: message[0])
    with ExitStack() as stack:
        stack.callback(unfinished.unlink, missing_ok=True)
        stack.enter_context(_quick_compression())
        file = stack.enter_context(unfinished.open("wb"))
        write_mcap(file, messages)
        os.fsync(file.fileno())  # Or a power cut could take both the parts and the whole.
        unfinished.rename(folder / RECORDING)
    if not keep_parts:
        for path in (*parts, *(folder / PARTS).glob("*.card")):
            path.unlink()
        with suppress(OSError):  # Whatever else is there is not ours to delete.
            (folder / PARTS).rmdir()


@contextmanager
def _quick_compression() -> Iterator[None]:
    """mcap's Writer takes no level. On digits, level 1 packs as tightly as its own, three times as fast."""
    usual = zstandard.compress
    zstandard.compress = partial(usual, level=1)
    try:
        yield
    finally:
        zstandard.compress = usual


def _messages(part: Path) -> Iterator[Encoded]:
    for schema, channel, message in entries_of(part):
        yield message.log_time, channel.topic, (schema.name, schema.encoding, schema.data), message.data
