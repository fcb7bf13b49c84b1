"""TOML as people type it."""

import re
import tomllib
from collections.abc import Mapping
from datetime import date
from os import PathLike
from typing import Any

import numpy as np

from sparseswarm.errors import ScenarioError
from sparseswarm.scenario import size_limits
from sparseswarm.scenario.validation_errors import Key, Problem

CHOICES = {
    "kind",
    "kinematics",
    "method",
    "profile",
    "coupling",
    "solver",
    "boundary",
    "diffusion",
    "driver",
    "up",
}
VERBATIM = {"select", "options"}  # Tables whose keys and values belong to another program.

KEY_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
DEEP_KEY = re.compile(rf"(?m)(?:^[\[ \t]*+|[{{,][ \t]*+)(?:{KEY_PART}){{{size_limits.NESTING}}}")

HINTS = {
    r"=\s*-?\d+,\d": "Write decimals with a point, as in 0.5.",
    r"[“”‘’„]": "Use straight quotes.",
    r"[\xa0\u200b\u2212\u2013]": "It holds a special space or dash from a document. Type it again.",
    r"=\s*(?i:true|false|yes|no|on|off)\b": "Write true or false, in lower case.",
    r'"[^"]*\\': "Write paths with /, or in single quotes.",
    r"=\s*([^\W\d]|\d+\.\d+\.\d)": "Put text in quotes.",
    r"[=\[,]\s*-?\.\d|\d\.(?!\d)": "Write a digit on each side of the point, as in 0.5.",
    r"^\s*[\w-]+\s*:": "Write key = value.",
}
EXAMPLE = "`sparseswarm init` writes an example to compare with."


def parse(text: str, source: str, what: str = "scenario", example: str = EXAMPLE) -> dict[str, Any]:
    too_deep = (
        f"{source}: nested deeper than the limit of {size_limits.NESTING}. Check that this is a {what}."
    )
    if DEEP_KEY.search(text):  # tomllib's memory grows with the square of a dotted key's length.
        raise ScenarioError(too_deep)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ScenarioError(too_deep) from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1][:500] if place else ""
        hints = (hint for pattern, hint in HINTS.items() if re.search(pattern, line))
        raise ScenarioError(f"{source}: not valid TOML: {error}. {next(hints, example)}") from None


def plain(value: Any, key: Key = ()) -> Any:
    """Keys and choices in lower case, and Python's tuples, arrays and paths as TOML would give them."""
    if len(key) > size_limits.NESTING:
        raise Problem(key[:2], f"nested deeper than the limit of {size_limits.NESTING}. Check its brackets.")
    if isinstance(value, Mapping):
        table: dict[str, Any] = {}
        verbatim = not VERBATIM.isdisjoint(key)
        for written, item in value.items():
            name = str(written) if verbatim else str(written).strip().lower()
            if name in table:
                raise Problem((*key, name), "given twice, in different letter case. Delete one.")
            table[name] = plain(item, (*key, name))
        return table
    if isinstance(value, str):
        # A plug-in's name, module:Class, keeps its case.
        is_choice = _last_name(key) in CHOICES and ":" not in value and VERBATIM.isdisjoint(key)
        return value.strip().lower() if is_choice else str(value)
    if isinstance(value, list | tuple):
        return [plain(item, (*key, index)) for index, item in enumerate(value)]
    if isinstance(value, np.ndarray | np.generic) and key[2:] != ("values",):  # A grid's may be millions.
        return value.tolist()
    if isinstance(value, date):  # As GeoJSON's properties hold them.
        return value.isoformat()
    return str(value) if isinstance(value, PathLike) else value


def _last_name(key: Key) -> str:
    """Of the key, or of the list that it is in."""
    return next((part for part in reversed(key) if isinstance(part, str)), "")
