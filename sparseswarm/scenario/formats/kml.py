"""The placemarks of a KML file. Nothing that it links to is fetched."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.errors import ScenarioError, warn
from sparseswarm.scenario import size_limits
from sparseswarm.scenario.formats.features import Feature, Piece, too_many_vertices
from sparseswarm.scenario.formats.projection import check_degrees
from sparseswarm.scenario.formats.text_files import brief

CONTAINERS = ("kml", "document", "folder")
DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w-]+)""")
INSIDE = re.compile(r"(?i)(?!/|\.\.)[^:]*\.kml")  # A relative link.
POSITION = re.compile(r"[^\s,]+(?:\s*,\s*[^\s,]+)*")  # Google Earth allows spaces round the commas.


def recoded(data: bytes) -> bytes:
    """XML in UTF-8, if it is in another encoding that it declares."""
    if declared := DECLARED.match(data):
        for encoding in ("utf-8", declared[1].decode()):
            with suppress(UnicodeError, LookupError):
                return data.decode(encoding).encode()
    return data


def read_kml(text: str, path: Path, zipped: bool) -> list[Feature]:
    if text.count("<") > size_limits.VERTICES or text.count(",") > 2 * size_limits.VERTICES:
        raise too_many_vertices(path)
    root = _parsed(text, path)
    if root.tag not in (*CONTAINERS, "placemark"):
        raise ScenarioError(f"{path}: XML, but not KML: it holds {brief(root.tag)}. Export it as KML.")
    features = []
    for number, (placemark, folders) in enumerate(_placemarks(root, ()), 1):
        place = f"{path}, placemark {number}"
        pieces = partial(_pieces, placemark, place)
        features.append(Feature(place, _properties(placemark), pieces, folders=folders))
    for link in [_text(node, ".//href") for node in root.iter("networklink")]:
        if zipped and INSIDE.fullmatch(link):
            continue  # Every file of a KMZ is read.
        fault = f"{path}: its network link to {brief(link)} is not followed"
        remedy = "In Google Earth, save what the link shows as a file of its own."
        if not features:
            raise ScenarioError(f"{fault}, and it holds nothing else. {remedy}")
        warn(f"{fault}, so those shapes are missing. {remedy}")
        break
    return features


def _parsed(text: str, path: Path) -> Element:
    """Tags are in lower case with no prefix, since some programs use prefixes that they do not declare."""
    builder = TreeBuilder()
    parser = expat.ParserCreate()
    open_tags = list[str]()
    closed = list[Element]()

    def start(tag: str, attributes: dict[str, str]) -> None:
        open_tags.append(tag.rpartition(":")[2].lower())
        if len(open_tags) > size_limits.NESTING:
            raise ScenarioError(f"{path}: nested deeper than the limit of {size_limits.NESTING}. Flatten it.")
        builder.start(open_tags[-1], attributes)

    def end(_: str) -> None:
        closed[:] = [builder.end(open_tags.pop())]

    def refuse_entity(*_: object) -> None:
        raise ScenarioError(f"{path}: declares an XML entity, which is not read. Save it again as KML.")

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        line = error.lineno + text.count("\n", 0, len(text) - len(text.lstrip()))
        raise ScenarioError(
            f"{path}, line {line}: not valid XML ({expat.ErrorString(error.code)}). Save it again as KML."
        ) from None
    return closed[0]


def _placemarks(node: Element, folders: tuple[str, ...]) -> Iterator[tuple[Element, tuple[str, ...]]]:
    if node.tag == "placemark":
        yield node, folders
    elif node.tag in CONTAINERS:
        inner = (*folders, name) if (name := _text(node, "name")) else folders
        for child in node:
            yield from _placemarks(child, inner)


def _text(node: Element, child: str) -> str:
    return node.findtext(child, "").strip()


def _properties(placemark: Element) -> dict[str, str | float]:
    own = {"id": placemark.get("id", "")} | {key: _text(placemark, key) for key in ("name", "description")}
    texts = {key: value for key, value in own.items() if value}
    texts |= {data.get("name", ""): _text(data, "value") for data in placemark.iter("data")}
    texts |= {data.get("name", ""): _text(data, ".") for data in placemark.iter("simpledata")}
    # All values are text, and a whole number may have been written as a real one.
    return {key: float(text) if re.fullmatch(r"-?\d+\.0+", text) else text for key, text in texts.items()}


def _pieces(node: Element, place: str) -> Iterator[Piece]:
    for child in node:
        if child.tag == "polygon":
            shells = _rings(child, "outerboundaryis//coordinates", place)
            holes = _rings(child, "innerboundaryis//coordinates", place)
            yield from (Piece(place, 2, [shell, *holes]) for shell in shells)
        elif child.tag in ("point", "linestring", "linearring"):
            for line in _rings(child, "coordinates", place):
                yield Piece(place, int(len(line) > 1), [line])
        elif child.tag == "track":
            if fixes := [",".join(fix.text.split()) for fix in child.iter("coord") if fix.text]:
                yield Piece(place, 1, [_degrees(fixes, place)])
        elif child.tag.startswith("multi"):
            yield from _pieces(child, place)


def _rings(node: Element, where: str, place: str) -> list[Floats]:
    lists = (POSITION.findall(found.text or "") for found in node.findall(where))
    return [_degrees(positions, place) for positions in lists if positions]


def _degrees(positions: list[str], place: str) -> Floats:
    points = np.empty((len(positions), 2))
    for index, position in enumerate(positions):
        try:
            longitude, latitude, *height = map(float, position.split(","))
            if len(height) > 1:
                raise ValueError
        except ValueError:
            raise ScenarioError(
                f"{place}: {brief(position)} is not a position. "
                "Give longitude,latitude with decimal points, and a space before the next."
            ) from None
        points[index] = longitude, latitude
    check_degrees(points, lambda _: place, "KML is in degrees of WGS 84. Export it again.")
    return points
