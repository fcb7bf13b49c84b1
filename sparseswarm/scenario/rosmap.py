"""A ROS occupancy map as an arena: the union of the pixels that it calls free."""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import shapely
import yaml
from PIL import Image
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from shapely.geometry.base import BaseGeometry

from sparseswarm.arrays import Bools
from sparseswarm.errors import ScenarioError
from sparseswarm.scenario.schema import Number, Positive
from sparseswarm.scenario.text import read_text

Share = Annotated[float, Field(ge=0, le=1)]


class Metadata(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    image: str
    resolution: Positive
    origin: tuple[Number, Number, Number]
    negate: bool
    free_thresh: Share
    occupied_thresh: Share = 1.0
    mode: Literal["trinary", "scale"] = "trinary"


def read_map(path: Path) -> BaseGeometry:
    metadata = _read_metadata(path)
    free = _free_pixels(path.parent / metadata.image, metadata)
    if not free.any():
        raise ScenarioError(f"{path}: no pixel is free. Check negate and free_thresh.")
    change = np.diff(np.pad(free[::-1], ((0, 0), (1, 1))).astype(np.int8))
    (row, first), (_, last) = np.nonzero(change == 1), np.nonzero(change == -1)
    pixels = shapely.union_all(shapely.box(first, row, last, row + 1)).simplify(0)
    x, y, yaw = metadata.origin
    turn = metadata.resolution * np.array([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]])
    return shapely.transform(pixels, lambda corners: corners @ turn + (x, y))


def _read_metadata(path: Path) -> Metadata:
    try:
        table = yaml.safe_load(read_text(path))
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        reason = getattr(error, "problem", None) or "unreadable"
        raise ScenarioError(f"{place}: not valid YAML ({reason}). Name the map's YAML file.") from None
    if not isinstance(table, dict):
        raise ScenarioError(f"{path}: not a ROS map. Name the YAML file that holds image and resolution.")
    try:
        return Metadata.model_validate(table)
    except ValidationError as error:
        detail = error.errors()[0]
        raise ScenarioError(
            f"{path}: {detail['loc'][0]}: {detail['msg']}. Correct it, or save the map again from ROS."
        ) from None


def _free_pixels(path: Path, metadata: Metadata) -> Bools:
    try:
        with Image.open(path) as image:
            if image.mode.startswith("I"):
                shade, opaque = np.asarray(image) / 65535, np.True_
            else:
                pixels = np.asarray(image.convert("RGBA"))
                shade, opaque = pixels[..., :3].mean(axis=2) / 255, pixels[..., 3] == 255
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ScenarioError(f"{path}: cannot be read ({reason}). Check the map's image key.") from None
    occupancy = shade if metadata.negate else 1 - shade
    return opaque & (occupancy < metadata.free_thresh) & (occupancy <= metadata.occupied_thresh)
