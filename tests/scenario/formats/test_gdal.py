"""Shapefiles, GeoPackages and rasters. All but the first test need the extra `gis`."""

import select
import shlex
import socket
import sqlite3
import sys
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import pyproj
import pytest
import shapely
from PIL import Image
from sparseswarm.deploy.scenario_files import scenario_files

from sparseswarm import ScenarioError, ScenarioWarning, build_scenario, load_scenario, simulate
from sparseswarm.scenario import size_limits
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.study.scenario_hash import digest_of
from support.cli import write
from support.geography import ORIGIN, alike, area_in, degrees, heights, mission, zipped

pytestmark = pytest.mark.filterwarnings("error::sparseswarm.ScenarioWarning")
needs_extra = pytest.mark.acceptance

ROOT = Path(__file__).parents[3]
FIELD, POND = shapely.box(0, 0, 100, 60) - shapely.box(40, 20, 50, 30), shapely.box(200, 0, 230, 30)
UTM = "EPSG:32632"


def placed(points, crs):
    project = pyproj.Transformer.from_crs("OGC:CRS84", crs, always_xy=True)
    return np.column_stack(project.transform(*np.transpose(degrees(points))))


def vector(path, shapes, crs=UTM, names=("Süd", "pond"), placing=True, **options):
    from pyogrio.raw import write

    if placing:
        shapes = shapely.transform(shapes, lambda points: placed(points, crs or UTM))
    columns = [np.array(names[: len(shapes)], object)]
    with warnings.catch_warnings(action="ignore"):
        write(path, shapely.to_wkb(shapes), columns, ["name"], crs=crs, geometry_type="Unknown", **options)
    return path


def raster(path, values, transform=None, **profile):
    import rasterio

    bands = np.reshape(values, (-1, *np.shape(values)[-2:]))
    count, height, width = bands.shape
    profile |= {"transform": rasterio.Affine(*transform)} if transform else {}
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.open(
            path, "w", count=count, height=height, width=width, dtype=bands.dtype, **profile
        ) as file,
    ):
        file.write(bands)
    return path


def grid(path, reach=1000, origin=ORIGIN, **keys):
    return build_scenario(mission(reach, origin, target=[{"kind": "grid", "path": path, **keys}]))


@pytest.mark.parametrize(
    ("name", "content", "what"),
    [
        ("f.shp", b"\0\0\x27\x0a", "a shapefile"),
        ("f.gpkg", b"SQLite format 3\0", "a GeoPackage"),
        ("f.tif", b"II*\0", "a GeoTIFF"),
    ],
)
def test_without_the_extra_the_format_and_the_command_are_named(tmp_path, monkeypatch, name, content, what):
    for module in ("pyogrio", "rasterio"):
        monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ScenarioError, match=f"reading {what} needs the extra gis") as error:
        (grid if name == "f.tif" else area_in)(tmp_path / name)
    command = shlex.split(str(error.value).partition("with: ")[2])
    assert command == [sys.executable, "-m", "pip", "install", "-e", f"{ROOT}[gis]"]


@needs_extra
@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3857", "EPSG:2056", "EPSG:31467", "EPSG:3035"])
@pytest.mark.parametrize("name", ["f.shp", "f.gpkg"])
def test_a_files_crs_is_honoured(tmp_path, name, crs):
    path = vector(tmp_path / name, [FIELD, POND], crs)
    assert alike(area_in(path, "arena", select={"name": "süd"}), FIELD, 0.05)


@needs_extra
def test_a_datum_that_only_esris_names_identify(tmp_path):
    """The Ordnance Survey's worked example. With no change of datum, it would be 130 m out."""
    path = vector(
        tmp_path / "f.shp", [shapely.Point(651409.8, 313177.45).buffer(20)], "EPSG:27700", placing=False
    )
    text = path.with_suffix(".prj").read_text()
    assert "D_OSGB_1936" in text
    assert area_in(path, origin=[1.716074, 52.658008]).centroid.distance(shapely.Point(0, 0)) < 5
    path.with_suffix(".prj").write_text(text.replace("OSGB_1936", "Farm").replace("British_National", "Farm"))
    with pytest.warns(ScenarioWarning, match="datum is unknown"):
        area_in(path, origin=[1.716074, 52.658008])


