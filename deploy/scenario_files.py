"""A bundle's copy of a scenario, with the files that it names, wherever they were."""

from pathlib import Path

import tomli_w
import yaml

from sparseswarm.scenario import size_limits
from sparseswarm.scenario.formats import toml
from sparseswarm.scenario.formats.ros_map import read_metadata
from sparseswarm.scenario.formats.text_files import beside, read_text
from sparseswarm.scenario.named_files import list_files

from .bundle_files import MISSION, File, Files, copy_of


def scenario_files(path: Path) -> Files:
    """The scenario has been checked. One that names no file is kept as typed, with its comments."""
    table = toml.plain(toml.parse(read_text(path, size_limits.SCENARIO_BYTES), str(path)))
    files: Files = {}
    folders: dict[Path, str] = {}  # One for each file, since two may have the same name.
    for file in list_files(table, path.parent):
        if file.key:  # A map's picture has none, and goes in the folder of the map before it.
            folder = folders.setdefault(file.path, f"files/{len(folders) + 1}")
            file.table[file.key] = f"{folder}/{file.path.name}"
        if (name := f"{folder}/{file.path.name}") not in files:
            files[name] = _map_file(file.path) if file.is_map else copy_of(file.path)
    return files | {MISSION: File(tomli_w.dumps(table).encode()) if files else copy_of(path)}


def _map_file(path: Path) -> File:
    """Made to name the copy of its picture."""
    metadata = read_metadata(path)
    image = beside(path.parent, metadata.image)
    table = metadata.model_dump(mode="json") | {"image": image.name, "negate": int(metadata.negate)}
    return File(yaml.safe_dump(table, allow_unicode=True).encode())
