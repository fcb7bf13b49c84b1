"""From the processes' own files to one recording."""

import heapq
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import zstandard
from mcap.writer import MCAP0_MAGIC, Writer

from sparseswarm.recording.json_schemas import schema_of
from sparseswarm.recording.part_files import entries_of, parts_in
from sparseswarm.recording.topics import PARTS, RECORDING, Record
from sparseswarm.recording.writer import encode, start

Line = tuple[int, str, tuple[str, str, bytes], bytes]  # A message's time, topic, schema and data.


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
    more = ((round(t * 1e9), topic, schema_of(type(value)), encode(value)) for topic, t, value in derived)
    with ExitStack() as stack:
        stack.callback(unfinished.unlink, missing_ok=True)
        stack.enter_context(_quick_compression())
        file = stack.enter_context(unfinished.open("wb"))
        writer = Writer(file)
        channels = dict[str, int]()
        start(writer)
        for stamp, topic, schema, data in heapq.merge(*map(_lines, parts), more, key=lambda line: line[0]):
            if topic not in channels:
                channels[topic] = writer.register_channel(topic, "json", writer.register_schema(*schema))
            writer.add_message(channels[topic], stamp, data, stamp)
        writer.finish()
        file.flush()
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


def _lines(part: Path) -> Iterator[Line]:
    for schema, channel, message in entries_of(part):
        yield message.log_time, channel.topic, (schema.name, schema.encoding, schema.data), message.data
