"""The processes' own files: finding them, and reading one up to a tear."""

import fcntl
from collections.abc import Iterator
from pathlib import Path

from mcap.records import Channel, Message, Metadata, Schema
from mcap.stream_reader import StreamReader

from sparseswarm.errors import InputError
from sparseswarm.recording.topics import FORMAT, PARTS
from sparseswarm.recording.writer import NAME

Entry = tuple[Schema, Channel, Message]


def parts_in(folder: Path) -> list[Path]:
    return sorted((folder / PARTS).glob("*.mcap"))


def is_going(folder: Path) -> bool:
    """Whether a process still records there. Its lock on its part ends with it, however it dies."""
    for part in parts_in(folder):
        try:
            with part.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError:  # A disk that has no locks cannot tell, so the run may be going.
            return True
    return False


def entries_of(path: Path) -> Iterator[Entry]:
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
