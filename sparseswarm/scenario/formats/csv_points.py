"""Points from a CSV file: x and y or longitude and latitude, with optional names and weights."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm._util.formatting import listed
from sparseswarm.errors import ScenarioError, warn
from sparseswarm.scenario import size_limits
from sparseswarm.scenario.formats.locale_numbers import decimal_mark, number
from sparseswarm.scenario.formats.text_files import brief, nearest, over_limit, read_text
from sparseswarm.scenario.schema import FAR

TITLES = {
    "x": "x",
    "y": "y",
    **dict.fromkeys(("longitude", "lon", "long", "lng"), "longitude"),
    **dict.fromkeys(("latitude", "lat"), "latitude"),
    **dict.fromkeys(("name", "names", "robot", "robot name"), "name"),
    **dict.fromkeys(("weight", "weights"), "weight"),
}
METRES = {
    "": 1.0,
    "m": 1.0,
    "metres": 1.0,
    "meters": 1.0,
    "cm": 0.01,
    "mm": 0.001,
    "km": 1000.0,
    "ft": 0.3048,
}
DEGREES = dict.fromkeys(("", "°", "deg", "degrees", "dd", "wgs84", "wgs 84"), 1.0)
USUAL_MARKS = {",": ".", ";": ",", "\t": None, "|": None, " ": "."}  # By delimiter.
MAX_ABOVE_HEADER = 100
HEADER = "Give it a header with the columns x and y, or longitude and latitude."

Row = tuple[int, list[str]]  # With its line number.


class Column(NamedTuple):
    """A column that a scenario asks for by its title, as text."""

    path: Path
    title: str
    unit: str  # What follows the title's first words, in lower case and with no punctuation.
    bracketed: bool  # Then it is surely a unit.
    cells: list[str]
    mark: str | None  # The decimal mark.
    lines: list[int]


class Sheet(NamedTuple):
    points: Floats
    geographic: bool
    titled: bool
    names: list[str] | None
    weights: Floats
    lines: list[int]
    columns: dict[str, Column]  # Those that were asked for, by the titles that were asked for.


class Layout(NamedTuple):
    delimiter: str
    header: Row
    columns: dict[str, tuple[int, str]]  # Each one's place and unit.


def read_sheet(path: Path, wanted: Sequence[str] = ()) -> Sheet:
    """`wanted` has the titles of further columns."""
    text = read_text(path, size_limits.CSV_BYTES)
    delimiter, (header_line, header), columns = _layout(text, path)
    rows = [row for row in _rows(text, delimiter, path) if row[0] > header_line and row[1] != header]
    rows = [row for row in rows if not re.match(r"#(?!\w*[!?]|N/A|\d)", row[1][0])]  # Not #REF! or #7.
    if not rows:
        raise ScenarioError(f"{path}: no rows under the header. Add a row for each point.")
    for line, cells in rows:
        if any(re.search(rf"\n.*\d *{re.escape(delimiter)} *-?\d", cell) for cell in cells):
            raise ScenarioError(
                f"{path}, line {line}: a quote is left open, and swallows later rows. Close it."
            )
        if len(cells) > len(header):
            raise ScenarioError(
                f"{path}, line {line}: {len(cells)} cells, where there are {len(header)} columns. "
                "Give each column a title, and quote any cell that holds a comma."
            )
        if re.fullmatch(r"(?i)(grand |sub)?totals?:?|sum|average", cells[0]):
            raise ScenarioError(f"{path}, line {line}: this looks like a total, not a point. Delete the row.")
        cells += [""] * (len(header) - len(cells))

    geographic = {"longitude", "latitude"} <= columns.keys()
    axes = ("longitude", "latitude") if geographic else ("x", "y")
    numeric = [title for title in (*axes, "weight") if title in columns]
    further = [_place_of(title, header, path) for title in wanted]
    places = [columns[title][0] for title in numeric] + further
    mark = decimal_mark((cells[place] for _, cells in rows for place in places), USUAL_MARKS[delimiter])
    lines = [line for line, _ in rows]
    values = {title: _column(rows, title, *columns[title], mark, path) for title in numeric}
    return Sheet(
        points=np.column_stack([values[axis] for axis in axes]),
        geographic=geographic,
        titled=header_line > 0,
        names=[cells[columns["name"][0]] for _, cells in rows] if "name" in columns else None,
        weights=values.get("weight", np.ones(len(rows))),
        lines=lines,
        columns={
            title: Column(path, header[at], *_unit(header[at]), [row[at] for _, row in rows], mark, lines)
            for title, at in zip(wanted, further, strict=True)
        },
    )


def _place_of(title: str, header: list[str], path: Path) -> int:
    """A title matches as it is written, or else in any letter case, or else without its unit."""
    for form in (str, _words, lambda cell: _words(re.split(r"[(\[]", cell)[0])):
        places = [place for place, cell in enumerate(header) if form(cell) == form(title)]
        if len(places) > 1:
            raise ScenarioError(f"{path}: two columns are titled {brief(title)}. Delete or rename one.")
        if places:
            return places[0]
    near = nearest(title, header)
    remedy = f"Did you mean {brief(near)}?" if near else f"Add it, or name one of {listed(header)}."
    raise ScenarioError(f"{path}: no column is titled {brief(title)}. {remedy}")


def _unit(title: str) -> tuple[str, bool]:
    """From a title such as `Top speed (m/s)` or `yaw_deg`, and whether it was in brackets."""
    if bracketed := re.search(r"[(\[](.*)", title):
        return _words(bracketed[1]), True
    ending = re.search(r" (\S+( s[2²]?| h)?)$", _words(title))
    return ending[1] if ending else "", False


def _rows(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    """The rows that hold anything, without their empty last cells."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    read = count = 0
    try:
        for row in reader:
            line = read + 1
            read = reader.line_num
            if (count := count + bool("".join(row).strip())) > size_limits.ROWS + MAX_ABOVE_HEADER:
                raise over_limit(path, size_limits.ROWS, "rows", "Thin the points out.")
            cells = [cell.replace("\u200b", "").strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells
    except csv.Error as error:
        raise ScenarioError(f"{path}, line {reader.line_num}: {error}. Look for a quote left open.") from None


def _layout(text: str, path: Path) -> Layout:
    """Find the header under any title, and the delimiter that makes it one."""
    tops = {
        mark: list(itertools.islice(_rows(text[:100_000], mark, path), MAX_ABOVE_HEADER))
        for mark in USUAL_MARKS
    }
    for delimiter, rows in tops.items():
        for line, cells in rows:
            found = [(title, place, unit) for place, (title, unit) in enumerate(map(_title, cells)) if title]
            titles = [title for title, _, _ in found]
            # Words between spaces may be a sentence about x and y.
            plausible = delimiter != " " or len(found) > len(cells) / 2
            if plausible and ({"x", "y"} <= set(titles) or {"longitude", "latitude"} <= set(titles)):
                _check_header(cells, titles, f"{path}, line {line}")
                return Layout(
                    delimiter, (line, cells), {title: (place, unit) for title, place, unit in found}
                )
    for delimiter in ";\t|, ":
        cells = next((cells for _, cells in tops[delimiter] if not cells[0].startswith("#")), [])
        if len(cells) == 2 and all(re.fullmatch(r"[-+−]?[\d.,eE+-]+", cell) for cell in cells):
            return Layout(delimiter, (0, ["x", "y"]), {"x": (0, ""), "y": (1, "")})
    first = brief(text.strip().partition("\n")[0])
    raise ScenarioError(f"{path}: cannot tell which columns hold the positions in {first}. {HEADER}")


def _words(cell: str) -> str:
    return " ".join(re.sub(r"[()\[\]_/#*:]", " ", cell.lower().replace("°", " °")).split())


def _title(cell: str) -> tuple[str | None, str]:
    """A column's meaning and its unit, from a title such as `X (mm)` or `lat_deg`."""
    words = _words(cell)
    if words in TITLES:
        return TITLES[words], ""
    first, _, unit = words.partition(" ")
    is_unit = unit in METRES or unit in DEGREES or bool(re.search(r"[(\[]", cell))
    return (TITLES.get(first), unit) if is_unit else (None, "")


def _check_header(cells: list[str], titles: list[str], place: str) -> None:
    for title in titles:
        if titles.count(title) > 1:
            raise ScenarioError(f"{place}: two columns give the {title}. Delete or rename one.")
    for cell in cells:
        if not _title(cell)[0] and (near := nearest(cell, {"name", "weight"} - set(titles), 0.7)):
            warn(f"{place}: the column {brief(cell)} is not used. Did you mean {near}?")


def _column(rows: list[Row], title: str, place: int, unit: str, mark: str | None, path: Path) -> Floats:
    units = METRES if title in ("x", "y") else DEGREES if title != "weight" else {unit: 1.0}
    if unit not in units:
        raise ScenarioError(
            f"{path}: {title} is in {brief(unit)}. Give it in {'m' if units is METRES else 'degrees'}."
        )
    values = np.empty(len(rows))
    for index, (line, cells) in enumerate(rows):
        try:
            if not cells[place]:
                raise ValueError("is empty. Fill it in, or delete the row.")
            values[index] = number(cells[place].removesuffix("°" * (units is DEGREES)), mark) * units[unit]
            if not (0 if title == "weight" else -FAR) <= values[index] <= FAR:
                raise ValueError("is out of range. Correct it, or delete the row.")
        except ValueError as error:
            raise ScenarioError(f"{path}, line {line}: {title} {brief(cells[place])} {error}") from None
    return values
