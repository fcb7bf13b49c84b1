"""Files that a command writes. None replaces anything of the user's."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from sparseswarm.errors import InputError


def check_new(path: Path) -> None:
    if path.is_file() and path.stat().st_size:
        raise InputError(f"{path}: exists already. Give a new name, or delete the file.")


@contextmanager
def new_file(path: Path) -> Iterator[TextIO]:
    """It is removed again if writing fails, so half a file never passes for a whole one."""
    check_new(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"{path}: cannot be created ({error.strerror}). Give another name.") from None
    try:
        with file:
            yield file
    except BaseException:
        if path.is_file() and not path.is_symlink():
            path.unlink()
        raise
