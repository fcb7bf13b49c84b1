"""A folder of results that can be resumed, and in which no file is ever replaced."""

import fcntl
import itertools
import json
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sparseswarm.errors import InputError

FORMAT = 1
VERSION = version("sparseswarm")
MANIFEST = "study.json"
ELSEWHERE = "Give --out a new folder."


@dataclass(frozen=True)
class Folder:
    path: Path
    version: str = VERSION  # Of the sparseswarm that makes its runs.

    def check_version(self) -> None:
        """Any version may read a folder's runs, but only one may make them."""
        if self.version != VERSION:
            raise InputError(
                f"{self.path}: holds an unfinished study by sparseswarm {self.version}. "
                f"Finish it with that version, as this is {VERSION}, or give --out a new folder."
            )

    def add(self, name: str, write: Callable[[Path], object]) -> None:
        """Write a file unless it is there. It gets its name once it is whole, so a kill leaves no half."""
        if os.path.lexists(path := self.path / name):
            return
        write(draft := _draft(path))
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.rename(path)

    def set_aside(self, names: Iterable[str]) -> Path | None:
        """Move those of the files that are there to a new folder within, so that they can be made again."""
        if not (paths := [self.path / name for name in names if os.path.lexists(self.path / name)]):
            return None
        folders = (self.path / f"earlier-{n}" for n in itertools.count(1))
        (aside := next(folder for folder in folders if not os.path.lexists(folder))).mkdir()
        for path in paths:
            path.rename(aside / path.name)
        return aside

    def add_text(self, name: str, text: str) -> None:
        self.add(name, lambda path: path.write_text(text, encoding="utf-8"))


@contextmanager
def locked_folder(path: Path, description: dict[str, Any]) -> Iterator[Folder]:
    """A new folder, or one that holds the study described. No other process can use it meanwhile."""
    manifest = {"format": FORMAT, "version": VERSION} | description
    with ExitStack() as stack:
        try:
            path.mkdir(parents=True, exist_ok=True)
            stack.callback(os.close, lock := os.open(path, os.O_RDONLY))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # The system lets go of it, however we end.
            if set(path.iterdir()) - {_draft(path / MANIFEST)}:
                folder = _reopened(path, description)
            else:
                folder = Folder(path)
                folder.add_text(MANIFEST, json.dumps(manifest, indent=2, ensure_ascii=False) + "\n")
        except BlockingIOError:
            raise InputError(f"{path}: a study is running there. Wait for it, or stop it.") from None
        except OSError as error:
            raise InputError(f"{path}: cannot be used ({error.strerror}). {ELSEWHERE}") from None
        yield folder


def _reopened(path: Path, description: dict[str, Any]) -> Folder:
    try:
        found = json.loads((path / MANIFEST).read_bytes())
        is_later = found["format"] > FORMAT
        folder = Folder(path, found["version"])
    except (FileNotFoundError, ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path}: not empty, and results are never overwritten. {ELSEWHERE}") from None
    if is_later:
        raise InputError(
            f"{path}: written in a later format. Upgrade sparseswarm to {folder.version} to read it."
        )
    if differences := [key for key in description if found.get(key) != description[key]]:
        raise InputError(
            f"{path}: holds a different study: see {differences[0]!r} in its {MANIFEST}. "
            f"To resume it, give the same scenario and options. Otherwise, {ELSEWHERE.lower()}"
        )
    return folder


def _draft(path: Path) -> Path:
    return path.with_name(f".draft-{path.name}")
