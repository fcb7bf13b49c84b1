"""What every vector file holds, and the choice of its features by `select`."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sparseswarm._util.arrays import Floats
from sparseswarm.errors import ScenarioError, warn
from sparseswarm.scenario import size_limits
from sparseswarm.scenario.formats.text_files import brief, nearest, over_limit

LAYER = "layer"  # As a key of `select`.


class Piece(NamedTuple):
    """A point, a line, or a polygon with its holes, in longitudes and latitudes."""

    place: str
    dimension: int
    rings: list[Floats]
    inclusion: bool | None = None  # Of a geofence: whether a vehicle must stay in it, or out of it.


class Feature(NamedTuple):
    place: str
    properties: dict[str, Any]
    pieces: Callable[[], Iterable[Piece]]  # Read on demand, so a fault in one that is not selected is none.
    layer: str = ""  # A GeoPackage's table, or a file in a zip.
    folders: tuple[str, ...] = ()  # Those round a KML placemark. `select` takes them for layers too.


def too_many_vertices(path: Path) -> ScenarioError:
    return over_limit(path, size_limits.VERTICES, "vertices", "Clip or simplify it.")


def pieces_of(features: list[Feature], select: Mapping[str, Any], path: Path | str) -> list[Piece]:
    """What the selected features hold."""
    for name, wanted in select.items() if features else ():
        features = _selected(features, name, wanted, path)
    if LAYER not in map(_folded, select):
        _check_layers(features, bool(select), path)
    pieces = list[Piece]()
    empty = []
    for feature in features:
        own = list(feature.pieces())
        pieces += own
        if not own:
            empty.append(feature.place)
    if not pieces:
        cause = "every geometry in it is null or empty" if features else "it has no features"
        raise ScenarioError(f"{path}: holds no shape, as {cause}. Export it again with its geometry.")
    if empty:
        warn(f"{empty[0]}: left out, as its geometry is null or empty ({len(empty)} such in all).")
    return pieces


def _check_layers(features: list[Feature], selected: bool, path: Path | str) -> None:
    """Layers mostly hold different things, such as a field and its ponds. Folders may only tidy a map."""
    remedy = f'Choose with select = {{ {LAYER} = "name" }}, or a list of names.'
    if len(layers := dict.fromkeys(feature.layer for feature in features)) > 1:
        raise ScenarioError(f"{path}: has the layers {_listed(layers)}. {remedy}")
    folders = dict.fromkeys(folder for feature in features for folder in feature.folders[-1:])
    if len(folders) > 1 and not selected:
        warn(f"{path}: its folders {_listed(folders)} are read as one. {remedy}")


def _selected(features: list[Feature], name: str, wanted: Any, path: Path | str) -> list[Feature]:
    known = {key: None for feature in features for key in feature.properties}
    keys = [name] if name in known else [key for key in known if _folded(key) == _folded(name)]
    values = [[feature.properties[key] for key in keys if key in feature.properties] for feature in features]
    if _folded(name) == LAYER:
        for feature, own in zip(features, values, strict=True):
            own += filter(None, (feature.layer, *feature.folders))
    if not any(values):
        near = nearest(name, known, 0.4)
        remedy = f"Did you mean {near}?" if near else f"It has {_listed(known) or 'none'}."
        raise ScenarioError(f"{path}: select: no feature has the property {brief(name)}. {remedy}")
    choices = {_folded(value) for value in (wanted if isinstance(wanted, list) else [wanted])}
    if missing := choices - {_folded(value) for own in values for value in own}:
        there = _listed({str(value): None for own in values for value in own})
        raise ScenarioError(
            f"{path}: select: no feature has {name} = {brief(min(missing))}. Give one of {there}."
        )
    return [
        feature for feature, own in zip(features, values, strict=True) if choices & set(map(_folded, own))
    ]


def _folded(value: Any) -> str:
    """Letter case, outer spaces, and 7 against "7" or 7.0, make no difference to a selection."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip().casefold()


def _listed(names: Mapping[str, None]) -> str:
    return ", ".join(map(brief, list(names)[:10])) + ", ..." * (len(names) > 10)
