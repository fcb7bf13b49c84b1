"""A bundle's files, while they are still in memory."""

from importlib.resources import files
from pathlib import Path
from string import Template
from typing import NamedTuple

from sparseswarm.scenario.formats.text_files import unreadable

PLAIN = 0o644
SECRET = 0o600
PROGRAM = 0o755
SITE = "site.toml"
MISSION = "mission.toml"


class File(NamedTuple):
    data: bytes
    mode: int = PLAIN


Files = dict[str, File]  # By their paths in the bundle.


class Form(Template):
    delimiter = "@@"  # Shell scripts need their dollars.


def filled(template: str, **values: str) -> str:
    text = files(__package__).joinpath("templates", template).read_text("utf-8")
    return Form(text).substitute(values)


def copy_of(path: Path, mode: int = PLAIN) -> File:
    try:
        return File(path.read_bytes(), mode)
    except OSError as error:
        raise unreadable(path, error) from None
