"""Shapefiles and GeoPackages, through pyogrio."""

import struct
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from types import ModuleType

import shapely
from shapely.geometry.base import BaseGeometry

from sparseswarm.errors import ScenarioError, warn
from sparseswarm.scenario import size_limits
from sparseswarm.scenario.formats.features import Feature, Piece, too_many_vertices
from sparseswarm.scenario.formats.gdal import COPY, import_reader, private_folder
from sparseswarm.scenario.formats.projection import check_datum, check_degrees, to_degrees
from sparseswarm.scenario.formats.text_files import brief, over_limit, text_of

# How the files begin. With a zero byte so early, no driver of GDAL's takes one for text that names others.
SHAPEFILE = b"\x00\x00\x27\x0a"
SQLITE = b"SQLite format 3\x00"


def read_shapefile(path: Path, data: bytes, sides: dict[str, bytes]) -> list[Feature]:
    pyogrio = import_reader("pyogrio", path, "a shapefile")
    for ending, job in {".shx": "is its index", ".prj": "says where on Earth it lies"}.items():
        if not sides.get(ending):
            raise ScenarioError(
                f"{path}: {path.stem}{ending}, which {job}, is missing. "
                "Copy all of the shapefile's files, or export it again with its CRS."
            )
    crs = text_of(sides[".prj"], path.with_suffix(".prj")).strip()
    with private_folder(path, "a shapefile") as folder:
        # GDAL gives a record that is cut off as one with no geometry.
        offsets = struct.iter_unpack(">II", sides[".shx"][100:])
        if any(2 * (offset + length) + 8 > len(data) for offset, length in offsets):
            raise ValueError("it is cut short, or its .shx is another file's")
        for ending, content in (sides | {".shp": data}).items():
            if ending != ".prj":
                (folder / f"{COPY}{ending}").write_bytes(content)
        encoding = None if ".cpg" in sides else _encoding(sides.get(".dbf", b""))
        with _holes_by_nesting(pyogrio):
            features = _read_layer(pyogrio, folder / f"{COPY}.shp", COPY, str(path), crs, encoding)
    return [feature._replace(layer=path.stem) for feature in features]


@contextmanager
def _holes_by_nesting(pyogrio: ModuleType) -> Iterator[None]:
    """GDAL tells a hole by its winding, which scripts often get wrong. It would fill such a hole."""
    option = "OGR_ORGANIZE_POLYGONS"
    theirs = pyogrio.get_gdal_config_option(option)
    pyogrio.set_gdal_config_options({option: "DEFAULT"})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({option: theirs})


def _encoding(table: bytes) -> str | None:
    """Many programs write UTF-8 and do not say so. Text in any other encoding is seldom valid UTF-8."""
    records = table[int.from_bytes(table[8:10], "little") :]
    return "UTF-8" if records.decode(errors="ignore").encode() == records else None


def read_geopackage(path: Path, data: bytes, sides: dict[str, bytes]) -> list[Feature]:
    pyogrio = import_reader("pyogrio", path, "a GeoPackage")
    features = []
    with private_folder(path, "a GeoPackage") as folder:
        for ending, content in (sides | {".gpkg": data}).items():
            (folder / f"{COPY}{ending}").write_bytes(content)
        layers, views = _keep_only_tables(copy := folder / f"{COPY}.gpkg")
        if len(layers) > size_limits.LAYERS:
            raise over_limit(path, size_limits.LAYERS, "layers", "Keep only what the mission needs.")
        for layer in layers:
            source = f"{path}, layer {brief(layer)}" if layers[1:] else str(path)
            features += _read_layer(pyogrio, copy, layer, source)
    if views:
        warn(f"{path}: the layer {brief(views[0])} is a view, so it is left out. Export it as a table.")
    if not layers:
        raise ScenarioError(
            f"{path}: has no vector layer. Export one, or a raster as GeoTIFF for a grid target."
        )
    return features


def _keep_only_tables(copy: Path) -> tuple[list[str], list[str]]:
    """Views and virtual tables are programs, and can name other files. Returns the layers kept and lost."""
    import sqlite3  # Some builds of Python lack it, and they can read every other format.

    with closing(sqlite3.connect(copy, isolation_level=None)) as database:
        database.execute("PRAGMA writable_schema = ON")
        database.execute("DELETE FROM sqlite_master WHERE sql NOT LIKE 'CREATE TABLE %'")
    with closing(sqlite3.connect(copy)) as database:
        tables = {name.lower() for [name] in database.execute("SELECT name FROM sqlite_master")}
        query = "SELECT table_name FROM gpkg_contents WHERE data_type = 'features'"
        names = [name for [name] in database.execute(query) if name != "ogr_empty_table"]  # GDAL 2's filler.
    return [name for name in names if name.lower() in tables], [
        name for name in names if name.lower() not in tables
    ]


def _read_layer(
    pyogrio: ModuleType,
    copy: Path,
    layer: str,
    source: str,
    crs: str | None = None,
    encoding: str | None = None,
) -> list[Feature]:
    info = pyogrio.read_info(copy, layer, encoding)
    if info["features"] > size_limits.VERTICES:
        raise too_many_vertices(Path(source))
    meta, ids, blobs, columns = pyogrio.raw.read(
        copy, layer, encoding, force_2d=True, return_fids=True, datetime_as_string=True
    )
    geometries = shapely.from_wkb(blobs, on_invalid="fix")
    if shapely.get_num_coordinates(geometries).sum() > size_limits.VERTICES:
        raise too_many_vertices(Path(source))
    crs = crs or meta["crs"]
    names = ["id", info["fid_column"] or "fid", *meta["fields"]]
    rows = zip(*(column.tolist() for column in (ids, ids, *columns)), strict=True)
    features = []
    for number, (row, blob, geometry) in enumerate(zip(rows, blobs, geometries, strict=True), 1):
        place = f"{source}, feature {number}"
        pieces = partial(_pieces, geometry, blob is not None, crs, place, source)
        features.append(Feature(place, dict(zip(names, row, strict=True)), pieces, layer))
    return features


def _pieces(
    geometry: BaseGeometry | None, stored: bool, crs: str | None, place: str, source: str
) -> Iterator[Piece]:
    if not crs or "undefined" in crs[:40].lower():
        raise ScenarioError(
            f"{source}: has no CRS, so it could lie anywhere. Assign one, and export it again."
        )
    if geometry is None and stored:
        raise ScenarioError(f"{place}: its geometry is damaged. Repair it, or leave it out with select.")
    check_datum(crs, source)
    parts = [] if geometry is None else [geometry]
    while parts:
        if hasattr(part := parts.pop(), "geoms"):
            parts += reversed(part.geoms)
        elif not part.is_empty:
            dimension = int(shapely.get_dimensions(part))
            outlines = shapely.get_rings(part) if dimension == 2 else [part]
            rings = [to_degrees(shapely.get_coordinates(outline), crs, source) for outline in outlines]
            for ring in rings:
                check_degrees(ring, lambda _: place, "The file's CRS is wrong. Assign the right one.")
            yield Piece(place, dimension, rings)
