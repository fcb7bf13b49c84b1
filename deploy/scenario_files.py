"""A scenario with the files that it names, wherever they were."""

from pathlib import Path

import tomli_w
import yaml

from sparseswarm.scenario import size_limits
from sparseswarm.scenario.formats import toml
from sparseswarm.scenario.formats.ros_map import read_metadata
from sparseswarm.scenario.formats.text_files import beside, read_text

from .bundle_files import MISSION, File, Files, copy_of


def mission_files(path: Path) -> Files:
    """The scenario has been checked. One that names no file is kept as typed, with its comments."""
    table = toml.plain(toml.parse(read_text(path, size_limits.SCENARIO_BYTES), str(path)))
    files: Files = {}
    folders: dict[Path, str] = {}  # One for each file, since two may have the same name.
    for part in (table["arena"], table["robots"], *table["target"], *table.get("zone", [])):
        for key in sorted(part.keys() & {"path", "map"}):
            source = beside(path.parent, part[key])
            folder = folders.setdefault(source, f"files/{len(folders) + 1}")
            part[key] = f"{folder}/{source.name}"
            if key == "map" or part.get("kind") == "mask":
                files |= _map_files(source, folder)
            elif part[key] not in files:
                files[part[key]] = copy_of(source)
    return files | {MISSION: File(tomli_w.dumps(table).encode()) if files else copy_of(path)}


def _map_files(path: Path, folder: str) -> Files:
    metadata = read_metadata(path)
    image = beside(path.parent, metadata.image)
    table = metadata.model_dump(mode="json") | {"image": image.name, "negate": int(metadata.negate)}
    return {
        f"{folder}/{path.name}": File(yaml.safe_dump(table, allow_unicode=True).encode()),
        f"{folder}/{image.name}": copy_of(image),
    }