@needs_extra
@pytest.mark.parametrize(("encoding", "declared"), [("UTF-8", False), ("CP1252", False), ("CP850", True)])
def test_a_shapefile_from_windows_loose_or_zipped(tmp_path, encoding, declared):
    vector(tmp_path / "f.shp", shapely.force_3d([FIELD, POND]), encoding=encoding)
    if not declared:
        (tmp_path / "f.cpg").unlink()
    files = [file.rename(file.with_name(file.name.upper())) for file in list(tmp_path.iterdir())]
    archive = {
        f"{folder}{file.name}": file.read_bytes() for file in files for folder in ("a\\", "__MACOSX/._")
    }
    for path in (tmp_path / "F.SHP", zipped(tmp_path / "f.zip", archive)):
        assert alike(area_in(path, select={"name": "Süd"}), FIELD)


@needs_extra
@pytest.mark.parametrize("turned", [[0], [1], [0, 1]])
def test_a_hole_stays_one_whichever_way_the_rings_wind(tmp_path, turned):
    data = (path := vector(tmp_path / "f.shp", [FIELD])).read_bytes()
    rings = np.frombuffer(data[-160:], "<f8").reshape(2, 5, 2).copy()
    rings[turned] = rings[turned, ::-1]
    path.write_bytes(data[:-160] + rings.tobytes())
    assert alike(area_in(path, "arena"), FIELD)


@needs_extra
def test_layers_must_be_chosen_and_each_has_its_own_crs(tmp_path):
    for layer, shape, crs in (("fields", FIELD, UTM), ("ponds", POND, "EPSG:4326")):
        vector(tmp_path / f"{layer}.shp", [shape], crs)
        vector(tmp_path / "f.gpkg", [shape], crs, layer=layer)
    archive = zipped(tmp_path / "f.zip", {file.name: file.read_bytes() for file in tmp_path.glob("*s.*")})
    for path in (tmp_path / "f.gpkg", archive):
        with pytest.raises(ScenarioError, match=r"has the layers '\w+s', '\w+s'. Choose with select"):
            area_in(path)
        assert alike(area_in(path, select={"layer": "Ponds"}), POND)
        assert alike(area_in(path, select={"layer": ["ponds", "fields"]}), FIELD | POND)


@needs_extra
def test_a_geopackage_that_is_open_in_an_editor_has_its_latest_edits(tmp_path):
    path = vector(tmp_path / "f.gpkg", [FIELD, POND])
    with closing(sqlite3.connect(path, isolation_level=None)) as editor:
        editor.executescript("PRAGMA journal_mode = WAL; DELETE FROM f WHERE name = 'pond'")
        assert alike(area_in(path), FIELD)


@needs_extra
def test_bad_vector_files_are_refused(tmp_path, monkeypatch):
    def refused(path, message):
        with pytest.raises(ScenarioError, match=message):
            area_in(path)

    refused(
        vector(tmp_path / "a.shp", [FIELD], None), r"a\.prj, which says where on Earth it lies, is missing"
    )
    refused(vector(tmp_path / "a.gpkg", [FIELD], None), "has no CRS")
    refused(tmp_path / "a.dbf", r"Name the \.shp")
    refused(
        vector(tmp_path / "b.shp", [shapely.box(4e5, 5e6, 5e5, 6e6)], "EPSG:4326", placing=False),
        "CRS is wrong",
    )
    for name in ("c.shp", "c.gpkg"):
        path = vector(tmp_path / name, [FIELD, POND])
        with monkeypatch.context() as patch:
            patch.setattr(size_limits, "VERTICES", 12)
            refused(path, "limit of 12 vertices")
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
        refused(path, "cannot be read as a")


