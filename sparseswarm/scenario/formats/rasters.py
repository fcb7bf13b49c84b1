"""One-band rasters, through rasterio, and NumPy's arrays."""

import shutil
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.errors import ScenarioError
from sparseswarm.scenario import size_limits
from sparseswarm.scenario.formats.gdal import COPY, import_reader, private_folder
from sparseswarm.scenario.formats.projection import check_datum, to_degrees
from sparseswarm.scenario.formats.side_files import RASTER_DRIVERS, raster_side_files
from sparseswarm.scenario.formats.text_files import over_limit, read_text, too_large, unreadable

NAMES = {"GTiff": "a GeoTIFF", "AAIGrid": "an Esri ASCII grid"}


class Band(NamedTuple):
    values: np.ndarray  # [row, column]. NaN is no-data.
    transform: Floats | None = None  # (2, 3): from (column, row, 1) to x and y. Without it, row 0 is at ymin.
    crs: str | None = None

    def coordinates(self, nodes: int) -> Floats:
        """The x and y, in the file's own system, of a lattice from one corner to the other."""
        assert self.transform is not None
        rows, columns = np.meshgrid(*(np.linspace(0, side, nodes) for side in self.values.shape))
        return np.column_stack([columns.ravel(), rows.ravel(), np.ones(nodes**2)]) @ self.transform.T

    def degrees(self, path: Path) -> Floats:
        """Longitudes and latitudes all over it."""
        assert self.crs
        degrees = to_degrees(self.coordinates(33), self.crs, str(path))
        if not len(degrees := degrees[(np.abs(degrees) <= (360, 90)).all(axis=1)]):
            raise ScenarioError(f"{path}: its CRS puts it nowhere on Earth. Assign the right one.")
        return degrees


def read_band(path: Path) -> Band:
    suffix = path.suffix.lower()
    if suffix != ".npy" and suffix not in RASTER_DRIVERS:
        raise ScenarioError(f"{path}: not a .npy file or a raster. Save it as GeoTIFF, named .tif.")
    sides = raster_side_files(path)
    try:
        size = sum(file.stat().st_size for file in (path, *sides.values()))
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    if size > size_limits.RASTER_BYTES:
        raise too_large(path, size_limits.RASTER_BYTES)
    if not path.is_file():
        raise ScenarioError(f"{path}: not a plain file. Save it to one.")
    return _read_array(path) if suffix == ".npy" else _read_raster(path, sides)


def _read_array(path: Path) -> Band:
    try:
        values = np.lib.format.open_memmap(path, "r")
    except Exception:  # NumPy's reading of the header raises many kinds.
        raise ScenarioError(f"{path}: not an array of numbers. Save one with numpy.save.") from None
    _check_size(values.size, path)
    return Band(values)


def _read_raster(path: Path, sides: dict[str, Path]) -> Band:
    suffix = path.suffix.lower()
    driver = RASTER_DRIVERS[suffix]
    what = NAMES.get(driver, f"a {driver} raster")
    rasterio = import_reader("rasterio", path, what)
    with private_folder(path, what) as folder:
        for ending, file in (sides | {suffix: path}).items():
            # GDAL would open a mask that it finds with any of its drivers.
            shutil.copyfile(file, folder / ("mask.tif" if ending.endswith(".msk") else f"{COPY}{ending}"))
        with _opened(rasterio, folder / f"{COPY}{suffix}", driver, path) as dataset:
            values = _values(dataset, path)
            transform = None if dataset.transform.is_identity else np.reshape(dataset.transform[:6], (2, 3))
            crs = dataset.crs.to_wkt(version="WKT2_2019") if dataset.crs else None
        if (folder / "mask.tif").exists():
            with _opened(rasterio, folder / "mask.tif", "GTiff", path) as mask:
                values[mask.read(1) == 0] = np.nan
    if transform is None or not np.abs(np.linalg.det(transform[:, :2])) > 0:
        return Band(values[::-1])
    if not crs and ".prj" in sides:
        crs = read_text(sides[".prj"], size_limits.MAP_BYTES).strip()
    if crs and crs.startswith(("ENGCRS", "LOCAL_CS")):  # A frame that is not tied to the Earth.
        crs = None
    if crs:
        check_datum(crs, str(path))
    return Band(values, transform, crs)


def _opened(rasterio: ModuleType, copy: Path, driver: str, path: Path) -> Any:
    dataset = rasterio.open(copy, driver=driver)
    try:
        if dataset.tags(ns="OVERVIEWS"):  # GDAL would open that file, wherever it is, to look for a mask.
            raise ScenarioError(
                f"{path}: names another file for its overviews. Export it again without them."
            )
        for rows, columns in (dataset.shape, *dataset.block_shapes):
            _check_size(rows * columns, path)
    except ScenarioError:
        dataset.close()
        raise
    return dataset


def _values(dataset: Any, path: Path) -> np.ndarray:
    kinds = [kind.name for kind in dataset.colorinterp]
    if kinds[1:] not in ([], ["alpha"]) or (kinds == ["palette"] and dataset.driver != "GTiff"):
        fault = f"has {len(kinds)} bands" if kinds[1:] else "has colours, not values"
        raise ScenarioError(f'{path}: {fault}. Export the one band that you want, or use kind = "image".')
    values = dataset.read(1)
    values = values.astype(np.result_type(values, np.float32), copy=False)
    values[dataset.read_masks(1) == 0] = np.nan
    if kinds[1:]:  # GDAL takes an alpha band for a mask only if it holds whole numbers.
        values[dataset.read(2) == 0] = np.nan
    values *= dataset.scales[0]
    values += dataset.offsets[0]
    return values


def _check_size(pixels: int, path: Path) -> None:
    if pixels > size_limits.PIXELS:
        raise over_limit(path, size_limits.PIXELS, "pixels", "Crop it or scale it down.")
