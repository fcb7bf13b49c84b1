"""GDAL, which comes with the extra `gis`. It sees only copies of the files that were named."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

from sparseswarm._util.extras import install_command
from sparseswarm.errors import ScenarioError

COPY = "copied"  # The stem of a copy's name. A user's own name could be one that GDAL reads as a command.


def import_reader(module: str, path: Path, what: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise ScenarioError(
            f"{path}: reading {what} needs the extra gis. Install it with: {install_command('gis')}"
        ) from None


@contextmanager
def private_folder(path: Path, what: str) -> Iterator[Path]:
    """A folder for the copies. What goes wrong while it is open is put down to the file."""
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        try:
            yield Path(folder)
        except ScenarioError:
            raise
        except Exception as error:  # GDAL, SQLite and GEOS raise many kinds for a damaged file.
            reason = str(error.__cause__ or error).partition("\n")[0]
            reason = reason.replace(f"{folder}/", "").replace(f"{COPY}.", f"{path.stem}.")[:120]
            raise ScenarioError(f"{path}: cannot be read as {what} ({reason}). Export it again.") from None
