import pytest
import shapely

from sparseswarm import ScenarioError, ScenarioWarning
from sparseswarm.scenario import size_limits
from support.geography import alike, area_in, degrees, ring, zipped

pytestmark = pytest.mark.filterwarnings("error")

FIELD = shapely.box(0, 0, 100, 60) - shapely.box(40, 20, 50, 30) - shapely.box(70, 20, 80, 30)
POND = shapely.box(200, 0, 230, 30)


def linear_ring(*box, form="{},{},0 "):
    positions = "".join(form.format(*point) for point in ring(*box))
    return f"<LinearRing><coordinates>\n\t{positions}</coordinates></LinearRing>"


def polygon(shell, *holes, form="{},{},0 ", between="</innerBoundaryIs><innerBoundaryIs>"):
    inner = (
        f"<innerBoundaryIs>{between.join(linear_ring(*hole, form=form) for hole in holes)}</innerBoundaryIs>"
    )
    return f"<Polygon><outerBoundaryIs>{linear_ring(*shell, form=form)}</outerBoundaryIs>{inner}</Polygon>"


def field(**style):
    return polygon((0, 0, 100, 60), (40, 20, 50, 30), (70, 20, 80, 30), **style)


def placemark(shape, name="Süd", more=""):
    view = "<LookAt><longitude>1</longitude><latitude>2</latitude></LookAt>"
    return f"<Placemark><name>{name}</name>{view}{more}{shape}</Placemark>"


def folder(name, *inside):
    return f"<Folder><name>{name}</name>{''.join(inside)}</Folder>"


def kml(*inside, encoding="UTF-8"):
    head = f'<?xml version="1.0" encoding="{encoding}"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
    return f"{head}<Document><name>farm</name>{''.join(inside)}</Document></kml>"


def link(href):
    return f"<NetworkLink><Link><href>{href}</href></Link></NetworkLink>"


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "f.kml").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "f.kml"

    return saved


PLAIN = kml(placemark(field()))
OVERLAY = (
    "<GroundOverlay><gx:LatLonQuad><coordinates>1,1 2,1 2,2 1,2</coordinates></gx:LatLonQuad></GroundOverlay>"
)
SAVED = {
    "plain": PLAIN,
    "no heights": kml(placemark(field(form="{},{}\r\n"))),
    "spaces round commas": kml(placemark(field(form=" {} , {}, 12.5\n"))),
    "holes in one boundary": kml(placemark(field(between=""))),
    "nested": kml(folder("a", folder("b", placemark(f"<MultiGeometry>{field()}</MultiGeometry>")))),
    "undeclared prefix": PLAIN.replace("<Document>", '<Document xsi:schemaLocation="x">'),
    "prefixed": PLAIN.replace("</", "<\0").replace("<", "<k:").replace("k:\0", "/k:").replace("k:?", "?"),
    "with an overlay": kml(OVERLAY, placemark(field())),
    "a blank line first": "\n" + PLAIN,
    "UTF-16": kml(placemark(field()), encoding="UTF-16").encode("utf-16"),
    "a declared code page": kml(placemark(field()), encoding="cp850").encode("cp850"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_field_however_it_is_saved(saved, content):
    assert alike(area_in(saved(content), "arena", select={"name": "süd"}), FIELD)


def test_a_kmz_is_read_with_the_files_that_it_links_to_inside(tmp_path):
    files = {"doc.kml": kml(link("files/a.kml")), "files/a.kml": PLAIN, "__MACOSX/._doc.kml": b"\0\5\0\0"}
    assert alike(area_in(zipped(tmp_path / "f.kmz", files | {"files/icon.png": b"\x89PNG"})), FIELD)


def test_folders_and_data_can_be_selected(saved):
    data = '<ExtendedData><Data name="kind"><value>wet</value></Data><SchemaData>'
    data += '<SimpleData name="day">2.000</SimpleData></SchemaData></ExtendedData>'
    pond = placemark(polygon(POND.bounds), "pond", data)
    path = saved(kml(folder("Fields", placemark(field())), folder("Hazards", folder("Water", pond))))
    for select in ({"layer": "hazards"}, {"layer": "Water"}, {"kind": "wet"}, {"day": 2}):
        assert alike(area_in(path, select=select), POND)
    with pytest.warns(ScenarioWarning, match="folders 'Fields', 'Water' are read as one"):
        assert alike(area_in(path), FIELD | POND)


def test_a_path_and_a_track_are_lines(saved):
    ends = degrees([(0, 0), (100, 0)])
    path = f"<LineString><coordinates>{' '.join(f'{x},{y}' for x, y in ends)}</coordinates></LineString>"
    track = f"<gx:Track>{''.join(f'<gx:coord>{x} {y} 9</gx:coord>' for x, y in ends)}</gx:Track>"
    for line in (path, track):
        assert area_in(saved(kml(placemark(line))), width=4).bounds == pytest.approx(
            (-2, -2, 102, 2), abs=0.02
        )


def test_a_link_is_not_followed_and_says_so(saved, tmp_path):
    (tmp_path / "pond.kml").write_text(kml(placemark(polygon(POND.bounds))))
    with pytest.warns(ScenarioWarning, match=r"network link to 'pond\.kml' is not followed"):
        assert alike(area_in(saved(kml(placemark(field()), link("pond.kml")))), FIELD)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (kml(link("pond.kml")), "not followed, and it holds nothing else"),
        (kml(placemark(field(form="8,5,47,4 "))), "placemark 1: '8,5,47,4' is not a position"),
        (kml(placemark(field(form="{} {} "))), "is not a position"),
        (kml(placemark(field(form="462000,5249000 "))), "not a longitude and a latitude"),
        (PLAIN[:-30], "line 5: not valid XML"),
        ('<!DOCTYPE kml [<!ENTITY a SYSTEM "pond.kml">]><kml>&a;</kml>', "declares an XML entity"),
        ("<kml>" + "<Folder>" * 99, "limit of 32"),
        ("<OGRVRTDataSource></OGRVRTDataSource>", "XML, but not KML"),
        (b"II*\0\0\0\1\2", "not GeoJSON, KML"),
        (b"PK\x03\x04 and no more", "damaged, encrypted or unusual zip"),
    ],
    ids=range(10),
)
def test_a_bad_file_is_refused(saved, content, message):
    with pytest.raises(ScenarioError, match=message):
        area_in(saved(content))


def test_the_limits_hold_inside_a_zip(tmp_path, monkeypatch):
    with pytest.raises(ScenarioError, match="limit of 100 layers"):
        area_in(zipped(tmp_path / "f.kmz", {f"{n}.kml": PLAIN for n in range(101)}))
    monkeypatch.setattr(size_limits, "VECTOR_BYTES", 2**14)
    with pytest.raises(ScenarioError, match="limit of 16 kB unzipped"):
        area_in(zipped(tmp_path / "f.kmz", dict.fromkeys(["a.kml", "b.kml"], PLAIN + " " * 2**13)))
    monkeypatch.setattr(size_limits, "VERTICES", 10)
    with pytest.raises(ScenarioError, match="limit of 10 vertices"):
        area_in(zipped(tmp_path / "f.kmz", {"doc.kml": PLAIN}))
