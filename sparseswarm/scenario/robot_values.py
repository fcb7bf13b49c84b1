"""The robots' sizes, limits and kinematics: one value for all, a list, or a column of the starts' file."""

import math
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from sparseswarm._util.arrays import Floats
from sparseswarm._util.formatting import counted
from sparseswarm.errors import warn
from sparseswarm.scenario import schema
from sparseswarm.scenario.formats.csv_points import METRES, Column
from sparseswarm.scenario.formats.locale_numbers import number
from sparseswarm.scenario.formats.text_files import brief
from sparseswarm.scenario.named_files import ScenarioFiles
from sparseswarm.scenario.validation_errors import Problem, broken_rule

SECONDS = {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 0.001}
RADIANS = dict.fromkeys(("", "rad", "radians"), 1.0) | dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)
SWITCH = dict.fromkeys(("true", "yes", "1"), True) | dict.fromkeys(("false", "no", "0"), False)
QUICKEST_TURN = 25.0  # Radians a second. Any more is surely degrees.


def _per(units: dict[str, float], *times: str) -> dict[str, float]:
    return {"": 1.0} | {f"{unit} {time}": size for unit, size in units.items() if unit for time in times}


class Property(NamedTuple):
    field: str  # Of `Robots`.
    units: dict[str, float] | None = None  # That a column's title may give, if it holds numbers.


PROPERTIES = {
    "radius": Property("radius", METRES),
    "max_speed": Property("max_speed", _per(METRES, "s") | {"km h": 1 / 3.6}),
    "response_time": Property("response_time", SECONDS),
    "latency": Property("latency", SECONDS),
    "kinematics": Property("differential"),
    "max_turn_rate": Property("max_turn_rate", _per(RADIANS, "s")),
    "wheel_base": Property("wheel_base", METRES),
    "max_acceleration": Property("max_acceleration", _per(METRES, "s2", "s^2", "s²", "s s")),
    "reverse": Property("reverse"),
    "yaws": Property("yaw", RADIANS),
}
DIFFERENTIAL_ONLY = ("max_turn_rate", "wheel_base", "reverse")


def smallest_radius(table: schema.Robots, files: ScenarioFiles) -> float:
    return float(np.min(given_values(table, "radius", files)))


def given_values(table: schema.Robots, key: str, files: ScenarioFiles) -> Any:
    """One value or a list, with any column read."""
    value = getattr(table, key)
    if not isinstance(value, schema.Column):
        return value
    if table.path is None:
        text = "a column needs the starts in a CSV file. Give its path, or give a list here."
        raise Problem(("robots", key), text)
    column = files.column(("robots",), value.column)
    units = PROPERTIES[key].units or {"": 1.0}
    if column.unit not in units and column.bracketed:
        text = f"{column.path}: {column.title} is in an unknown unit. Give {_description(key)}."
        raise Problem(("robots", key), text)
    return [_cell(key, column, row, units.get(column.unit, 1.0)) for row in range(len(column.cells))]


def _description(key: str) -> str:
    return schema.Robots.model_fields[key].description or ""


def _cell(key: str, column: Column, row: int, scale: float) -> Any:
    """An empty cell is as if the key were left out for that robot."""
    field = schema.Robots.model_fields[key]
    cell = column.cells[row]
    word = cell.lower()
    try:
        if not cell and field.is_required():
            raise ValueError("is empty. Fill it in, or delete the row.")
        if not cell:
            return field.default
        if PROPERTIES[key].units is None:
            return schema.one_value(key, SWITCH.get(word, word) if key == "reverse" else word)
        return schema.one_value(key, math.inf if word == "inf" else scale * number(cell, column.mark))
    except ValidationError as error:
        text = f"{broken_rule(error.errors()[0])}. Give {field.description}."
    except ValueError as error:
        text = str(error)
    place = f"{column.path}, line {column.lines[row]}"
    raise Problem(("robots", key), f"{place}: {column.title} {brief(cell)} {text}")


def robot_values(table: schema.Robots, files: ScenarioFiles, names: list[str]) -> dict[str, Floats]:
    """The (N,) values of each of the fields of `Robots` that a robot may have to itself."""
    values = {key: _for_each(key, given_values(table, key, files), len(names)) for key in PROPERTIES}
    differential = values["kinematics"] = values["kinematics"] == "differential"
    for key in ("max_turn_rate", "max_acceleration"):
        values[key][np.isinf(values[key])] = 0.0
    if (lacking := differential & (values["max_turn_rate"] == 0)).any():
        raise Problem(
            ("robots", "max_turn_rate"),
            f"missing for {names[lacking.argmax()]}, which is differential. "
            f"Give {_description('max_turn_rate')}.",
        )
    for key in DIFFERENTIAL_ONLY:
        default = key == "reverse"
        if not differential.any() and (values[key] != default).any():
            warn(f'robots.{key}: not used, as no robot is differential. Add kinematics = "differential".')
        values[key][~differential] = default
    _warn_of_units(values, names)
    return {PROPERTIES[key].field: column for key, column in values.items()}


def _for_each(key: str, value: Any, count: int) -> Any:
    if isinstance(value, list) and len(value) != count:
        text = f"{counted(len(value), 'value')} for {counted(count, 'robot')}"
        raise Problem(("robots", key), f"{text}. Give one for each robot, or one for all.")
    return np.array(value) if isinstance(value, list) else np.full(count, value)


def _warn_of_units(values: dict[str, Floats], names: list[str]) -> None:
    for key, most in (("yaws", 2 * math.pi + 0.02), ("max_turn_rate", QUICKEST_TURN)):
        robot = np.abs(values[key]).argmax()
        if abs(value := values[key][robot]) > most:
            warn(
                f"robots.{key}: {value:g} for {names[robot]} looks like degrees, and is taken as radians. "
                f"If it is degrees, give {math.radians(value):.3g}."
            )
    if (wide := (values["wheel_base"] > 2 * values["radius"]) & (values["radius"] > 0)).any():
        warn(
            f"robots.wheel_base: the wheels of {names[wide.argmax()]} are outside its radius. "
            "Give both in metres, and a radius that covers the whole body."
        )
