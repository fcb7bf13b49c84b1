"""Recordings in: whole ones, and those that a crash has torn."""

import heapq
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import msgspec
from mcap.records import Channel, Message, Metadata, Schema
from mcap.stream_reader import StreamReader
from mcap.writer import MCAP0_MAGIC, Writer

from sparseswarm.arrays import to_points
from sparseswarm.errors import InputError
from sparseswarm.recording.topics import (
    EVENTS,
    FORMAT,
    HEALTH,
    MISSION,
    PARTS,
    RECORDING,
    SWARM,
    Event,
    Health,
)
from sparseswarm.recording.writer import NAME, start
from sparseswarm.scenario.model import Mission
from sparseswarm.simulation.run import Run
from sparseswarm.simulation.ticks import Tick, run_of

Entry = tuple[Schema, Channel, Message]


class Recording(NamedTuple):
    mission: Mission
    run: Run
    events: list[Event]
    health: list[Health]  # The last report of each process.

    @property
    def complete(self) -> bool:
        return len(self.run.times) > self.mission.scenario.steps


def read_recording(folder: Path) -> Recording:
    """From `run.mcap`, or from the processes' own files if the run never got to merge them."""
    paths = [path for path in (folder, folder / RECORDING) if path.is_file()] or _parts(folder)
    if not paths:
        raise InputError(f"{folder}: holds no {RECORDING}. Name the folder that `run` or `simulate` wrote.")
    types = {MISSION: Mission, SWARM: Tick, EVENTS: Event, HEALTH: Health}
    decoders = {topic: msgspec.json.Decoder(kind, dec_hook=to_points) for topic, kind in types.items()}
    found: dict[str, list] = {topic: [] for topic in types}
    for path in paths:
        for _, channel, message in _entries(path):
            if channel.topic in decoders:
                try:
                    found[channel.topic].append(decoders[channel.topic].decode(message.data))
                except (ValueError, msgspec.DecodeError, RecursionError) as error:
                    raise InputError(
                        f"{path}: {channel.topic} is damaged ({error}). Use another copy."
                    ) from None
    if not found[MISSION] or not found[SWARM]:
        raise InputError(f"{folder}: the recording holds no tick. The run ended before the robots moved.")
    mission = max(reversed(found[MISSION]), key=_amendments)
    count = mission.scenario.count
    if not all(_fits(tick, count) for tick in found[SWARM]):
        raise InputError(f"{folder}: {SWARM} is damaged (a tick is not of {count} robots). Use another copy.")
    events = sorted(found[EVENTS], key=lambda event: event.t)
    health = {(report.source, report.incarnation): report for report in found[HEALTH]}
    return Recording(
        mission, run_of(mission.scenario, mission.seed, found[SWARM]), events, [*health.values()]
    )


def _amendments(mission: Mission) -> tuple[int, float]:
    """It grows with each amendment, which adds regions or ends them sooner, whichever process recorded it."""
    regions = (*mission.scenario.targets, *mission.scenario.zones)
    ends = [region.end for region in regions if region.end is not None]
    return len(regions) + len(ends), -sum(ends)


def _fits(tick: Tick, count: int) -> bool:
    whole = len(tick.positions) == len(tick.measured) == len(tick.velocities) == count
    return whole and all(0 <= robot < count for robot in (*tick.parked, *tick.absent))


def await_parts(folder: Path, seconds: float = 5.0) -> None:
    """Give processes that are ending the time to finish their files."""
    deadline = time.monotonic() + seconds
    for part in _parts(folder):
        with part.open("rb") as file:
            while time.monotonic() < deadline:
                file.seek(max(part.stat().st_size - len(MCAP0_MAGIC), 1))
                if file.read() == MCAP0_MAGIC:
                    break
                time.sleep(0.02)


def merge(folder: Path) -> None:
    """Join the processes' files into one that is compressed and indexed. They go only once it is whole."""
    parts, unfinished = _parts(folder), folder / f"{RECORDING}.partial"
    with ExitStack() as stack:
        stack.callback(unfinished.unlink, missing_ok=True)
        file = stack.enter_context(unfinished.open("wb"))
        writer, channels = Writer(file), dict[str, int]()
        start(writer)
        for schema, channel, message in heapq.merge(
            *map(_entries, parts), key=lambda entry: entry[2].log_time
        ):
            if channel.topic not in channels:
                schema_id = writer.register_schema(schema.name, schema.encoding, schema.data)
                channels[channel.topic] = writer.register_channel(
                    channel.topic, channel.message_encoding, schema_id
                )
            writer.add_message(channels[channel.topic], message.log_time, message.data, message.publish_time)
        writer.finish()
        file.flush()
        unfinished.rename(folder / RECORDING)
    for path in (*parts, *(folder / PARTS).glob("*.card")):
        path.unlink()
    with suppress(OSError):  # Whatever else is there is not ours to delete.
        (folder / PARTS).rmdir()


def _parts(folder: Path) -> list[Path]:
    return sorted((folder / PARTS).glob("*.mcap"))


def _entries(path: Path) -> Iterator[Entry]:
    """Every message up to the end of the file, or up to a tear."""
    schemas, channels = dict[int, Schema](), dict[int, Channel]()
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
