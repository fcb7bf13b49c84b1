"""A digest of a scenario as its user wrote it. It is stored, so every release must compute the same one."""

import hashlib
import json
from pathlib import Path
from typing import Any

from sparseswarm.errors import InputError
from sparseswarm.scenario.formats import toml
from sparseswarm.scenario.named_files import list_files


def digest_of(table: dict[str, Any], folder: Path) -> bytes:
    """Of a checked scenario's keys and values, and of the files that it names."""
    table = toml.plain(table)
    digest = hashlib.sha256(json.dumps(table, sort_keys=True).encode())
    for path, *_ in list_files(table, folder):
        if not path.is_file():
            raise InputError(f"{path}: a study reads it more than once. Save it to a plain file.")
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.digest()
