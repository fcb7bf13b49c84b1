"""ROS occupancy maps, read as nav2's map server reads them."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import shapely
import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from shapely.geometry.base import BaseGeometry

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm._util.formatting import square_metres
from sparseswarm.errors import ScenarioError, warn
from sparseswarm.scenario import size_limits
from sparseswarm.scenario.formats.images import read_shades
from sparseswarm.scenario.formats.text_files import beside, brief, nearest, read_text
from sparseswarm.scenario.schema import Number, Positive

UNKNOWN = 205  # The grey in which ROS's map savers draw what was never seen.

Share = Annotated[float, Field(ge=0, le=1)]


class Metadata(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    image: str = Field(min_length=1, description="the path of the map's picture")
    resolution: Positive = Field(description="a pixel's side in metres")
    origin: tuple[Number, Number, Number] = Field(description="[x, y, yaw], with decimal points")
    negate: bool = Field(description="0, or 1 if white is occupied")
    free_thresh: Share = Field(description="a number from 0 to 1, such as 0.196")
    occupied_thresh: Share = Field(description="a number from 0 to 1, such as 0.65")
    mode: Literal["trinary", "scale", "raw"] = Field("trinary", description="trinary, scale or raw")


def read_map(path: Path, pixels: Literal["free", "occupied"] = "free", radius: float = 0.0) -> BaseGeometry:
    """The area of the free pixels, for an arena, or of the occupied ones, for a keep-out mask.

    It warns if a robot of this `radius` can drive into space that was never mapped.
    """
    metadata = read_metadata(path)
    if metadata.free_thresh > metadata.occupied_thresh:
        raise ScenarioError(
            f"{path}: free_thresh is above occupied_thresh, so walls could be free. Swap them."
        )
    classes = _classified(beside(path.parent, metadata.image), metadata)
    chosen = classes[pixels][::-1]
    if not chosen.any():
        raise ScenarioError(f"{path}: no pixel is {pixels}. Check negate, mode and {pixels}_thresh.")
    if pixels == "free" and _can_enter(classes["grey"], classes["free"], radius / metadata.resolution):
        unknown = np.count_nonzero(classes["grey"] & classes["free"])
        area = square_metres(unknown * metadata.resolution**2)
        warn(
            f"{path}: with free_thresh: {metadata.free_thresh:g}, {area} of unknown space counts as free "
            f"({unknown / chosen.sum():.0%} of the arena), and robots may drive through it. "
            "To keep them out, give free_thresh: 0.196."
        )
    x, y, yaw = metadata.origin
    if abs(math.remainder(yaw, math.tau)) * max(chosen.shape) > 0.5:  # It moves some pixel.
        warn(
            f"{path}: origin: its yaw of {yaw:g} turns the map here, but nav2's costmap and AMCL ignore it. "
            "If they locate your robots, set the yaw to 0."
        )
    turn = metadata.resolution * np.array([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]])
    return shapely.transform(_outline(chosen, path), lambda corners: corners @ turn + (x, y))


def read_metadata(path: Path) -> Metadata:
    if path.suffix.lower() in (".pgm", ".png", ".bmp", ".jpg"):
        raise ScenarioError(f"{path}: this is a map's picture. Name the YAML file that goes with it.")
    text = re.sub(r"\A%YAML:.*", "", read_text(path, size_limits.MAP_BYTES))  # As OpenCV writes it.
    try:
        # Nodes keep each value as typed, and its line. They also leave aliases unexpanded.
        root = yaml.compose(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        reason = getattr(error, "problem", None) or "nested too deeply, or not text"
        raise ScenarioError(f"{place}: not valid YAML ({reason}). Name the map's YAML file.") from None
    if not isinstance(root, yaml.MappingNode):
        raise ScenarioError(f"{path}: not a ROS map. Name the YAML file that holds image and resolution.")
    table = {}
    places = dict[str, str]()
    for key, value in root.value:
        name = str(_plain(key)).lower()
        place = f"{path}, line {key.start_mark.line + 1}"
        if name in table:
            raise ScenarioError(f"{place}: {name}: given twice. Delete one.")
        table[name] = _plain(value, tidy=name != "image")
        places[name] = place
    for name in table.keys() - Metadata.model_fields.keys():  # Other tools add keys of their own.
        if near := nearest(name, Metadata.model_fields.keys() - table.keys(), 0.7):
            raise ScenarioError(f"{places[name]}: {name}: unknown key. Did you mean {near}?")
    try:
        return Metadata.model_validate(table)
    except ValidationError as error:
        name = str(error.errors()[0]["loc"][0])
        fault = f"cannot be {brief(table[name])}" if name in table else "missing"
        remedy = Metadata.model_fields[name].description
        raise ScenarioError(f"{places.get(name, path)}: {name}: {fault}. Give {remedy}.") from None


def _plain(node: yaml.Node, tidy: bool = False) -> Any:
    """Text, or a list of it. Tidy text is in lower case, with decimal points and plain minus signs."""
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, tidy) if isinstance(item, yaml.ScalarNode) else "..." for item in node.value]
    text = node.value.strip() if isinstance(node, yaml.ScalarNode) else "..."
    return text.lower().replace(",", ".").replace("\u2212", "-") if tidy else text


def _classified(path: Path, metadata: Metadata) -> dict[str, Bools]:
    """The pixels to which the map server gives the values 0 and 100, and those that are grey."""
    shades, opacity = read_shades(path, as_viewed=False)
    levels = np.round(255 * shades).astype(np.uint8)
    values = np.arange(256, dtype=np.float32)
    if metadata.mode != "raw":
        low, high = np.float32(metadata.free_thresh), np.float32(metadata.occupied_thresh)
        occupancy = values / 255 if metadata.negate else 1 - values / 255
        between = (
            np.floor(100 * (occupancy - low) / (high - low) + 0.5)
            if metadata.mode == "scale" and high > low
            else -1
        )
        values = np.where(occupancy <= low, 0, np.where(occupancy >= high, 100, between))
    known = True if opacity is None or metadata.mode == "raw" else opacity == 255
    return {
        "free": (values == 0)[levels] & known,
        "occupied": (values == 100)[levels] & known,
        "grey": levels == (255 - UNKNOWN if metadata.negate else UNKNOWN),
    }


def _can_enter(grey: Bools, free: Bools, radius: float) -> bool:
    """Whether a body can get from mapped floor onto grey. Most maps leak through gaps that none can pass."""
    if not (grey & free).any():
        return False
    from scipy import ndimage  # It is slow to load, and few scenarios need it.

    # A square that fits in the body, which is quick to try at every pixel.
    side = int(np.clip(math.sqrt(2) * radius, 1, max(free.shape)))
    rooms, _ = ndimage.label(ndimage.minimum_filter(free, side, mode="constant"))
    mapped = np.bincount(rooms[~grey], minlength=rooms.max() + 1)[1:]
    unknown = np.bincount(rooms[grey], minlength=rooms.max() + 1)[1:]
    # The inside of a pallet is no floor, and a speck of grey is no space.
    return bool(((mapped >= mapped.sum() / 20) & (unknown >= side**2)).any())


def _outline(chosen: Bools, path: Path) -> BaseGeometry:
    """The union of the chosen pixels, from the straight runs of its boundary."""
    padded = np.pad(chosen, 1).astype(np.int8)
    if np.count_nonzero(np.diff(np.diff(padded, axis=0), axis=1)) > size_limits.VERTICES:
        raise ScenarioError(
            f"{path}: its outline is over the limit of {size_limits.VERTICES:,} vertices. Despeckle it."
        )
    sides = np.concatenate([_runs(padded), _runs(padded.T)[..., ::-1]])
    faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(sides)))
    columns, rows = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int).T
    return shapely.MultiPolygon(list(faces[chosen[rows, columns]]))


def _runs(padded: np.ndarray) -> Floats:
    """The sides that run along x, as (sides, 2 ends, x and y)."""
    steps = np.diff(padded, axis=0)
    rows, columns = np.nonzero(np.diff(steps, axis=1))
    begins = np.flatnonzero(steps[rows, columns + 1])
    ends = np.column_stack([columns, rows]).astype(float)
    return np.stack([ends[begins], ends[begins + 1]], axis=1)
