"""A digest of a scenario as its user wrote it. It is stored, so every release must compute the same one."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sparseswarm.errors import InputError
from sparseswarm.scenario.formats import toml
from sparseswarm.scenario.formats.ros_map import read_metadata
from sparseswarm.scenario.formats.text_files import beside


def digest_of(table: dict[str, Any], folder: Path) -> bytes:
    """Of a checked scenario's keys and values, and of the files that it names."""
    table = toml.plain(table)
    digest = hashlib.sha256(json.dumps(table, sort_keys=True).encode())
    for path in _named_files(table, folder):
        if not path.is_file():
            raise InputError(f"{path}: a study reads it more than once. Save it to a plain file.")
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.digest()


def _named_files(table: dict[str, Any], folder: Path) -> Iterator[Path]:
    for part in (table["arena"], table["robots"], *table["target"], *table.get("zone", [])):
        if name := part.get("map") or part.get("path"):
            yield (path := beside(folder, name))
            if "map" in part or part.get("kind") == "mask":
                yield beside(path.parent, read_metadata(path).image)
