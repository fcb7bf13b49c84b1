"""One process's MCAP file, written so that `kill -9` loses at most a tick."""

import queue
import threading
from contextlib import suppress
from pathlib import Path

import msgspec
from mcap.writer import Writer

from sparseswarm.arrays import points_schema, to_builtin
from sparseswarm.errors import InputError
from sparseswarm.recording.topics import FORMAT, Record

NAME = "sparseswarm"


def start(writer: Writer) -> None:
    writer.start(library=NAME)
    writer.add_metadata(NAME, {"format": str(FORMAT)})


class Recorder:
    """A thread does the writing, so that a slow or full disk never holds up control."""

    def __init__(self, path: Path) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb")
        except OSError as error:
            raise InputError(
                f"{path}: cannot be created ({error.strerror}). Give --out a new folder."
            ) from None
        self._path = path
        self.failure: str | None = None
        self._queue = queue.SimpleQueue[Record | None]()
        self._thread = threading.Thread(target=self._drain, daemon=True)
        self._thread.start()

    def put(self, record: Record) -> None:
        if self.failure is None:
            self._queue.put(record)

    def close(self) -> None:
        self._queue.put(None)
        self._thread.join()
        with suppress(OSError):
            self._file.close()

    def _drain(self) -> None:
        try:
            self._write()
        except OSError as error:
            self.failure = f"{self._path}: the recording is cut short ({error.strerror}). Free some space."

    def _write(self) -> None:
        writer, encode = (
            Writer(self._file, use_chunking=False),
            msgspec.json.Encoder(enc_hook=to_builtin).encode,
        )
        start(writer)
        channels: dict[str, int] = {}
        while (record := self._queue.get()) is not None:
            topic, t, value = record
            if topic not in channels:
                schema = writer.register_schema(
                    f"{NAME}.{type(value).__name__}", "jsonschema", _schema(value)
                )
                channels[topic] = writer.register_channel(topic, "json", schema)
            writer.add_message(channels[topic], round(t * 1e9), encode(value), round(t * 1e9))
            writer.flush()
        writer.finish()
        self._file.flush()


def _schema(value: msgspec.Struct) -> bytes:
    """Viewers want the properties at the top, not behind a reference."""
    schema = msgspec.json.schema(type(value), schema_hook=points_schema)
    top = schema["$defs"].pop(type(value).__name__)
    return msgspec.json.encode(top | {"$defs": schema["$defs"]})