@needs_extra
def test_side_files_are_in_a_bundle_and_in_a_studys_digest(tmp_path):
    vector(tmp_path / "f.shp", [FIELD])
    Image.fromarray(np.uint8([[0, 9]])).save(tmp_path / "v.png")
    (tmp_path / "v.pgw").write_text("10\n0\n0\n-10\n{}\n{}\n".format(*placed([(15, 45)], UTM)[0]))
    (tmp_path / "v.prj").write_text(pyproj.CRS(UTM).to_wkt("WKT1_ESRI"))
    arena = {"bounds": None, "path": "f.shp", "origin": ORIGIN}
    table = mission(arena=arena, target=[{"kind": "grid", "path": "v.png"}])
    for name, file in scenario_files(write(tmp_path, table)).items():
        (tmp_path / "bundle" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "bundle" / name).write_bytes(file.data)
    copy = load_scenario(tmp_path / "bundle" / "mission.toml")
    assert alike(geometry_of(copy.arena), FIELD)
    assert heights(copy, (15, 45), (25, 45)) == [0, 1]
    digests = {digest_of(table, tmp_path)}
    for name in ("f.prj", "f.dbf", "f.shx", "v.pgw", "v.prj"):
        (tmp_path / name).write_text("changed")
        digests.add(digest_of(table, tmp_path))
    assert len(digests) == 6


VALUES = np.int16([[1, 2, -9999], [32767, 4, 3]])
CENTRES = [(x, y) for y in (150, 50) for x in (50, 150, 250)]
HEIGHTS = [0.25, 0.5, 0, 0, 1, 0.75]


def cells(crs, size=100):
    """The transform that puts the top left corner at (0, 200), with rows that run east."""
    corner, east, south = placed([(0, 200), (size, 200), (0, 200 - size)], crs)
    return np.column_stack([east - corner, south - corner, corner]).ravel().tolist()


@needs_extra
@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3035", "EPSG:32636"])
def test_a_raster_lies_where_its_georeference_says(tmp_path, crs):
    path = raster(tmp_path / "v.tif", np.where(VALUES > 4, -9999, VALUES), cells(crs), crs=crs, nodata=-9999)
    assert heights(grid(path), *CENTRES, (198, 2), (202, 2), (298, 102), (-2, 150)) == [
        *HEIGHTS,
        1,
        0.75,
        0,
        0,
    ]
    assert grid(path, origin=None).origin == pytest.approx(degrees([(150, 100)])[0], abs=1e-5)


@needs_extra
def test_every_way_to_say_no_data_and_which_way_is_up(tmp_path):
    import rasterio

    empty = (VALUES < 0) | (VALUES > 4)
    bytes_ = np.where(empty, 255, VALUES).astype(np.uint8)
    north = (100, 0, 0, 0, -100, 200)
    paths = [
        raster(tmp_path / "nan.tif", np.where(empty, np.nan, VALUES), north),
        raster(tmp_path / "south-up.tif", bytes_[::-1], (100, 0, 0, 0, 100, 0), nodata=255),
        raster(tmp_path / "alpha.tif", [bytes_, np.uint8(255) * ~empty], north, alpha="YES"),
        raster(tmp_path / "side.png", bytes_, north, nodata=255),
        raster(tmp_path / "esri.asc", bytes_, north, nodata=255),
    ]
    for inside in (True, False):
        paths.append(raster(tmp_path / f"mask-{inside}.tif", 2 * bytes_ + 10, north))
        with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=inside), rasterio.open(paths[-1], "r+") as file:
            file.write_mask(~empty)
            file.scales, file.offsets = [0.5], [-5]
    for path in paths:
        assert heights(grid(path, origin=None), *CENTRES) == HEIGHTS, path
    for path in (paths[1], raster(tmp_path / "plain.tif", bytes_, nodata=255)):
        assert heights(grid(path, bounds=[0, 0, 300, 200]), *CENTRES) == HEIGHTS


@needs_extra
def test_a_small_arena_keeps_the_detail_of_a_large_raster(tmp_path):
    values = np.full((3000, 3000), 1e9, np.float32)
    values[:400, :400] = np.indices((400, 400)).sum(axis=0) % 2
    path = raster(tmp_path / "v.tif", values, cells(UTM, 2), crs=UTM, compress="lzw")
    assert heights(grid(path, reach=100), (1, 1), (3, 1), (3, 3), (91, 93)) == [1, 0, 1, 0]


