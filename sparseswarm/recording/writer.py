"""One process's MCAP file, written so that `kill -9` loses at most a tick."""

import errno
import fcntl
import queue
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import msgspec
import numpy as np
from mcap.writer import Writer

from sparseswarm._util.arrays import to_builtin
from sparseswarm.errors import InputError
from sparseswarm.recording.json_schemas import schema_of
from sparseswarm.recording.topics import FORMAT, Record

NAME = "sparseswarm"
BACKLOG = 20_000  # Records that may wait in memory.
BLOCKING_BACKLOG = 200  # Few, as one tick of a large swarm is large.

Encoded = tuple[int, str, tuple[str, str, bytes], bytes]  # A message's nanoseconds, topic, schema and data.


def _to_rows(value: Any) -> Any:
    """Rows are tuples, since thousands of small lists would keep the garbage collector busy."""
    if isinstance(value, np.ndarray) and value.ndim == 2:
        return list(zip(*value.T.tolist(), strict=True))
    return to_builtin(value)


encode = msgspec.json.Encoder(enc_hook=_to_rows).encode


def encoded(record: Record) -> Encoded:
    return round(record.t * 1e9), record.topic, schema_of(type(record.value)), encode(record.value)


def write_mcap(file: IO[bytes], messages: Iterable[Encoded], live: bool = False) -> None:
    """A `live` file is flushed after each message. Any other is compressed in chunks."""
    writer = Writer(file, use_chunking=not live)
    writer.start(library=NAME)
    writer.add_metadata(NAME, {"format": str(FORMAT)})
    channels: dict[str, int] = {}
    for stamp, topic, schema, data in messages:
        if topic not in channels:
            channels[topic] = writer.register_channel(topic, "json", writer.register_schema(*schema))
        writer.add_message(channels[topic], stamp, data, stamp)
        if live:
            writer.flush()
    writer.finish()
    file.flush()


class Recorder:
    """A thread does the writing, so that a slow or full disk never holds up control."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._queue = queue.SimpleQueue[Record | None]()
        self.failure: str | None = None
        self._thread = threading.Thread(target=self._drain, daemon=True)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb")
            with suppress(OSError):  # The lock only tells others that the run is going.
                fcntl.flock(self._file, fcntl.LOCK_EX)
            self._thread.start()
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                remedy = "Give --out a new folder."
                raise InputError(f"{path}: cannot be created ({error.strerror}). {remedy}") from None
            self._give_up(error)

    def put(self, record: Record, block: bool = False) -> None:
        """A `block` caller has no clock to keep, and waits for a slow disk. Others lose the rest."""
        while block and self.failure is None and self._queue.qsize() > BLOCKING_BACKLOG:
            time.sleep(0.002)
        if self.failure is None and self._queue.qsize() > BACKLOG:
            self.failure = f"{self._path}: the recording is cut short, as the disk lags. Use a quicker one."
        if self.failure is None:
            self._queue.put(record)

    def close(self) -> None:
        self._queue.put(None)
        if self._thread.is_alive():
            self._thread.join()

    def _drain(self) -> None:
        try:
            with self._file:
                write_mcap(self._file, map(encoded, iter(self._queue.get, None)), live=True)
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        self.failure = f"{self._path}: the recording is cut short ({error.strerror}). Free some space."
