"""What is wrong with a scenario or a site, and where."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sparseswarm.scenario import schema
from sparseswarm.scenario.formats.text_files import brief, nearest

Key = tuple[str | int, ...]

MAX_SHOWN = 8
MAX_EXPLAINED = 1000


@dataclass
class Problem(Exception):
    """One fault, at a key such as ("zone", 0, "radius")."""

    key: Key
    text: str


def describe(problems: list[Problem], source: str, text: str) -> str:
    """One line a problem, as `mission.toml, line 7: zone[0].radius: ...`."""
    lines = []
    for problem in problems[:MAX_SHOWN]:
        number = _line_of(problem.key, text)
        place = f"{source}, line {number}" if number else source
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem.key)
        lines.append(f"{place}: {key.lstrip('.')}: {problem.text}")
    if len(problems) > MAX_SHOWN:
        lines.append(f"... and {len(problems) - MAX_SHOWN} more.")
    return "\n".join(lines)


def problems_of(error: ValidationError | Problem, file: type[BaseModel] = schema.File) -> list[Problem]:
    if isinstance(error, Problem):
        return [error]
    # A misspelt key is also a missing one; the misspelling is the cause, so it goes first.
    details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
    problems = (_explain(detail, file) for detail in details[:MAX_EXPLAINED])
    return list({problem.key: problem for problem in problems}.values())


def _explain(detail: ErrorDetails, file: type[BaseModel]) -> Problem:
    key, table, name = _walk(detail["loc"], file)
    if detail["type"] == "extra_forbidden":
        return Problem(key, f"unknown key. {_suggest(name, table, file)}")
    field = table.model_fields.get(name)
    if field and detail["type"].startswith("union_tag"):
        kinds = ", ".join(f'"{kind}"' for option in _tables(field.annotation) for kind in _kinds(option))
        fault = "missing" if "not_found" in detail["type"] else f"cannot be {brief(detail['input']['kind'])}"
        return Problem((*key, "kind"), f"{fault}. Give one of {kinds}.")
    if "select" in key[:-1]:  # Past the property's name, pydantic lists the types that it tried.
        return Problem(key[: key.index("select") + 2], "should be text, a number, or a list of them.")
    remedy = f" Give {field.description}." if field and field.description else ""
    if detail["type"] == "missing":
        return Problem(key, f"missing.{remedy}")
    if detail["type"] == "too_long" and (most := detail["ctx"]["max_length"]) > 4:
        return Problem(key, f"over the limit of {most:,} entries. Split the mission.")
    return Problem(key, f"{broken_rule(detail)}, not {brief(detail['input'])}.{remedy}")


def broken_rule(detail: ErrorDetails) -> str:
    """Such as "should be greater than 0"."""
    rule = re.sub(r" after validation.*| or instance of .*", "", detail["msg"]).split(" ", 1)[1]
    return rule.replace("dictionary", "table")


def _walk(location: Key, table: type[BaseModel]) -> tuple[Key, type[BaseModel], str]:
    """The key as a user writes it, the table that holds it, and its name there."""
    inner = [table]
    key = list[str | int]()
    name = ""
    for part in location:
        if isinstance(part, str) and len(inner) > 1:
            inner = [option for option in inner if part in _kinds(option)]  # pydantic's tag, not a key
            continue
        key.append(part)
        if isinstance(part, str) and inner:
            table = inner[0]
            name = part
            inner = list(_tables(table.model_fields[part].annotation)) if part in table.model_fields else []
    return tuple(key), table, name


def _tables(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables(argument)


def _kinds(table: type[BaseModel]) -> tuple[str, ...]:
    return get_args(table.model_fields["kind"].annotation)


def _suggest(name: str, table: type[BaseModel], file: type[BaseModel]) -> str:
    if name in file.model_fields:
        return "It belongs at the top of the file, above the first table."
    if near := nearest(name, keys := table.model_fields):
        return f"Did you mean {near}?"
    return f"The nearest is {nearest(name, keys, 0)}. The keys here are {', '.join(keys)}."


def _line_of(key: Key, text: str) -> int | None:
    """The line that sets a key, or else the header of its table. tomllib keeps no positions."""
    table: Key = ()
    here: Key
    seen: dict[str, int] = {}
    best = None
    depth = 0
    for number, line in enumerate(text.lower().split("\n"), 1):
        if header := re.match(r"\s*(\[\[?)\s*([A-Za-z_][\w-]*)\s*\]", line):
            seen[header[2]] = seen.get(header[2], -1) + 1
            here = table = (header[2], seen[header[2]]) if header[1] == "[[" else (header[2],)
        elif setting := re.match(r"\s*([\w-]+)\s*=", line):
            here = (*table, setting[1])
        else:
            continue
        if len(here) > depth and here[: len(key)] == key[: len(here)]:
            best = number
            depth = min(len(here), len(key))
            if depth == len(key):
                break
    return best
