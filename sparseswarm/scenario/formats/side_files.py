"""The files that belong to a shapefile, a GeoPackage or a raster, and lie beside it under the same name."""

from collections.abc import Iterable
from pathlib import Path, PurePath
from typing import TypeVar

AnyPath = TypeVar("AnyPath", bound=PurePath)

# What takes the place of a file's suffix in the names of its side files.
VECTOR_ENDINGS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".gpkg": (".gpkg-wal",),  # While QGIS has the file open, this holds the latest edits.
}
RASTER_DRIVERS = {
    ".tif": "GTiff",
    ".tiff": "GTiff",
    ".asc": "AAIGrid",
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".bmp": "BMP",
    ".pgm": "PNM",
}


def vector_side_files(path: AnyPath, among: Iterable[AnyPath]) -> dict[str, AnyPath]:
    """By their endings."""
    return _found(path, VECTOR_ENDINGS.get(path.suffix.lower(), ()), among)


def raster_side_files(path: Path) -> dict[str, Path]:
    """World files, a CRS, GDAL's metadata and a mask, by their endings."""
    if (suffix := path.suffix.lower()) not in RASTER_DRIVERS:
        return {}
    world_files = f".{suffix[1]}{suffix[-1]}w", f"{suffix}w", ".wld"
    return _found(path, (*world_files, ".prj", f"{suffix}.aux.xml", f"{suffix}.msk"), files_beside(path))


def files_beside(path: Path) -> list[Path]:
    try:
        stem = path.stem.lower()
        return [
            file for file in path.parent.iterdir() if file.name.lower().startswith(stem) and file.is_file()
        ]
    except (OSError, ValueError):
        return []


def _found(path: AnyPath, endings: Iterable[str], among: Iterable[AnyPath]) -> dict[str, AnyPath]:
    """Windows ignores letter case, so its programs mix it. A name of the same case wins."""
    others = sorted(other for other in among if other.parent == path.parent)
    others.sort(key=lambda other: other.name.startswith(path.stem))
    by_name = {other.name.lower(): other for other in others}
    return {ending: by_name[name] for ending in endings if (name := path.stem.lower() + ending) in by_name}
