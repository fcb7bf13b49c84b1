"""The report's files: their names, and replacing only those that `report` made."""

import os
from pathlib import Path

from sparseswarm.errors import InputError

PAGE = "report.html"
ANIMATION = "run.gif"
FIGURES = "figures"
MARK = "Made by sparseswarm report"  # In each one's metadata. No file without it is ever replaced.


def check_replaceable(path: Path) -> None:
    ours = path.is_file() and not path.is_symlink() and MARK.encode() in path.read_bytes()
    if os.path.lexists(path) and not ours:
        raise InputError(f"{path}: `report` did not make it, and so does not replace it. Move it away.")


def replace(path: Path, content: bytes) -> None:
    """The old file stays until the new one is whole."""
    check_replaceable(path)
    unfinished = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(exist_ok=True)
        unfinished.write_bytes(content)
        unfinished.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if unfinished.exists():
            unfinished.unlink()
