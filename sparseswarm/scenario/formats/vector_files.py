"""A vector file in any format, zipped or not. The format is told from the content."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from sparseswarm.errors import ScenarioError
from sparseswarm.scenario import size_limits
from sparseswarm.scenario.formats import geofences, kml, ogr
from sparseswarm.scenario.formats.features import Feature
from sparseswarm.scenario.formats.geojson import features_in, parse_json
from sparseswarm.scenario.formats.side_files import files_beside, vector_side_files
from sparseswarm.scenario.formats.text_files import MARKS, over_limit, read_bytes, text_of, too_large

FORMATS = "GeoJSON, KML, KMZ, a shapefile, a GeoPackage or a geofence"
ZIP = b"PK\x03\x04"
ZIPPED = (".shp", ".gpkg", ".kml", ".geojson")  # What is read from a zip.
MISTAKEN = {
    **dict.fromkeys((".yaml", ".yml"), 'Give a ROS map as arena.map, or as a zone of kind "mask".'),
    **dict.fromkeys((".shx", ".dbf", ".prj", ".cpg"), "Name the .shp file that goes with it."),
    **dict.fromkeys((".tif", ".tiff", ".asc", ".npy"), 'Give a raster as a target of kind "grid".'),
    **dict.fromkeys((".qgs", ".qgz", ".aprx", ".mxd", ".lyrx"), "Export the layer from this project."),
    **dict.fromkeys((".gdb", ".dxf", ".dwg", ".tab", ".mif", ".fgb"), "Export it as one of those."),
}


def read_features(path: Path) -> list[Feature]:
    if remedy := MISTAKEN.get(path.suffix.lower()):
        raise ScenarioError(f"{path}: not {FORMATS}. {remedy}")
    data = read_bytes(path, size_limits.VECTOR_BYTES)
    if data.startswith(ZIP):
        return list(_unzipped(path, data))
    sides = dict[str, bytes]()
    for ending, side in vector_side_files(path, files_beside(path)).items():
        sides[ending] = read_bytes(side, size_limits.VECTOR_BYTES)
        if len(data) + sum(map(len, sides.values())) > size_limits.VECTOR_BYTES:
            raise too_large(path, size_limits.VECTOR_BYTES)
    return _features(path, data, sides)


def _features(path: Path, data: bytes, sides: dict[str, bytes], zipped: bool = False) -> list[Feature]:
    if data.startswith(ogr.SHAPEFILE):
        return ogr.read_shapefile(path, data, sides)
    if data.startswith(ogr.SQLITE):
        return ogr.read_geopackage(path, data, sides)
    if b"\0\0" in data[:1000] and not data.startswith(tuple(MARKS)):
        raise ScenarioError(f"{path}: not {FORMATS}, or a damaged one. Export it as one of those.")
    text = text_of(kml.recoded(data), path)
    if text.lstrip().startswith("<"):
        return kml.read_kml(text, path, zipped)
    if geofences.is_from_mission_planner(text, path):
        return geofences.read_mission_planner(text, path)
    nodes = parse_json(text, path)
    return geofences.read_plan(nodes[0], path) if geofences.is_plan(nodes) else features_in(nodes, str(path))


def _unzipped(path: Path, data: bytes) -> Iterator[Feature]:
    files = _members(path, data)
    if not files:
        raise ScenarioError(f"{path}: holds no {', '.join(ZIPPED)} file. Export the layer as one of those.")
    for name, (content, sides) in files.items():
        for feature in _features(path / name, content, sides, zipped=True):
            if name.suffix.lower() == ".kml":  # Those of a KMZ make one map.
                yield feature._replace(folders=feature.folders or (name.stem,))
            elif [other.stem for other in files].count(name.stem) > 1:
                yield feature._replace(layer=str(name.parent / (feature.layer or name.stem)))
            else:
                yield feature._replace(layer=feature.layer or name.stem)


def _members(path: Path, data: bytes) -> dict[PurePosixPath, tuple[bytes, dict[str, bytes]]]:
    """Each vector file's content, and that of its side files. No name in the zip is ever used as a path."""
    left = size_limits.VECTOR_BYTES

    def content(name: PurePosixPath) -> bytes:
        nonlocal left
        left -= members[name].file_size
        if left < 0:
            raise over_limit(path, size_limits.VECTOR_BYTES >> 10, "kB unzipped", "Clip or simplify it.")
        if members[name].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise NotImplementedError  # The others are unpacked whole, whatever size they declare.
        with archive.open(members[name]) as file:
            return file.read(members[name].file_size)

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = {
            PurePosixPath(one.filename.replace("\\", "/").lstrip("/")): one for one in archive.filelist
        }
        # macOS adds a hidden twin of each file.
        names = [name for name in members if name.suffix.lower() in ZIPPED and not name.name.startswith("._")]
        if len(names) > size_limits.LAYERS:
            raise over_limit(path, size_limits.LAYERS, "layers", "Keep only what the mission needs.")
        return {
            name: (
                content(name),
                {end: content(side) for end, side in vector_side_files(name, members).items()},
            )
            for name in names
        }
    except ScenarioError:
        raise
    except Exception:  # zipfile and zlib raise many kinds.
        raise ScenarioError(
            f"{path}: a damaged, encrypted or unusual zip. Unpack it, and name the file inside."
        ) from None
