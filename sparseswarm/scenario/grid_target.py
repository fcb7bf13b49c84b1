"""A `grid` target: values on cells, from the scenario itself, a function or a file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.errors import ScenarioError, warn
from sparseswarm.scenario import size_limits
from sparseswarm.scenario.formats.images import FINEST, packed, shrunk
from sparseswarm.scenario.formats.projection import Projection, from_degrees, is_geographic
from sparseswarm.scenario.formats.rasters import Band
from sparseswarm.scenario.model import Raster

SAMPLES = 512  # Along the longer side, of a function, and at least of a raster that is projected.
NODES = 65  # Along each side, at which a raster's projection is exact. It is linear between them.
HUGE = 1e30  # No measurement, but the no-data value of many programs.
ROWS = "rows of numbers, all of one length, as [[0, 1], [2, 3]]"


def raster_of(values: Any, box: Floats, place: str) -> Raster:
    """From `values[row][column]` with row 0 at ymin, or a function of arrays x and y. `box` is (2, 2)."""
    if callable(values):
        values = _evaluated(values, box)
    return _packed(shrunk(_densities(values, place)))


def north_up(band: Band) -> np.ndarray:
    """Its values with row 0 at ymin, whichever way they are stored."""
    return band.values[::-1] if band.transform is not None and band.transform[1, 1] < 0 else band.values


def projected(band: Band, path: Path, projection: Projection | None, view: Floats) -> tuple[Floats, Raster]:
    """The part of a georeferenced raster that lies in the box `view`: its own box, and its densities."""
    assert band.transform is not None
    if projection and not band.crs:
        raise ScenarioError(f"{path}: has no CRS, so it could lie anywhere. Assign one, or give bounds.")
    spread = projection.metres(band.degrees(path)) if projection else band.coordinates(2)
    low = np.maximum(spread.min(axis=0), view[0])
    high = np.minimum(spread.max(axis=0), view[1])
    if not (low < high).all():
        remedy = (
            "Check its CRS and arena.origin." if band.crs else "It has no CRS. Assign one, or give bounds."
        )
        raise ScenarioError(f"{path}: lies wholly outside the arena. {remedy}")

    axes = np.linspace(low, high, NODES).T
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    if projection and band.crs:
        points = from_degrees(projection.degrees(points), band.crs, str(path))
        if is_geographic(band.crs):  # Its longitudes may run from 0 to 360.
            middle = band.coordinates(2)[:, 0].mean()
            points[:, 0] = (points[:, 0] - middle + 180) % 360 - 180 + middle
    pixels = np.linalg.solve(band.transform[:, :2], (points - band.transform[:, 2]).T)[::-1]  # Rows, columns.
    if not np.isfinite(pixels).all():
        raise ScenarioError(f"{path}: its CRS does not cover the arena. Export it in WGS 84.")
    first = np.clip(np.floor(pixels.min(axis=1)), 0, np.array(band.values.shape) - 1).astype(int)
    last = np.clip(np.ceil(pixels.max(axis=1)), first + 1, band.values.shape).astype(int)
    window = shrunk(_densities(band.values[first[0] : last[0], first[1] : last[1]], str(path)))

    centres = _cell_centres(np.array([low, high]), np.clip(4 * max(window.shape), SAMPLES, FINEST))
    by_x, by_y = (np.array([np.interp(centres[n], axes[n], hat) for hat in np.eye(NODES)]) for n in (0, 1))
    places = []
    for axis, nodes in enumerate(pixels):
        exact = by_y.T @ nodes.reshape(NODES, NODES) @ by_x
        place = np.floor((exact - first[axis]) * window.shape[axis] / (last - first)[axis])
        places.append(np.clip(place, -1, window.shape[axis]).astype(int) + 1)
    return np.array([low, high]), _packed(np.pad(window, 1)[tuple(places)])


def _cell_centres(box: Floats, count: int) -> list[Floats]:
    """Along x and along y, of nearly square cells, with `count` along the longer side."""
    size = box[1] - box[0]
    counts = np.ceil(count * size / size.max()).astype(int)
    return [box[0, axis] + size[axis] * (np.arange(n) + 0.5) / n for axis, n in enumerate(counts)]


def _evaluated(function: Callable[[Floats, Floats], Any], box: Floats) -> np.ndarray:
    x, y = np.meshgrid(*_cell_centres(box, SAMPLES))
    try:
        return np.ma.asarray(function(x, y)) + np.zeros_like(x)
    except (TypeError, ValueError) as error:
        raise ScenarioError(
            f"the function failed ({error}). It must take arrays x and y, and return one of their shape."
        ) from error


def _densities(values: Any, place: str) -> np.ndarray:
    """From 0 to 1. What is missing or below zero is empty."""
    try:
        array = np.ma.asarray(values)
    except ValueError:
        raise ScenarioError(f"its rows differ in length. Give {ROWS}.") from None
    if array.ndim != 2 or not array.size or array.dtype.kind not in "biuf":
        raise ScenarioError(f"{place}: not a table of numbers. Give {ROWS}.")
    if array.size > size_limits.PIXELS:
        raise ScenarioError(f"over the limit of {size_limits.PIXELS:,} cells. Give fewer.")
    cells = array.filled(0).astype(np.result_type(array.dtype, np.float32))
    if (negative := np.count_nonzero(cells < 0)) and (cells > 0).any():
        warn(f"{place}: values below zero count as empty ({negative:,} of {cells.size:,}).")
    np.fmax(cells, 0, out=cells)
    if (top := cells.max()) > HUGE:
        raise ScenarioError(f"{place}: holds {top:.3g}. If that means no data, declare it so, or use NaN.")
    return np.divide(cells, top or 1, out=cells).astype(np.float32, copy=False)


def _packed(densities: np.ndarray) -> Raster:
    if not densities.any():
        raise ScenarioError("no value that could lie in the arena is above zero. Larger values are denser.")
    return packed(densities)