@needs_extra
def test_bad_rasters_are_refused(tmp_path):
    def refused(path, message):
        with pytest.raises(ScenarioError, match=message):
            grid(path)

    ones = np.ones((2, 2), np.uint8)
    refused(raster(tmp_path / "a.tif", [ones] * 3, cells(UTM), crs=UTM), "has 3 bands")
    refused(raster(tmp_path / "b.tif", ones), "bounds: missing, and b.tif has no georeference")
    refused(raster(tmp_path / "c.tif", ones, cells(UTM)), "has no CRS")
    refused(raster(tmp_path / "d.tif", ones, cells(UTM), crs="EPSG:32633"), "wholly outside the arena")
    (tmp_path / "e.asc").write_text(
        "ncols 9000\nnrows 9000\nxllcorner 0\nyllcorner 0\ncellsize 1\n" + "1 " * 99
    )
    refused(tmp_path / "e.asc", "limit of 64,000,000 pixels")


@pytest.fixture
def address(monkeypatch):
    """Of a server on loopback, which nothing may call."""
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"/vsicurl/http://127.0.0.1:{server.getsockname()[1]}/other.tif"
        assert not select.select([server], [], [], 0)[0]


@needs_extra
def test_a_raster_cannot_send_gdal_elsewhere(tmp_path, address):
    source = f"<SimpleSource><SourceFilename>{address}</SourceFilename></SimpleSource>"
    band = f'<VRTRasterBand band="1">{source}</VRTRasterBand>'
    vrt = f'<VRTDataset rasterXSize="3" rasterYSize="2">{band}</VRTDataset>'
    item = f'<MDI key="overview_file">{address}</MDI>'
    overviews = f'<PAMDataset><Metadata domain="overviews">{item}</Metadata></PAMDataset>'
    for stem, ending, content in (("a", "", vrt), ("b", ".msk", vrt), ("c", ".aux.xml", overviews)):
        path = raster(tmp_path / f"{stem}.tif", abs(VALUES), cells(UTM), crs=UTM)
        Path(f"{path}{ending}").write_text(content)
        with pytest.raises(ScenarioError, match=r"cannot be read as a GeoTIFF|names another file"):
            grid(path)
    for read in (grid, area_in):
        with pytest.raises(ScenarioError, match=r"cannot be read|Give a raster as"):
            read(address)


@needs_extra
def test_a_vector_file_cannot_send_gdal_elsewhere(tmp_path, address):
    path = vector(tmp_path / "f.shp", [FIELD])
    path.with_suffix(".prj").write_text(f"+proj=utm +zone=32 +ellps=intl +nadgrids={tmp_path}/other.gsb")
    with pytest.raises(ScenarioError, match=r"crs .* is unknown"):
        area_in(path)
    path.write_text(
        f"<OGRVRTDataSource><OGRVRTLayer><SrcDataSource>{address}</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    with pytest.raises(ScenarioError, match="XML, but not KML"):
        area_in(path)
    for layer in ("field", "far"):
        path = vector(tmp_path / "f.gpkg", [FIELD], layer=layer)
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("PRAGMA writable_schema = ON")
        virtual = f"CREATE VIRTUAL TABLE far USING VirtualOGR('{address}')"
        database.execute("UPDATE sqlite_master SET sql = ?, rootpage = 0 WHERE name = 'far'", [virtual])
    with pytest.warns(ScenarioWarning, match="'far' is a view, so it is left out"):
        assert alike(area_in(path), FIELD)


@needs_extra
def test_the_reference_cases():
    cases = ROOT.parent / "shared" / "cases"
    fields = [geometry_of(load_scenario(path).arena) for path in cases.glob("gis-formats/*.toml")]
    area, _ = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(
        [5.66, 5.663, 5.663, 5.66], [51.98, 51.98, 51.982, 51.982]
    )
    assert [field.area for field in fields] == pytest.approx([area] * 6)
    assert all(alike(field, fields[0]) for field in fields)
    assert simulate(load_scenario(cases / "no-data" / "mission.toml")).positions[-1, :, 0].max() < 50
