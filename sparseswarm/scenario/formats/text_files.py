"""Users' text files, however their editor saved them."""

import codecs
import difflib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sparseswarm.errors import ScenarioError, warn

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")


def beside(folder: Path, name: str) -> Path:
    """A path as a user wrote it in a file, perhaps on Windows."""
    with suppress(RuntimeError, OSError, ValueError):
        if not (folder / name).exists():
            return folder / Path(name.strip().replace("\\", "/")).expanduser()
    return folder / name


def unreadable(path: Path, error: Exception) -> ScenarioError:
    remedy = "Check the path."
    with suppress(OSError, ValueError):
        if not path.exists() and (
            near := nearest(path.name, (file.name for file in path.parent.iterdir()), 0.8)
        ):
            remedy = f"Did you mean {near}?"
    return ScenarioError(f"{path}: cannot be read ({getattr(error, 'strerror', None) or error}). {remedy}")


def over_limit(path: Path, limit: int, unit: str, remedy: str) -> ScenarioError:
    return ScenarioError(f"{path}: over the limit of {limit:,} {unit}. {remedy}")


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word.casefold()[:200], folded, 1, cutoff)
    return folded[matches[0]] if matches else None


def brief(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 40 else f"{text[:37]}..."


def too_large(path: Path, max_bytes: int) -> ScenarioError:
    return over_limit(path, max_bytes >> 10, "kB", "Keep only what the mission needs.")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    if len(data) > max_bytes:
        raise too_large(path, max_bytes)
    return data


def read_text(path: Path, max_bytes: int) -> str:
    return text_of(read_bytes(path, max_bytes), path)


def text_of(data: bytes, path: Path) -> str:
    """A file's text, with Unix line ends and no byte-order mark."""
    if not data.strip():
        raise ScenarioError(f"{path}: the file is empty. Check the path, or save it again.")
    if data.startswith(ARCHIVES):
        raise ScenarioError(f"{path}: a workbook or an archive, not text. Unpack it, or save it as text.")
    text = _decoded(data, path)
    if "\0" in text:
        raise ScenarioError(f"{path}: not a text file. Check the path, or save the file as UTF-8.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decoded(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:2].count(0) == 1:  # UTF-16 with no mark starts with ASCII and a zero.
        encoding = "utf-16-le" if data[1:2] == b"\0" else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or b"\0" in data:
            return "\0"
        text = data.decode("cp1252", "replace")
        line = data.count(b"\n", 0, error.start) + 1
        # No file says which code page it is in, but they agree on numbers and keys.
        sample = text[max(error.start - 12, 0) : error.start + 12]
        warn(
            f"{path}, line {line}: not UTF-8, so read as Windows-1252: {sample!r}. "
            "If that is wrong, save it as UTF-8."
        )
        return text
