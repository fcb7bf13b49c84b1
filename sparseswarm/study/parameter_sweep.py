"""A scenario's variants: every combination of some values for some of its keys."""

import copy
import itertools
import math
import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sparseswarm.errors import InputError
from sparseswarm.scenario import size_limits
from sparseswarm.scenario.formats import toml
from sparseswarm.scenario.formats.text_files import brief, read_text
from sparseswarm.scenario.load import name_of, scenario_from_table
from sparseswarm.scenario.model import Scenario
from sparseswarm.scenario.validation_errors import Key
from sparseswarm.simulation.controller_source import DEFAULT, ControllerSource, find_controller
from sparseswarm.study.scenario_hash import digest_of

MAX_VARIANTS = 10_000
CONTROLLER = "controller"  # The name of the axis of `--controller`.
KEY = re.compile(r"[A-Za-z_][\w-]*(\.[\w:-]+|\[[0-9]{1,9}\])*")
EXAMPLE = "as in noise.localization=0.01,0.05 or zone[0].radius=0.2,0.4"


@dataclass(frozen=True)
class Axis:
    """One column of a study's tables. Each of its labels stands for some changes to the scenario."""

    name: str
    changes: dict[str, dict[str, Any]]
    controllers: dict[str, ControllerSource] = field(default_factory=dict)  # Or for a user's controller.

    @classmethod
    def over(cls, key: str, values: Sequence[Any]) -> "Axis":
        return cls(key, {str(value): {key: value} for value in values})


@dataclass(frozen=True)
class Variant:
    labels: tuple[str, ...]  # One for each axis.
    source: str  # How a message names it.
    scenario: Scenario
    digest: bytes
    controller: ControllerSource | None = None  # A user's.


def parse_axes(texts: Sequence[str], controllers: Sequence[str] = ()) -> list[Axis]:
    """The controllers come last, so that in a plot each is a series."""
    axes = [_parse_axis(text) for text in texts]
    for one, other in itertools.combinations(axes, 2):
        if all(a == b for a, b in zip(_parts(one.name), _parts(other.name), strict=False)):
            raise InputError(f"--vary: {one.name} and {other.name} set the same key. Give it once.")
    if controllers:
        axes.append(_controller_axis(controllers))
    if math.prod(len(axis.changes) for axis in axes) > MAX_VARIANTS:
        raise InputError(f"--vary: over the limit of {MAX_VARIANTS:,} combinations. Give fewer values.")
    return axes


def variants_of(path: Path, axes: Sequence[Axis]) -> Iterator[Variant]:
    """The last axis changes fastest. Each variant goes through the loader, as if it were a file."""
    text = read_text(path, size_limits.SCENARIO_BYTES)
    base = toml.parse(text, str(path))
    for labels in itertools.product(*(axis.changes for axis in axes)):
        table = copy.deepcopy(base)
        for axis, label in zip(axes, labels, strict=True):
            for key, value in axis.changes[label].items():
                _assign(table, key, copy.deepcopy(value))
        source = f"{path} with {settings_of(axes, labels)}" if axes else str(path)
        scenario = scenario_from_table(table, name_of(path), path.parent, source, text)
        controller = axes[-1].controllers.get(labels[-1]) if axes else None
        yield Variant(labels, source, scenario, digest_of(table, path.parent), controller)


def settings_of(axes: Sequence[Axis], labels: Sequence[str]) -> str:
    return ", ".join(f"{axis.name}={label}" for axis, label in zip(axes, labels, strict=True))


def _controller_axis(names: Sequence[str]) -> Axis:
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"--controller: {brief(twice[0])} is given twice. Delete one.")
    sources = {name: find_controller(name) for name in names if name != DEFAULT}
    return Axis(CONTROLLER, {name: {} for name in names}, sources)


def _parse_axis(text: str) -> Axis:
    key, _, values = (part.strip() for part in text.partition("="))
    if not KEY.fullmatch(key) or not values or not values.isprintable():
        raise InputError(f"--vary {brief(text)}: give a key and its values on one line, {EXAMPLE}.")
    if _parts(key)[0] == "seed":
        raise InputError("--vary seed: every variant runs the same seeds. Give their number with --seeds.")
    if _parts(key)[0] == CONTROLLER:
        raise InputError("--vary controller: a scenario names no code. Give --controller once for each.")
    changes: dict[str, dict[str, Any]] = {}
    for label, value in _values(key, values):
        if label in changes or {key: value} in changes.values():
            raise InputError(f"--vary {key}: {brief(label)} is given twice. Delete one.")
        changes[label] = {key: value}
    return Axis(key, changes)


def _values(key: str, text: str) -> Iterator[tuple[str, Any]]:
    """Labels and TOML values. A comma in brackets or quotes parts nothing, and a bare word is text."""
    pending = ""
    for piece in text.split(","):
        pending = (pending + piece).strip()
        if not pending:
            raise InputError(f"--vary {key}: a value is empty. Delete the extra comma.")
        value: Any = None if pending[0] in "[{\"'" else pending
        with suppress(ValueError, RecursionError):
            [value] = tomllib.loads(f"value = [{pending}]")["value"]
        if value is None:
            pending += ","
        else:
            yield value if isinstance(value, str) else pending, value
            pending = ""
    if pending:
        raise InputError(
            f"--vary {key}: {brief(pending[:-1])} is not a TOML value. Check its brackets and quotes."
        )


def _parts(key: str) -> Key:
    """Letter case counts only in the properties that `select` names, as in a file."""
    parts: list[str | int] = []
    for word in re.findall(r"[^.\[\]]+", key):
        if "select" in parts[-1:]:
            parts.append(word)
        else:
            parts.append(int(word) if re.fullmatch("[0-9]{1,9}", word) else word.lower())
    return tuple(parts)


def _assign(table: dict[str, Any], key: str, value: Any) -> None:
    """Tables on the way are made as needed. The loader then judges the names."""
    parts = _parts(key)
    place = ""
    holder: Any = table
    for depth, part in enumerate(parts):
        if isinstance(part, int):
            if not isinstance(holder, list) or part >= len(holder):
                count = len(holder) if isinstance(holder, list) else "no"
                raise InputError(
                    f"--vary {key}: the scenario has no {place}[{part}]. "
                    f"Its {place} lists {count} items, and they count from 0."
                )
            place += f"[{part}]"
        elif isinstance(holder, list):
            raise InputError(f"--vary {key}: {place} is a list. Say which item, as in {place}[0].")
        elif not isinstance(holder, dict):
            raise InputError(f"--vary {key}: {place} is a value, with no keys inside it. Vary {place}.")
        else:
            place = f"{place}.{part}".lstrip(".")
            if "select" not in parts[:depth]:
                part = next((written for written in holder if written.strip().lower() == part), part)
            holder.setdefault(part, {})
        if depth == len(parts) - 1:
            holder[part] = value
        holder = holder[part]
